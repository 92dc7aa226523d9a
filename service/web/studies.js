// What the form can start: one run, a sweep or a calibration, all from the same settings.

import { calibrationBody, calibrationInputName, calibrationInputs, lastObservedDay } from "./calibrate.js";
import { el, fill } from "./dom.js";
import { baseSpec, draft, runSpec } from "./draft.js";
import { READERS } from "./inputs.js";
import { byKey, inputName, keyedRows, shownValue } from "./keyed.js";
import { scaleOf } from "./quantities.js";
import { scaled, singleSettings } from "./settings.js";
import { counted } from "./words.js";

const MOST_IN_A_RANGE = 10_000;

// "0.1, 0.2" or "0 to 0.4 by 0.1". For a choice, its keys; or nothing, for all of them.
function valuesOf({ key, values: text }) {
  const choices = singleSettings(draft.spec).find((setting) => setting.key === key)?.choices;
  if (!text?.trim()) return Object.keys(choices ?? {});
  const [low, high, gap] = /^\s*(\S+)\s+to\s+(\S+)\s+by\s+(\S+)\s*$/.exec(text)?.slice(1).map(Number) ?? [];
  const length = Math.floor((high - low) / gap + 1e-9) + 1;
  if (!(length >= 1 && length <= MOST_IN_A_RANGE)) return READERS.numbers(text);
  return Array.from({ length }, (_, index) => Number((low + index * gap).toFixed(12)));
}

function sweepInputs() {
  const plan = el("p", { class: "hint", role: "status" });
  const rows = keyedRows({
    key: "vary", label: "What to vary", noun: "Setting", first: ["parameters.chemotaxis"],
    startOf: (key) => ({ values: shownValue(key) ? [0.5, 1, 2].map((factor) => factor * shownValue(key)).join(", ") : "" }),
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

const RUN = {
  kinds: "runs",
  title: "New run",
  about: "Tips leave their parent, climb the growth factor, branch and fuse.",
  guide: "assay",
  verb: "Run",
  body: runSpec,
};

// `leading` is a section that comes first. `lastDay` says how long it runs if its settings do not, and `unused` keys are not shown.
export const STUDIES = {
  run: RUN,
  hypothesis: {
    ...RUN,
    title: "A hypothesis",
    about: "Choose a tissue, and add a response: a behaviour of the tips, and the signal that changes it. Run it with and without, and compare the two.",
    guide: "hypothesis",
    leading: "Doses and responses",
  },
  sweep: {
    kinds: "sweeps",
    title: "New sweep",
    about: "One run for each combination of values, all with the settings below and one seed.",
    guide: "sweep",
    verb: "Run the sweep",
    inputs: sweepInputs,
    body: () => ({ base: baseSpec(), vary: byKey("vary", (row) => scaled(valuesOf(row), 1 / scaleOf(row.key))) }),
    inputName: inputName("vary", "values"),
  },
  calibration: {
    kinds: "calibrations",
    title: "New calibration",
    about: "Which values could have given your measurements? Your data decide the days and the replicas. “My experiment” fills in all of this for you.",
    guide: "data",
    verb: "Calibrate",
    inputs: calibrationInputs,
    body: calibrationBody,
    inputName: calibrationInputName,
    lastDay: lastObservedDay,
    unused: ["days", "replicas", "solvers"],
  },
};
