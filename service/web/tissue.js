// What follows from a specification before it is run: its clock, its first fields and its treatments.

const TIME_UNITS_PER_DAY = 0.6264;
const FINEST = 201;

export const stepOf = (spec, day) => Math.round((TIME_UNITS_PER_DAY * day) / spec.grid.dt);
export const highestOf = (values) => values.reduce((peak, column) => Math.max(peak, ...column), -Infinity);
export const lowestOf = (values) => values.reduce((low, column) => Math.min(low, ...column), Infinity);

export const usualNodes = ({ grid }) => Math.round(200 * (grid.size ?? 1)) + 1;
export const distanceOf = ({ parent }, x, y) => (parent ? Math.hypot(x - parent.center[0], y - parent.center[1]) - parent.radius : x);

export const firstTips = ({ tips, parent }) => tips.map((tip) => (parent
  ? [Math.cos, Math.sin].map((along, axis) => parent.center[axis] + parent.radius * along(2 * Math.PI * tip)) : [0, tip]));

// An array [x][y] on the unit square.
export function lattice(nodes, valueAt) {
  const axis = Array.from({ length: nodes }, (_, index) => index / (nodes - 1));
  return axis.map((x) => axis.map((y) => valueAt(x, y)));
}

function between(list, place, valueOf = (item) => item) {
  const position = place * (list.length - 1);
  const lower = Math.min(Math.floor(position), list.length - 2);
  return (lower + 1 - position) * valueOf(list[lower]) + (position - lower) * valueOf(list[lower + 1]);
}

const FORMULAS = {
  growth_factor: ({ center, scale, slope }, distance, x, y) => (slope === null
    ? Math.exp(-((x - center[0]) ** 2) / scale[0] - (y - center[1]) ** 2 / (scale[1] ?? Infinity)) : slope * distance),
  fibronectin: ({ amplitude, scale }, distance) => amplitude * Math.exp(-(distance ** 2) / scale),
};

export function initialField(spec, name) {
  const field = spec.initial[name];
  const measured = (x, y) => between(field.values, x, (column) => between(column, y));
  const formula = (x, y) => FORMULAS[name](field, distanceOf(spec, x, y), x, y);
  const nodes = Math.max(2, Math.min(Math.round(spec.grid.nodes ?? usualNodes(spec)), FINEST));
  return lattice(nodes, field.values ? measured : (x, y) => formula(x * spec.grid.size, y * spec.grid.size));
}

// The node where C starts highest; of equals, the one nearest to the far wall.
export function growthFactorPeak(spec) {
  const values = initialField(spec, "growth_factor");
  const highest = highestOf(values);
  const column = values.findLastIndex((each) => Math.max(...each) >= highest * (1 - 1e-9));
  return [column, values[column].indexOf(Math.max(...values[column]))].map((index) => spec.grid.size * (index / (values.length - 1)));
}

export const treatmentsOn = (spec, day) =>
  spec.treatments.filter(({ from_day, until_day }) => from_day <= day && day < (until_day ?? Infinity));

// The treated days that the run reaches, as a chart marks them.
export const treatedSpans = ({ treatments, days }) => treatments
  .map(({ from_day, until_day }) => ({ from: from_day, to: Math.min(until_day ?? days, days) }))
  .filter(({ from, to }) => from < to);
