// Every key of a run, once. The form, a run's page, sweeps and priors are all made from this list.
//
// A setting is a number unless it has `choices` or another `kind` (see inputs.js). One with `blank` may
// be left empty, and `blank` says what that means. `unless` names the keys that take its place. One with
// `only` is for the persistent walk, or for the lattice walks, and is neither shown nor sent with the other.
// One with `needs` is shown only while that switch is on.
// One with a `unit` is shown and typed in that, which is `scale` times what the specification holds.

import { at, drop, isWithin } from "./keys.js";

export const SOLVERS = { ensemble: "Ensemble", master: "Master equation", continuum: "Continuum limit" };
const WALLS = { blocks: "blocks tips", absorbs: "absorbs tips" };
const [MEASURED_C, MEASURED_F] = ["initial.growth_factor.values", "initial.fibronectin.values"];
const SLOPE = "initial.growth_factor.slope";
const GAUSSIAN = { unless: [MEASURED_C, SLOPE] };
const [LATTICE, PERSISTENT] = [{ only: "lattice" }, { only: "persistent" }];
const FIELD_FILES = "Replaces the formula: a grey PNG or TIFF as it is seen, or CSV, .xlsx or NPY with a row for each x.";

export const MM = { unit: "mm", scale: 2 };
const [SQUARE_MM, PER_MM] = [{ unit: "mm²", scale: 4 }, { unit: "per mm", scale: 0.5 }];

const setting = (key, label, hint, more) =>
  ({ key, label: more?.unit ? `${label} (${more.unit})` : label, hint, kind: more?.choices ? "choice" : "number", ...more });
const DISC = [setting("center.0", "x", "", MM), setting("center.1", "y", "", MM), setting("radius", "radius", "", MM)];
const onLattice = (...settings) => settings.map((each) => ({ ...each, ...LATTICE }));
const bands = (key, label, symbol, hint, more) => setting(key, label, hint, { kind: "bands", symbol, ...more });

export const UNTREATED = { from_day: 0, until_day: null, chemotaxis: 1, haptotaxis: 1, branching: 1, speed: 1, sprouting: 1 };

export const FLOW = { inlet_mmhg: 25, outlet_mmhg: 15, parent_diameter_um: 28, vessel_diameter_um: 8, haematocrit: 0.45,
  red_cell_fl: 92, reach_um: 200 };

export const NAMING = [
  setting("name", "Name", "With no name, a run is listed by how it differs from the paper's.", { kind: "text", blank: "optional" }),
  setting("tags", "Tags", "Separated by commas, to filter the list by.", { kind: "words", blank: "none" }),
];

export const SECTIONS = {
  "Experiment": [
    NAMING[0],
    setting("days", "Days", "How long the vessels grow."),
    setting("replicas", "Replicas", "How many networks are averaged."),
    setting("seed", "Seed", "The same seed gives the same numbers.", { blank: "random" }),
    setting("solvers", "Solvers", "The ensemble grows every tip. The two equations give the mean density directly.",
      { kind: "checks", choices: SOLVERS, ...LATTICE }),
  ],
  "How tips move": [
    setting("walk", "Walk", "A persistent tip keeps a heading, and grows in arcs. The others move on the lattice.",
      { choices: { plank_sleeman: "Plank-Sleeman", anderson_chaplain: "Anderson-Chaplain", persistent: "persistent" } }),
    setting("persistent.speed_um_per_day", "Speed (µm a day)", "How fast a vessel lengthens.", PERSISTENT),
    setting("persistent.speed_spread", "Spread of the speed", "How much vessels differ in speed: 0.2 is 20%.", PERSISTENT),
    setting("persistent.persistence_um", "Persistence (µm)", "How far a tip grows before it has lost its first direction.", PERSISTENT),
    setting("parameters.chemotaxis", "Chemotaxis χ", "Pull up the growth factor's gradient."),
    setting("parameters.haptotaxis", "Haptotaxis ρ", "Pull up the fibronectin's gradient."),
    setting("parameters.diffusion", "Diffusion D", "Random motility.", LATTICE),
    setting("parameters.saturation", "Saturation α", "Weakens the pull to χ / (1 + αC)."),
    setting("coupling", "Coupling", "What uses up the growth factor C and lays down fibronectin f.",
      { choices: { cells: "the cell density n", tips: "each replica's tips", none: "nothing" }, ...LATTICE }),
  ],
  "Branching": [
    bands("phi", "Branching rate φ", "φ", "In each step, or after each stride of the persistent walk, a tip tries to branch with probability φ/5."),
    setting("parameters.branching", "Factor on φ", "Multiplies the whole table."),
    setting("rules.min_branch_age", "Youngest tip that branches (days)", "A younger tip does not branch."),
    setting("persistent.branch_angle", "Branch angle", "In degrees, to a random side.", PERSISTENT),
  ],
  "Parent, tips and tumours": [
    setting("parent", "Parent disc", "A spheroid, a ring or an optic disc. With none, vessels leave the wall at x = 0.",
      { kind: "disc", noun: "Parent disc", columns: DISC, blank: "none", ...PERSISTENT }),
    setting("tips", "First tips", "Each one's y on the wall in mm, or its share of the way round a disc.",
      { kind: "numbers", blank: "none", scale: (spec) => (spec.parent && applies(spec, PERSISTENT) ? 1 : MM.scale) }),
    setting("sprouts_per_mm_per_day", "Sprouts per mm and day", "New tips that leave the parent.", PERSISTENT),
    setting("tumours", "Tumours", "Discs that stop tips, and leave the growth factor as it is. With none, the wall across from the primary vessel is the tumour.", {
      kind: "list", noun: "Tumour", fresh: { center: [0.8, 0.5], radius: 0.1 },
      columns: DISC,
    }),
  ],
  "Treatments": [
    setting("treatments", "Treatments", "Each multiplies some rates on some days: 0.5 halves one. Where treatments overlap, their factors multiply.", {
      kind: "list", noun: "Treatment", fresh: { ...UNTREATED, from_day: 4, branching: 0.5 },
      columns: [setting("from_day", "from day"), setting("until_day", "until day", "", { blank: "end" }),
        setting("chemotaxis", "χ ×"), setting("haptotaxis", "ρ ×"), setting("branching", "φ ×"),
        setting("speed", "speed ×", "", PERSISTENT), setting("sprouting", "sprouting ×", "", PERSISTENT)],
    }),
  ],
  "Growth factor C": [
    setting("initial.growth_factor.center.0", "Source x", "Where C peaks. 2.2 is just beyond the wall.", { ...GAUSSIAN, ...MM }),
    setting("initial.growth_factor.center.1", "Source y", "1 is the middle of the paper's square.", { ...GAUSSIAN, ...MM }),
    setting("initial.growth_factor.scale.0", "Source scale in x", "C falls as exp(−distance² / scale).", { ...GAUSSIAN, ...SQUARE_MM }),
    setting("initial.growth_factor.scale.1", "Source scale in y", "Leave it empty to make C the same at every y.",
      { ...GAUSSIAN, ...SQUARE_MM, blank: "a line source" }),
    setting(SLOPE, "Slope of C", "Replaces the source: C = slope × the distance from the parent.", { unless: [MEASURED_C], blank: "none", ...PER_MM }),
    setting(MEASURED_C, "Measured growth factor", FIELD_FILES, { kind: "field", blank: "none" }),
    setting("parameters.growth_factor_uptake", "Growth factor uptake η", "How fast C is used up.", LATTICE),
  ],
  "Fibronectin f and cells n": [
    setting("initial.fibronectin.amplitude", "Fibronectin amplitude", "f at the parent.", { unless: [MEASURED_F] }),
    setting("initial.fibronectin.scale", "Fibronectin scale", "f falls as exp(−distance² / scale).", { unless: [MEASURED_F], ...SQUARE_MM }),
    setting(MEASURED_F, "Measured fibronectin", FIELD_FILES, { kind: "field", blank: "none" }),
    setting("parameters.fibronectin_production", "Fibronectin production β", "How fast f is laid down.", LATTICE),
    setting("parameters.fibronectin_uptake", "Fibronectin uptake γ", "How fast f is used up.", LATTICE),
    setting("initial.cells.scale", "Cell cluster scale", "n falls as exp(−distance² / scale).", { ...LATTICE, ...SQUARE_MM }),
    setting("initial.cells.y", "Cell clusters at y", "Where n starts, on the primary vessel.", { kind: "numbers", blank: "none", ...LATTICE, ...MM }),
  ],
  "Where tips stop": onLattice(
    setting("rules.spared", "Besides its own, a tip may cross", "Any other vessel stops it.",
      { choices: { parent: "its parent's vessel", branch_point: "its branch point", own: "no vessel" } }),
    setting("rules.primary_vessel", "The primary vessel", "What a move back onto x = 0 does.", { choices: WALLS }),
  ),
  "Blood flow": [
    setting("flow", "Let blood flow through each replica", "Adds its perfused length and the blood that passes the tumour, which takes longer.",
      { kind: "switch", on: FLOW }),
    ...[
      setting("flow.inlet_mmhg", "Inlet pressure (mmHg)", "At the top of the primary vessel."),
      setting("flow.outlet_mmhg", "Outlet pressure (mmHg)", "At y = 0."),
      setting("flow.parent_diameter_um", "Primary vessel's diameter (µm)"),
      setting("flow.vessel_diameter_um", "New vessels' diameter (µm)", "The flow depends steeply on it."),
      setting("flow.haematocrit", "Haematocrit", "The same in every vessel."),
      setting("flow.red_cell_fl", "Red cell volume (fl)", "92 in humans, 55 in rats."),
      setting("flow.reach_um", "Tumour's reach (µm)", "A vessel this near the tumour feeds it."),
    ].map((each) => ({ ...each, needs: "flow" })),
  ],
  "Master equation": onLattice(
    bands("gamma", "Anastomosis Γ", "Γ", "How fast tips die where others have been. The ensemble does not use it."),
    bands("master.growth", "Net growth", "growth", "Replaces φ in the equations. A fitted one holds for that run's χ, ρ and φ only.",
      { blank: "φ", fresh: 1 }),
    bands("master.mobility", "Mobility", "mobility", "Multiplies the four move probabilities.", { blank: "1", fresh: 1 }),
    bands("master.spread", "Spread", "spread", "Adds this many times D to the diffusion.", { blank: "0", fresh: 0 }),
    setting("master.primary_vessel", "The equation's primary vessel", "What happens to tips that return to x = 0. The paper's equation loses them.", { choices: WALLS }),
    setting("master.weights", "Anderson-Chaplain weights", "As printed, they do not conserve tips.",
      { choices: { printed: "as printed", walk: "as the walk draws" } }),
    setting("master.half_step", "Plank-Sleeman half step", "What is averaged between two nodes.",
      { choices: { fields: "C and f", tau: "τ" } }),
  ),
  "Grid and output": [
    setting("grid.size", "Side of the square", "A multiple of 0.01.", MM),
    setting("grid.nodes", "Nodes a side", "A vessel is one node wide. Leave this empty for 10 µm: any other width changes the results.",
      { blank: "automatic" }),
    setting("grid.dt", "Time step Δt", "Left empty, it is 0.001 (2.3 minutes), or less if that is unstable.", { blank: "automatic" }),
    setting("grid.scheme", "Scheme for n", "How the cells' equation is solved. Automatic uses the paper's scheme until n would go negative.",
      { choices: { auto: "automatic", centred: "centred, the paper's", positive: "positive" }, ...LATTICE }),
    setting("networks", "Networks to keep", "How many replicas can be watched growing."),
    setting("skeleton", "Measure as in an image", "Adds each replica's skeleton length, junctions and ends, which takes longer.", { kind: "switch" }),
    setting("smoothing.x", "Smoothing σx", "How widely each tip is smoothed into a density, in x.", MM),
    setting("smoothing.y", "Smoothing σy", "The same in y.", MM),
    setting("sample_every", "Steps between counts", "How finely the curves are recorded."),
    NAMING[1],
    setting("snapshot_days", "Snapshot days", "The days on which densities are kept. Left empty, a run keeps about 20, evenly spread, and a sweep keeps days 5 to 8.",
      { kind: "numbers", blank: "automatic" }),
  ],
};

const SETTINGS = Object.values(SECTIONS).flat();

export const familyOf = (spec) => (spec.walk === "persistent" ? "persistent" : "lattice");
// A study that varies the walk may need any setting.
export const applies = (spec, { only, needs }) =>
  (!needs || Boolean(spec[needs])) && (!only || only === familyOf(spec) || spec.walk === "varied");
export const isReplaced = (spec, { unless = [] }) => unless.some((key) => at(spec, key) != null);

// A copy without the settings of other walks.
export function forItsWalk(spec) {
  const own = structuredClone(spec);
  for (const each of SETTINGS) {
    if (!applies(spec, each)) drop(own, each.key);
    for (const row of each.kind === "list" ? at(own, each.key) : []) {
      each.columns.filter((column) => !applies(spec, column)).forEach(({ key }) => drop(row, key));
    }
  }
  return own;
}

// The single numbers and choices of `spec`, those inside its tables and lists included.
export function singleSettings(spec) {
  return SETTINGS.filter((each) => applies(spec, each) && !isReplaced(spec, each)).flatMap((each) => {
    const value = at(spec, each.key);
    const inside = (key) => each.columns.filter((column) => applies(spec, column)).map((column) => ({ ...column, key: `${key}.${column.key}` }));
    if (each.kind === "bands") return (value?.values ?? []).map((_, band) => setting(`${each.key}.values.${band}`));
    if (each.kind === "list") return value.flatMap((_, row) => inside(`${each.key}.${row}`));
    if (each.kind === "disc") return value ? inside(each.key) : [];
    return ["number", "choice"].includes(each.kind) ? [each] : [];
  });
}

export const settingOf = (key) => SETTINGS.findLast((each) => isWithin(key, each.key));

// What is shown of a value, or of each in a list. Text that is no number stays as it is.
export const scaled = (value, scale = 1) =>
  (Array.isArray(value) ? value.map((each) => scaled(each, scale)) : typeof value === "number" ? value * scale : value);
export const scaleIn = (spec, { scale = 1 }) => (typeof scale === "function" ? scale(spec) : scale);

// Of a key that a study varies, which may be one group's.
export function scaleOf(key) {
  const owner = settingOf((key = key.split(":").at(-1)));
  const found = owner?.columns?.find((column) => key.endsWith(`.${column.key}`)) ?? owner;
  return found?.unit ? found.scale : 1;
}

export function labelOf(key) {
  const [, group, own] = /^(.*):(.*)$/.exec(key) ?? [];
  if (group) return `${group}: ${labelOf(own)}`;
  const owner = settingOf(key);
  if (owner?.key === key) return owner.label;
  if (owner?.unit) return `${owner.label}, number ${Number(key.split(".").at(-1)) + 1}`;
  const [first, ...rest] = key.slice(owner?.key.length + 1).split(".");
  if (owner?.kind === "bands" && first === "values" && rest.length) return `${owner.symbol} in band ${Number(rest[0]) + 1}`;
  const [number, words] = owner?.kind === "list" ? [` ${Number(first) + 1}`, rest] : ["", [first, ...rest]];
  const column = owner?.columns?.find((each) => each.key === words.join("."));
  return column ? `${owner.noun}${number}: ${column.label}` : key;
}
