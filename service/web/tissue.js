// What follows from a specification before it is run: its clock, its first fields and its treatments.

import { UM } from "./quantities.js";

const TIME_UNITS_PER_DAY = 0.6264;
const FINEST = 201;
const K0_POINTS = 8;

export const stepOf = (spec, day) => Math.round((TIME_UNITS_PER_DAY * day) / spec.grid.dt);
export const highestOf = (values) => values.reduce((peak, column) => Math.max(peak, ...column), -Infinity);
export const lowestOf = (values) => values.reduce((low, column) => Math.min(low, ...column), Infinity);

export const usualNodes = ({ grid }) => Math.round(200 * (grid.size ?? 1)) + 1;
export const distanceOf = ({ parent }, x, y) => (parent ? Math.hypot(x - parent.center[0], y - parent.center[1]) - parent.radius : x);

export const firstTips = ({ tips, parent }) => tips.map((tip) => (parent
  ? [Math.cos, Math.sin].map((along, axis) => parent.center[axis] + parent.radius * along(2 * Math.PI * tip)) : [0, tip]));

// An array [x][y] on the unit square.
function lattice(nodes, valueAt) {
  const axis = Array.from({ length: nodes }, (_, index) => index / (nodes - 1));
  return axis.map((x) => axis.map((y) => valueAt(x, y)));
}

function between(list, place, valueOf = (item) => item) {
  const position = place * (list.length - 1);
  const lower = Math.min(Math.floor(position), list.length - 2);
  return (lower + 1 - position) * valueOf(list[lower]) + (position - lower) * valueOf(list[lower + 1]);
}

// exp(z) K₀(z) = ∫ exp(−z (cosh t − 1)) dt, by the midpoint rule as far as the integrand counts.
function scaledK0(z) {
  const step = Math.acosh(1 + 12 / z) / K0_POINTS;
  let sum = 0;
  for (let index = 0.5; index < K0_POINTS; index++) sum += Math.exp(z * (1 - Math.cosh(index * step)));
  return sum * step;
}

// With no disc, the far wall secretes.
function secreted({ tumours, grid }, decay, x, y) {
  if (!tumours.length) return Math.exp((x - grid.size) / decay);
  return tumours.reduce((total, { center, radius, secretion = 1 }) => {
    const [rim, beyond] = [radius / decay, Math.max(0, Math.hypot(x - center[0], y - center[1]) - radius) / decay];
    return total + (secretion * Math.exp(-beyond) * scaledK0(rim + beyond)) / scaledK0(rim);
  }, 0);
}

const FORMULAS = {
  growth_factor({ center, scale, slope, decay_um }, distance, x, y, spec) {
    if (decay_um) return secreted(spec, decay_um / UM.scale, x, y);
    return slope === null ? Math.exp(-((x - center[0]) ** 2) / scale[0] - (y - center[1]) ** 2 / (scale[1] ?? Infinity)) : slope * distance;
  },
  fibronectin: ({ amplitude, scale }, distance) => amplitude * Math.exp(-(distance ** 2) / scale),
};

export function initialField(spec, name) {
  const field = spec.initial[name];
  const measured = (x, y) => between(field.values, x, (column) => between(column, y));
  const formula = (x, y) => FORMULAS[name](field, distanceOf(spec, x, y), x, y, spec);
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
