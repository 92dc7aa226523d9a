// The form's inputs for a calibration, and the request that they make.

import { Problem, quantities } from "./api.js";
import { actions, button, el, fill, hint, options } from "./dom.js";
import { baseSpec, draft, save } from "./draft.js";
import { inputFor } from "./inputs.js";
import { byKey, inputName, keyedRows } from "./keyed.js";
import { requireMasks } from "./masks.js";
import { dosesIn, observationInputs, ofDose } from "./observations.js";
import { defaultsOf, OBSERVED, scaleOf, withUnit } from "./quantities.js";
import { familyOf, scaled } from "./settings.js";

export const SET_BY_OBSERVATIONS = ["days", "replicas", "solvers", "snapshot_days", "networks", "sample_every", "skeleton", "flow"];
// A calibration grows replicas only, so the equations' settings have no effect on it.
const NOT_CALIBRATED = [...SET_BY_OBSERVATIONS, "seed", "gamma", "master", "smoothing"];
const UNTREATED = /^(control|ctrl|vehicle|untreated|placebo|dmso|pbs|blank|none|wt|-|0( *[a-zµ/]+)?)$/i;

const isCalibrated = ({ key, kind }) => kind === "number" && !NOT_CALIBRATED.includes(key.split(".")[0]);

const hasAResponse = (dose) => draft.spec.responses.some(({ to }) => to === dose);
const allDoses = () => [...new Set([...dosesIn(draft.observations), ...Object.keys(draft.spec.doses)])];
const unitOfDose = (name) => [draft.spec, ...draft.observations].map((own) => ofDose(own.dose_units, name)).find(Boolean);

// Whether the doses that responses read tell the file's groups apart. Any number of them may have no dose.
function areGroupsDoses() {
  const [names, groups] = [dosesIn(draft.observations).filter(hasAResponse), new Map()];
  return names.length > 0 && draft.observations.every(({ group, doses }) => {
    const amounts = names.map((name) => ofDose(doses, name));
    if (!groups.has(`${amounts}`)) groups.set(`${amounts}`, group);
    return groups.get(`${amounts}`) === group || !amounts.some(Boolean);
  });
}

// The file's groups, with the control first. Rows that are there already are kept.
function takeGroups() {
  const isNamed = areGroupsDoses() ? (name) => draft.changes.some(({ group }) => group === name) : Boolean;
  const names = [...new Set(draft.observations.map((row) => row.group))].filter(isNamed)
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

// A start that needs no thought: the behaviour is at its strongest where the first measure is.
function addResponse(name) {
  const { spec, observations, priors } = draft;
  const measure = OBSERVED.find((key) => observations.some((row) => row[key] != null));
  const doses = [...new Set(observations.map((row) => ofDose(row.doses, name)))].filter((dose) => dose >= 0).sort((a, b) => a - b);
  const mean = (dose) => observations.filter((row) => ofDose(row.doses, name) === dose && row[measure] != null)
    .reduce((total, row, _, { length }) => total + row[measure] / length, 0);
  const [low, high, rises] = [doses.find(Boolean) ?? 1, doses.at(-1) || 1, mean(doses.at(-1)) > mean(doses[0])];
  const of = spec.sprouts_per_mm_per_day && quantities.signals[familyOf(spec)].sprouting.length ? "sprouting" : "branching";
  const key = `responses.${spec.responses.length}`;
  const added = [{ key: `${key}.half`, low: low / 4, high: 2 * high, scale: "log" }, { key: `${key}.${rises ? "without" : "saturated"}`, low: 0, high: 1, scale: "linear" }];
  // With the rate fixed at an illustrative value, the curve could not reach the data, and half would make up for it.
  const rate = spec.sprouts_per_mm_per_day;
  if (of === "sprouting" && !priors.some((row) => row.key === "sprouts_per_mm_per_day")) added.push({ key: "sprouts_per_mm_per_day", low: rate / 4, high: 4 * rate, scale: "log" });
  draft.priors = [...priors.filter((row) => !added.some((own) => own.key === row.key)), ...added];
  spec.responses.push({ ...defaultsOf("responses.*"), of, to: name, half: doses[doses.length >> 1] || 1, ...(rises && { without: 0.3, saturated: 1 }) });
  if (unitOfDose(name)) spec.dose_units = { ...spec.dose_units, [name]: unitOfDose(name) };
  spec.doses = { [name]: 0, ...spec.doses };
  save();
}

// For each dose an offer of a response, or once it has one, more doses to predict.
function doseInputs(redrawForm) {
  const [offers, predicted] = [el("div", { class: "loaded" }), el("div", { class: "loaded settings" })];
  const offer = (name) => actions(hint(`No response reads ${name} yet, so the dose has no effect.`),
    button(`Add a response to ${name}`, () => (addResponse(name), redrawForm()), { class: "small" }));
  const input = (name) => inputFor(draft, { key: `predict_doses.${name}`, kind: "numbers", blank: "none", hint: "Besides those observed.",
    label: withUnit(`More doses of ${name} to predict`, { unit: unitOfDose(name) }) });
  let shown;
  function refresh() {
    const [unread, read] = [dosesIn(draft.observations).filter((name) => !hasAResponse(name)), allDoses().filter(hasAResponse)];
    if (shown === (shown = JSON.stringify([unread, read, read.map(unitOfDose)]))) return;
    fill(offers, unread.map(offer)).hidden = !unread.length;
    fill(predicted, read.map(input)).hidden = !read.length;
  }
  return { offers, predicted, refresh };
}

export function calibrationInputs(redrawForm) {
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
  const doses = doseInputs(redrawForm);
  const noise = inputFor(draft, { key: "noise", kind: "number", label: "Measurement error", blank: "estimated", hint: "Relative: 0.1 is 10%." });
  const retakeGroups = () => (takeGroups(), groups.redraw());
  function refresh() {
    if (Boolean(draft.areGroupsDoses) !== (draft.areGroupsDoses = areGroupsDoses())) retakeGroups();
    for (const part of [changes, priors, doses]) part.refresh();
    noise.querySelector("input").disabled = draft.noise_each;
    offerGroups(changes.node, draft.changes, "choose…");
    offerGroups(priors.node, draft.priors, "all groups");
    changes.node.hidden = !draft.groups.length && !draft.changes.length;
  }
  return {
    refresh,
    nodes: [
      observationInputs(retakeGroups),
      doses.offers,
      groups,
      changes.node,
      priors.node,
      noise,
      inputFor(draft, { key: "noise_each", kind: "switch", label: "An error for each measure", hint: "Each is estimated." }),
      inputFor(draft, { key: "predict_days", kind: "numbers", label: "More days to predict", blank: "none", hint: "Besides those observed." }),
      inputFor(draft, { key: "draws", kind: "number", label: "Draws",
        hint: "How many experiments are simulated. It is usually far quicker with Coupling set to each replica's tips." }),
      doses.predicted,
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
  const { observations, draws, predict_days } = draft;
  const noise = draft.noise_each ? "each" : draft.noise;
  const predict_doses = Object.fromEntries(Object.entries(draft.predict_doses).filter(([name, doses]) => hasAResponse(name) && doses.length));
  const priors = byKey("priors", ({ key, low, high, scale }) => {
    const ends = scaled([low, high], 1 / scaleOf(key));
    return scale === "log" ? { log: ends } : ends;
  });
  return { base: baseSpec(), priors, observations, noise, draws, groups: groupsOfDraft(), predict_days, predict_doses };
}

export function calibrationInputName([first, ...rest]) {
  if (first === "row") return rest[0];
  if (first === "groups" && rest.length) return `groups.${draft.groups.findIndex(({ name }) => name === rest[0])}.name`;
  return (first === "changes" ? inputName("changes", "value") : inputName("priors", "low"))([first, ...rest]);
}
