// Every key of a run, once. The form, a run's page, sweeps and priors are all made from this list.
//
// A setting is a number unless it has `choices` or another `kind` (see inputs.js). One with `blank` may
// be left empty, and `blank` says what that means. `unless` names the key that takes its place.

import { at, isWithin } from "./keys.js";

export const SOLVERS = { ensemble: "Ensemble", master: "Master equation", continuum: "Continuum limit" };
const WALLS = { blocks: "blocks tips", absorbs: "absorbs tips" };
const [MEASURED_C, MEASURED_F] = ["initial.growth_factor.values", "initial.fibronectin.values"];
const FIELD_FILES = "Replaces the formula: a grey PNG or TIFF as it is seen, or CSV, .xlsx or NPY with a row for each x.";

const setting = (key, label, hint, more) => ({ key, label, hint, kind: more?.choices ? "choice" : "number", ...more });
const bands = (key, label, symbol, hint, more) => setting(key, label, hint, { kind: "bands", symbol, ...more });

export const NAMING = [
  setting("name", "Name", "Or it is known by what you change.", { kind: "text", blank: "optional" }),
  setting("tags", "Tags", "Separated by commas, to filter the list by.", { kind: "words", blank: "none" }),
];

export const SECTIONS = {
  "Experiment": [
    NAMING[0],
    setting("days", "Days", "How long the vessels grow."),
    setting("replicas", "Replicas", "How many networks are averaged."),
    setting("seed", "Seed", "The same seed gives the same numbers.", { blank: "random" }),
    setting("solvers", "Solvers", "The ensemble grows every tip. The two equations give the mean density directly.",
      { kind: "checks", choices: SOLVERS }),
  ],
  "How tips move": [
    setting("parameters.chemotaxis", "Chemotaxis χ", "Pull up the growth factor's gradient."),
    setting("parameters.haptotaxis", "Haptotaxis ρ", "Pull up the fibronectin's gradient."),
    setting("parameters.diffusion", "Diffusion D", "Random motility."),
    setting("parameters.saturation", "Saturation α", "Weakens the pull to χ / (1 + αC)."),
    setting("walk", "Walk", "Which rule turns gradients into moves.",
      { choices: { plank_sleeman: "Plank-Sleeman", anderson_chaplain: "Anderson-Chaplain" } }),
    setting("coupling", "Coupling", "What uses up C and lays down f.",
      { choices: { cells: "the cell density n", tips: "each replica's tips" } }),
  ],
  "Branching": [
    bands("phi", "Branching rate φ", "φ", "In each step a tip tries to branch with probability φ/5."),
    setting("parameters.branching", "Factor on φ", "Multiplies the whole table."),
    setting("rules.min_branch_age", "Youngest tip that branches", "Its age in days."),
  ],
  "Tumours and tips": [
    setting("tumours", "Tumours", "Discs that stop tips, and leave the growth factor as it is. With none, the wall at x = 1 is the tumour.", {
      kind: "list", noun: "Tumour", fresh: { center: [0.8, 0.5], radius: 0.1 },
      columns: [setting("center.0", "x"), setting("center.1", "y"), setting("radius", "radius")],
    }),
    setting("tips", "Tips at y", "Where each first tip leaves the primary vessel.", { kind: "numbers" }),
  ],
  "Treatments": [
    setting("treatments", "Treatments", "Each multiplies χ, ρ and φ on its days. Where they overlap, the factors multiply.", {
      kind: "list", noun: "Treatment", fresh: { from_day: 4, until_day: null, chemotaxis: 1, haptotaxis: 1, branching: 0.5 },
      columns: [setting("from_day", "from day"), setting("until_day", "until day", "", { blank: "end" }),
        setting("chemotaxis", "χ ×"), setting("haptotaxis", "ρ ×"), setting("branching", "φ ×")],
    }),
  ],
  "Growth factor C": [
    setting("initial.growth_factor.center.0", "Source x", "Where C peaks. 1.1 is just beyond the wall.", { unless: MEASURED_C }),
    setting("initial.growth_factor.center.1", "Source y", "0.5 is the middle.", { unless: MEASURED_C }),
    setting("initial.growth_factor.scale.0", "Source scale in x", "C falls as exp(−distance² / scale).", { unless: MEASURED_C }),
    setting("initial.growth_factor.scale.1", "Source scale in y", "Empty makes C the same at every y.",
      { unless: MEASURED_C, blank: "a line source" }),
    setting(MEASURED_C, "Measured growth factor", FIELD_FILES, { kind: "field", blank: "none" }),
    setting("parameters.growth_factor_uptake", "Growth factor uptake η", "How fast C is used up."),
  ],
  "Fibronectin f and cells n": [
    setting("initial.fibronectin.amplitude", "Fibronectin amplitude", "f at the primary vessel.", { unless: MEASURED_F }),
    setting("initial.fibronectin.scale", "Fibronectin scale", "f falls as exp(−x² / scale).", { unless: MEASURED_F }),
    setting(MEASURED_F, "Measured fibronectin", FIELD_FILES, { kind: "field", blank: "none" }),
    setting("parameters.fibronectin_production", "Fibronectin production β", "How fast f is laid down."),
    setting("parameters.fibronectin_uptake", "Fibronectin uptake γ", "How fast f is used up."),
    setting("initial.cells.scale", "Cell cluster scale", "n falls as exp(−distance² / scale)."),
    setting("initial.cells.y", "Cell clusters at y", "Where n starts, on the primary vessel.", { kind: "numbers", blank: "none" }),
  ],
  "Where tips stop": [
    setting("rules.spared", "Besides its own, a tip may cross", "Any other vessel stops it.",
      { choices: { parent: "its parent's vessel", branch_point: "its branch point", own: "no vessel" } }),
    setting("rules.primary_vessel", "The primary vessel", "What a move back onto x = 0 does.", { choices: WALLS }),
  ],
  "Master equation": [
    bands("gamma", "Anastomosis Γ", "Γ", "How fast tips die where others have been. The ensemble does not use it."),
    bands("master.growth", "Net growth", "growth", "Replaces φ in the equations. A fitted one holds for that run's χ, ρ and φ only.",
      { blank: "φ", fresh: 1 }),
    bands("master.mobility", "Mobility", "mobility", "Multiplies the four move probabilities.", { blank: "1", fresh: 1 }),
    bands("master.spread", "Spread", "spread", "Adds this many times D to the diffusion.", { blank: "0", fresh: 0 }),
    setting("master.primary_vessel", "The equation's primary vessel", "The paper's equation absorbs.", { choices: WALLS }),
    setting("master.weights", "Anderson-Chaplain weights", "As printed, they do not conserve tips.",
      { choices: { printed: "as printed", walk: "as the walk draws" } }),
    setting("master.half_step", "Plank-Sleeman half step", "What is averaged between two nodes.",
      { choices: { fields: "C and f", tau: "τ" } }),
  ],
  "Grid and output": [
    setting("grid.nodes", "Nodes a side", "A vessel is one node wide, so this changes the model."),
    setting("grid.dt", "Time step Δt", "Empty is 0.001, or less if that is unstable.", { blank: "automatic" }),
    setting("grid.scheme", "Scheme for n", "Automatic is the paper's, until n would go negative.",
      { choices: { auto: "automatic", centred: "centred, the paper's", positive: "positive" } }),
    setting("networks", "Networks to keep", "How many replicas can be watched growing."),
    setting("smoothing.x", "Smoothing σx", "The density kernel's width in x."),
    setting("smoothing.y", "Smoothing σy", "The density kernel's width in y."),
    setting("sample_every", "Steps between counts", "How finely the curves are recorded."),
    NAMING[1],
    setting("snapshot_days", "Snapshot days", "When densities are kept. Empty is about 20 days for a run, and the paper's four in a sweep.",
      { kind: "numbers", blank: "automatic" }),
  ],
};

const SETTINGS = Object.values(SECTIONS).flat();

// The single numbers and choices of `spec`, those inside its tables and lists included.
export function singleSettings(spec) {
  return SETTINGS.flatMap((each) => {
    const value = at(spec, each.key);
    if (each.kind === "bands") return (value?.values ?? []).map((_, band) => setting(`${each.key}.values.${band}`));
    if (each.kind === "list") {
      return value.flatMap((_, row) => each.columns.map((column) => ({ ...column, key: `${each.key}.${row}.${column.key}` })));
    }
    const isUsed = !each.unless || !at(spec, each.unless);
    return isUsed && ["number", "choice"].includes(each.kind) ? [each] : [];
  });
}

export const settingOf = (key) => SETTINGS.find((each) => isWithin(key, each.key));

export function labelOf(key) {
  const [, group, own] = /^(.*):(.*)$/.exec(key) ?? [];
  if (group) return `${group}: ${labelOf(own)}`;
  const owner = settingOf(key);
  if (owner?.key === key) return owner.label;
  const [first, ...rest] = key.slice(owner?.key.length + 1).split(".");
  if (owner?.kind === "bands" && first === "values" && rest.length) return `${owner.symbol} in band ${Number(rest[0]) + 1}`;
  const column = owner?.columns?.find((each) => each.key === rest.join("."));
  return column ? `${owner.noun} ${Number(first) + 1}: ${column.label}` : key;
}
