// The form's inputs for a calibration, and the request that they make.

import { Problem } from "./api.js";
import { fill, options } from "./dom.js";
import { baseSpec, draft } from "./draft.js";
import { inputFor } from "./inputs.js";
import { byKey, inputName, keyedRows } from "./keyed.js";
import { requireMasks } from "./masks.js";
import { observationInputs } from "./observations.js";
import { scaleOf } from "./quantities.js";
import { scaled } from "./settings.js";

export const SET_BY_OBSERVATIONS = ["days", "replicas", "solvers", "snapshot_days", "networks", "sample_every", "skeleton", "flow"];
// A calibration grows replicas only, so the equations' settings have no effect on it.
const NOT_CALIBRATED = [...SET_BY_OBSERVATIONS, "seed", "gamma", "master", "smoothing"];
const UNTREATED = /^(control|ctrl|vehicle|untreated|placebo|dmso|pbs|blank|none|wt|-|0( *[a-zµ/]+)?)$/i;

const isCalibrated = ({ key, kind }) => kind === "number" && !NOT_CALIBRATED.includes(key.split(".")[0]);

// The file's groups, with the control first. Rows that are there already are kept.
function takeGroups() {
  const names = [...new Set(draft.observations.map((row) => row.group).filter(Boolean))]
    .sort((a, b) => UNTREATED.test(b) - UNTREATED.test(a));
  const kept = draft.groups.filter(({ name, isRead }) => !isRead || names.includes(name));
  const added = names.filter((name) => !kept.some((row) => row.name === name))
    .map((name) => ({ name, isRead: true, treated: name === names[0] && names.length > 1 ? "no" : "yes" }));
  draft.groups = [...kept.filter(({ isRead }) => isRead), ...added, ...kept.filter(({ isRead }) => !isRead)];
}

// Groups come and go, so their menus are made anew.
function offerGroups(node, rows, first) {
  node.querySelectorAll("[name$='.group']").forEach((select, row) => {
    const names = [...draft.groups.map(({ name }) => name), rows[row].group].filter(Boolean);
    fill(select, options({ "": first }), names.filter((name, index) => names.indexOf(name) === index)
      .map((name) => options({ [name]: name }, rows[row].group)));
    select.closest("label").hidden = !names.length;
  });
}

export function calibrationInputs() {
  const groups = inputFor(draft, {
    key: "groups", kind: "list", label: "Groups", noun: "Group", fresh: { name: null, treated: "yes" },
    hint: "Each group is compared with the first. A group that has no observations is predicted.",
    columns: [{ key: "name", label: "name", kind: "text" },
      { key: "treated", label: "gets", choices: { no: "no treatment", yes: "the treatments below" } }],
  });
  const ofGroup = { key: "group", label: "group", choices: {} };
  const changes = keyedRows({
    key: "changes", label: "How else groups differ", noun: "Change", hint: "Give one group its own value of a setting.",
    fresh: { key: "parameters.branching", group: "", value: 1 }, columns: [ofGroup, { key: "value", label: "value", kind: "number" }],
  }, isCalibrated);
  const priors = keyedRows({
    key: "priors", label: "What to estimate", noun: "Prior", hint: "All values in a range start as equally likely. Choose log for a range over several powers of ten.",
    fresh: { key: "parameters.branching", low: 0.5, high: 1.2, scale: "linear" },
    columns: [ofGroup, { key: "low", label: "from", kind: "number" }, { key: "high", label: "to", kind: "number" },
      { key: "scale", label: "scale", choices: { linear: "linear", log: "log" } }],
  }, isCalibrated);
  function refresh() {
    for (const rows of [changes, priors]) rows.refresh();
    offerGroups(changes.node, draft.changes, "choose…");
    offerGroups(priors.node, draft.priors, "all groups");
    changes.node.hidden = !draft.groups.length && !draft.changes.length;
  }
  return {
    refresh,
    nodes: [
      observationInputs(() => (takeGroups(), groups.redraw())),
      groups,
      changes.node,
      priors.node,
      inputFor(draft, { key: "noise", kind: "number", label: "Measurement error", blank: "estimated", hint: "Relative: 0.1 is 10%." }),
      inputFor(draft, { key: "predict_days", kind: "numbers", label: "More days to predict", blank: "none", hint: "Besides those observed." }),
      inputFor(draft, { key: "draws", kind: "number", label: "Draws",
        hint: "How many experiments are simulated. It is usually far quicker with Coupling set to each replica's tips." }),
    ],
  };
}

function refuse(pointer, detail) {
  throw new Problem(422, { errors: [{ pointer, detail }] });
}

function groupsOfDraft() {
  const names = draft.groups.map(({ name }) => name);
  names.forEach((name, row) => (name && names.indexOf(name) === row) || refuse(`/row/groups.${row}.name`, "give each group a name of its own"));
  draft.changes.forEach(({ group }, row) => names.includes(group) || refuse(`/row/changes.${row}.group`, "choose one of the groups"));
  // It refuses a change that is given twice.
  byKey("changes", () => null);
  const groups = Object.fromEntries(draft.groups.map(({ name, treated }) => [name, {
    ...(treated === "no" && { treatments: [] }),
    ...Object.fromEntries(draft.changes.filter(({ group }) => group === name).map(({ key, value }) => [key, scaled(value, 1 / scaleOf(key))])),
  }]));
  // A plain object would put names that are whole numbers first, and so change what ratios are to.
  return new Proxy(groups, { ownKeys: () => names });
}

export function calibrationBody() {
  requireMasks();
  const { observations, noise, draws, predict_days } = draft;
  const priors = byKey("priors", ({ key, low, high, scale }) => {
    const ends = scaled([low, high], 1 / scaleOf(key));
    return scale === "log" ? { log: ends } : ends;
  });
  return { base: baseSpec(), priors, observations, noise, draws, groups: groupsOfDraft(), predict_days };
}

export function calibrationInputName([first, ...rest]) {
  if (first === "row") return rest[0];
  if (first === "groups" && rest.length) return `groups.${draft.groups.findIndex(({ name }) => name === rest[0])}.name`;
  return (first === "changes" ? inputName("changes", "value") : inputName("priors", "low"))([first, ...rest]);
}
