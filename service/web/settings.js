// Where each key of a run is in the form, and which input it has. A run's page, sweeps and priors follow.
//
// A setting is what the server declares of a key (see quantities.js). It is a number unless it has `choices` or
// another `kind` (see inputs.js). One with `only` is neither shown nor sent with the other walks, and one with
// `needs` is shown only while that switch is on.

import { at, drop, isWithin } from "./keys.js";
import { about, capitalised, defaultsOf, keysInside, MM, SOLVERS, withUnit } from "./quantities.js";

function setting(key, more) {
  const declared = about(key);
  return { ...declared, kind: declared.choices ? "choice" : "number", ...more };
}
const settings = (...keys) => keys.map((key) => setting(key));
const inside = (key) => keysInside(key).map((name) => `${key}.${name}`);

// A list of sections has a row for each, and a column for each of their keys. A disc is one such row, or none.
function rows(key, more) {
  const { item } = about(key);
  const path = item.includes("{}") ? `${key}.*` : key;
  const columns = keysInside(path).map((name) => {
    const column = setting(`${path}.${name}`);
    return { ...column, key: name, label: withUnit(column.symbol, column) };
  });
  return setting(key, { kind: "list", noun: capitalised(item.replace(" {}", "")), columns, ...more });
}
const withDaysLast = (list) => ({ ...list, columns: list.columns.toSorted((a, b) => a.key.endsWith("_day") - b.key.endsWith("_day")) });
const bands = (key, more) => setting(key, { kind: "bands", symbol: about(key).symbol ?? about(key).words, ...more });
const field = (key) =>
  setting(key, { kind: "field", hint: "Replaces the formula: a grey PNG or TIFF as it is seen, or CSV, .xlsx or NPY with a row for each x." });

export const [UNTREATED, FLOW, TUMOUR, RESPONSE] = ["treatments.*", "flow", "tumours.*", "responses.*"].map(defaultsOf);
export const NAMING = [setting("name", { kind: "text" }), setting("tags", { kind: "words" })];

export const SECTIONS = {
  "Experiment": [NAMING[0], ...settings("days", "replicas", "seed"), setting("solvers", { kind: "checks", choices: SOLVERS })],
  "How tips move": settings("walk", "persistent.speed_um_per_day", "persistent.speed_spread", "persistent.persistence_um",
    "parameters.chemotaxis", "parameters.haptotaxis", "parameters.diffusion", "parameters.saturation", "coupling"),
  "Branching": [bands("phi"), ...settings("parameters.branching", "rules.min_branch_age", "persistent.branch_angle")],
  "Parent, tips and tumours": [
    rows("parent", { kind: "disc" }),
    setting("tips", {
      kind: "tips", hint: `${about("tips").hint} A y is in ${MM.unit}.`,
      scale: (spec) => (hasDisc(spec) ? 1 : MM.scale),
    }),
    setting("sprouts_per_mm_per_day"),
    rows("tumours", { fresh: ({ grid: { size } }) => ({ ...TUMOUR, center: [0.8 * size, 0.5 * size], radius: 0.1 * size }) }),
    setting("initial.growth_factor.decay_um"),
  ],
  "Treatments": [rows("treatments", { fresh: (_, days) => ({ ...UNTREATED, from_day: Number((0.4 * days).toPrecision(2)) || 0, branching: 0.5 }) })],
  "Doses and responses": [setting("doses", { kind: "doses" }), withDaysLast(rows("responses"))],
  "Growth factor C": [
    ...settings(...["center.0", "center.1", "scale.0", "scale.1", "slope"].map((name) => `initial.growth_factor.${name}`)),
    field("initial.growth_factor.values"),
    setting("parameters.growth_factor_uptake"),
  ],
  "Fibronectin f and cells n": [
    ...settings("initial.fibronectin.amplitude", "initial.fibronectin.scale"),
    field("initial.fibronectin.values"),
    ...settings("parameters.fibronectin_production", "parameters.fibronectin_uptake", "initial.cells.scale"),
    setting("initial.cells.y", { kind: "numbers" }),
  ],
  "Where tips stop": settings("rules.spared", "rules.primary_vessel"),
  "Blood flow": [setting("flow", { kind: "switch", on: FLOW }), ...inside("flow").map((key) => setting(key, { needs: "flow" }))],
  "Master equation": [
    bands("gamma"), bands("master.growth", { fresh: 1 }), bands("master.mobility", { fresh: 1 }), bands("master.spread", { fresh: 0 }),
    ...settings("master.primary_vessel", "master.weights", "master.half_step"),
  ],
  "Grid and output": [
    ...settings(...inside("grid"), "networks"),
    setting("skeleton", { kind: "switch" }),
    ...settings(...inside("smoothing"), "sample_every"),
    NAMING[1],
    setting("snapshot_days", { kind: "numbers", hint: `${about("snapshot_days").hint} A single run from this form keeps about 20 instead.` }),
  ],
};

// Those from here on are folded away together.
export const FIRST_FOR_EXPERTS = "Growth factor C";

const SETTINGS = Object.values(SECTIONS).flat();

export const familyOf = (spec) => (spec.walk === "persistent" ? "persistent" : "lattice");
// A study that varies the walk may need any setting.
export const applies = (spec, { only, needs }) =>
  (!needs || Boolean(spec[needs])) && (!only || only === familyOf(spec) || spec.walk === "varied");
export const hasDisc = (spec) => Boolean(spec.parent) && applies(spec, about("parent"));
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
    const columnsOf = (key) => each.columns.filter((column) => applies(spec, column)).map((column) => ({ ...column, key: `${key}.${column.key}` }));
    if (each.kind === "bands") return (value?.values ?? []).map((_, band) => setting(`${each.key}.values.${band}`));
    if (each.kind === "list") return value.flatMap((_, row) => columnsOf(`${each.key}.${row}`));
    if (each.kind === "doses") return Object.keys(value).map((name) => setting(`${each.key}.${name}`));
    if (each.kind === "disc") return value ? columnsOf(each.key) : [];
    return ["number", "choice"].includes(each.kind) ? [each] : [];
  });
}

export const settingOf = (key) => SETTINGS.findLast((each) => isWithin(key, each.key));

// What is shown of a value, or of each in a list. Text that is no number stays as it is.
export const scaled = (value, scale = 1) =>
  (Array.isArray(value) ? value.map((each) => scaled(each, scale)) : typeof value === "number" ? value * scale : value);
export const scaleIn = (spec, { scale = 1 }) => (typeof scale === "function" ? scale(spec) : scale);
