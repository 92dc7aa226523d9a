// What the form can start: one run, a sweep or a calibration, all from the same settings.

import { Problem } from "./api.js";
import { actions, el, fill, hint, options, table } from "./dom.js";
import { baseSpec, draft, runSpec } from "./draft.js";
import { filePicker, group, inputFor, READERS, SPREADSHEETS } from "./inputs.js";
import { labelOf, singleSettings } from "./settings.js";
import { counted, rounded } from "./words.js";

const MOST_IN_A_RANGE = 10_000;
const SHOWN_OBSERVATIONS = 5;
const MEASURES = { day: "day", tips: "tips", front: "front / 2 mm", vessel_length: "length / 2 mm",
  branch_points: "branch points", area_covered: "area covered" };
export const SET_BY_OBSERVATIONS = ["days", "replicas", "solvers", "snapshot_days", "networks", "sample_every"];
// A calibration grows replicas only, so the equations' settings have no effect on it.
const NOT_CALIBRATED = [...SET_BY_OBSERVATIONS, "seed", "gamma", "master", "smoothing"];

// "0.1, 0.2" or "0 to 0.4 by 0.1". For a choice, its keys; or nothing, for all of them.
function valuesOf({ key, values: text }) {
  const choices = singleSettings(draft.spec).find((setting) => setting.key === key)?.choices;
  if (!text?.trim()) return Object.keys(choices ?? {});
  const [low, high, gap] = /^\s*(\S+)\s+to\s+(\S+)\s+by\s+(\S+)\s*$/.exec(text)?.slice(1).map(Number) ?? [];
  const length = Math.floor((high - low) / gap + 1e-9) + 1;
  if (!(length >= 1 && length <= MOST_IN_A_RANGE)) return READERS.numbers(text);
  return Array.from({ length }, (_, index) => Number((low + index * gap).toFixed(12)));
}

// The rows of `draft[name]` as one object. A key that came twice would silently lose a row.
function byKey(name, valueOf) {
  const keys = draft[name].map(({ key }) => key);
  const twice = keys.find((key, row) => keys.indexOf(key) !== row);
  if (twice) throw new Problem(422, { errors: [{ pointer: `/${name}/${twice}`, detail: `${labelOf(twice)} is chosen twice` }] });
  return Object.fromEntries(draft[name].map((row) => [row.key, valueOf(row)]));
}

// The input that an error's pointer is about: in the base, or in the row that has that key.
const inputName = (name, column) => ([first, ...rest]) => {
  if (first === "base") return rest.join(".");
  const row = first === name ? draft[name].findLastIndex(({ key }) => key === rest[0]) : -1;
  return row < 0 ? [first, ...rest].join(".") : `${name}.${row}.${column}`;
};

// Rows that each start with a setting. Tables and lists come and go, so `refresh` makes the menus anew.
function keyedRows({ columns, ...setting }, isOffered) {
  const node = inputFor(draft, { ...setting, kind: "list", columns: [{ key: "key", label: "setting", choices: {} }, ...columns] });
  const refresh = () => node.querySelectorAll("[name$='.key']").forEach((select, row) => {
    const { key } = draft[setting.key][row];
    const keys = new Set([...singleSettings(draft.spec).filter(isOffered).map((each) => each.key), key]);
    fill(select, options(Object.fromEntries([...keys].map((each) => [each, labelOf(each)])), key));
  });
  return { node, refresh };
}

function sweepInputs() {
  const plan = el("p", { class: "hint", role: "status" });
  const rows = keyedRows({
    key: "vary", label: "What to vary", noun: "Setting", fresh: { key: "parameters.chemotaxis", values: "" },
    hint: "Give values as “0.1, 0.2, 0.4” or “0 to 0.4 by 0.1”. Leave them empty for all of a menu's choices.",
    columns: [{ key: "values", label: "values", kind: "text" }],
  }, () => true);
  function refresh() {
    rows.refresh();
    const lists = draft.vary.map(valuesOf);
    const listed = lists.map((values) => `(${(values.length > 12 ? values.toSpliced(3, values.length - 4, "…") : values).join(", ")})`);
    fill(plan, lists.length > 0 && `${counted(lists.reduce((runs, values) => runs * values.length, 1), "run")}: ${listed.join(" × ")}`);
  }
  return { nodes: [rows.node, plan], refresh };
}

export function observationTable(rows) {
  const names = Object.keys(MEASURES).filter((name) => rows.some((row) => row[name] != null));
  return rows.length > 0 && [
    table(["specimen", ...names.map((name) => MEASURES[name])], rows.slice(0, SHOWN_OBSERVATIONS).map((row) =>
      [row.specimen, ...names.map((name) => row[name] != null && rounded(row[name]))])),
    rows.length > SHOWN_OBSERVATIONS && hint(`The first ${SHOWN_OBSERVATIONS} of ${counted(rows.length, "row")}.`),
  ];
}

function calibrationInputs() {
  const loaded = el("div", {}, observationTable(draft.observations));
  const file = filePicker({
    label: "Load a file of observations", name: "observations", accept: SPREADSHEETS, route: () => "observations/parse?",
    use({ observations }) {
      fill(loaded, observationTable((draft.observations = observations)));
      return counted(observations.length, "row");
    },
  });
  const priors = keyedRows({
    key: "priors", label: "What to estimate", noun: "Prior", hint: "Each prior is uniform between its ends, on its scale.",
    fresh: { key: "parameters.branching", low: 0.5, high: 1.2, scale: "linear" },
    columns: [{ key: "low", label: "from", kind: "number" }, { key: "high", label: "to", kind: "number" },
      { key: "scale", label: "scale", choices: { linear: "linear", log: "log" } }],
  }, ({ key, kind }) => kind === "number" && !NOT_CALIBRATED.includes(key.split(".")[0]));
  const help = "CSV or .xlsx, with a row for each specimen and day. Head the columns specimen, day, and any of: "
    + "tips, front (mm), vessel length (mm), branch points, area covered.";
  return {
    refresh: priors.refresh,
    nodes: [
      group({ label: "Observations", hint: help }, actions(file), loaded),
      priors.node,
      inputFor(draft, { key: "noise", kind: "number", label: "Measurement error", hint: "Relative: 0.1 is 10%." }),
      inputFor(draft, { key: "draws", kind: "number", label: "Draws",
        hint: "How many experiments are simulated. Tip coupling makes most of them far quicker." }),
    ],
  };
}

export const STUDIES = {
  runs: {
    title: "New run",
    about: "Tips leave the primary vessel, climb the growth factor, branch and fuse.",
    verb: "Run",
    body: runSpec,
  },
  sweeps: {
    title: "New sweep",
    about: "One run for each combination of values, all with the settings below and one seed.",
    verb: "Run the sweep",
    inputs: sweepInputs,
    body: () => ({ base: baseSpec(), vary: byKey("vary", valuesOf) }),
    inputName: inputName("vary", "values"),
  },
  calibrations: {
    title: "New calibration",
    about: "Which values could have given your measurements? They set the days and replicas; the rest is as below.",
    verb: "Calibrate",
    inputs: calibrationInputs,
    body: () => ({
      base: baseSpec(),
      priors: byKey("priors", ({ low, high, scale }) => (scale === "log" ? { log: [low, high] } : [low, high])),
      observations: draft.observations,
      noise: draft.noise,
      draws: draft.draws,
    }),
    inputName: inputName("priors", "low"),
  },
};
