// The form's inputs for a calibration, and the request that they make.

import { asJson, inOrder, parsed, post, Problem, quantities } from "./api.js";
import { actions, button, el, fill, fold, hint, options } from "./dom.js";
import { baseSpec, draft, save, startFrom } from "./draft.js";
import { inputFor } from "./inputs.js";
import { byKey, inputName, keyedRows, shownValue } from "./keyed.js";
import { withChanges } from "./keys.js";
import { followTheAssay, forgetMasks, requireMasks } from "./masks.js";
import { dosesIn, keepTable, observationInputs, ofDose, withoutTheLeftOut } from "./observations.js";
import { about, OBSERVED, scaleOf, withUnit } from "./quantities.js";
import { familyOf, RESPONSE, scaled } from "./settings.js";

export const SET_BY_OBSERVATIONS = ["days", "replicas", "solvers", "snapshot_days", "networks", "sample_every", "skeleton", "flow"];
// A calibration grows replicas only, so the equations' settings have no effect on it.
const NOT_CALIBRATED = [...SET_BY_OBSERVATIONS, "seed", "gamma", "master", "smoothing"];
const UNTREATED = /^(control|ctrl|vehicle|untreated|placebo|dmso|pbs|blank|none|wt|-|0( *[a-zµ/]+)?)$/i;

const isCalibrated = ({ key, kind }) => kind === "number" && !NOT_CALIBRATED.includes(key.split(".")[0]);

// What a group gets, if not the treatments of the base.
const TREATMENTS = { no: [], own: [{ from_day: 0 }] };
// Those that are offered first.
const USUAL_UNKNOWNS = ["persistent.speed_um_per_day", "parameters.chemotaxis", "parameters.branching"];

// A group's own treatment has keys that the base may lack.
const withAnyTreatment = () =>
  (draft.spec.treatments.length || draft.groups.every(({ treated }) => treated !== "own") ? draft.spec : { ...draft.spec, treatments: TREATMENTS.own });

// From half the present value to twice it. Of 0, only a factor's range can be guessed.
function rangeOf(key) {
  const value = shownValue(key) ?? scaled(about(key).default, scaleOf(key));
  if (value) return { low: Math.min(value / 2, 2 * value), high: Math.max(value / 2, 2 * value) };
  return value === 0 && /^(parameters|treatments|responses)\.(?!.*_day)/.test(key) ? { low: 0, high: 1 } : { low: null, high: null };
}

function firstPriors() {
  const key = USUAL_UNKNOWNS[familyOf(draft.spec) === "persistent" ? 0 : 1];
  return [{ key, ...rangeOf(key), scale: "linear" }];
}

// Calls `replace`, which gives the form another start. The masks' parent follows, and so does a prior that is not the user's.
export function followTheStart(replace) {
  const isUntouched = JSON.stringify(draft.priors) === JSON.stringify(firstPriors());
  replace();
  if (isUntouched) draft.priors = firstPriors();
  followTheAssay(draft, draft.spec);
  save();
}

export const lastObservedDay = () => draft.observations.reduce((last, { day }) => Math.max(last, day), 0);

const responsesOfGroups = () => draft.changes.filter(({ key }) => key === "responses").flatMap(({ value }) => value);
const hasAResponse = (dose) => [...draft.spec.responses, ...responsesOfGroups()].some((response) => response?.to === dose);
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
  spec.responses.push({ ...RESPONSE, of, to: name, half: doses[doses.length >> 1] || 1, ...(rises && { without: 0.3, saturated: 1 }) });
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
      { key: "treated", label: "gets", choices: { no: "no treatment", yes: "any treatments below", own: "a treatment of its own, from day 0" } }],
  });
  const ofGroup = { key: "group", label: "group", choices: {} };
  const changes = keyedRows({
    key: "changes", label: "How else groups differ", noun: "Change", hint: "Give one group its own value of a setting.",
    first: ["parameters.branching"], startOf: (key) => ({ value: shownValue(key) }), columns: [ofGroup, { key: "value", label: "value", kind: "value" }],
  }, isCalibrated, withAnyTreatment);
  const priors = keyedRows({
    key: "priors", label: "What to estimate", noun: "Prior", hint: "All values in a range start as equally likely. Choose log for a range over several powers of ten.",
    first: USUAL_UNKNOWNS, startOf: rangeOf,
    columns: [ofGroup, { key: "low", label: "from", kind: "number" }, { key: "high", label: "to", kind: "number" },
      { key: "scale", label: "scale", choices: { linear: "linear", log: "log" } }],
  }, isCalibrated, withAnyTreatment);
  const doses = doseInputs(redrawForm);
  const noise = inputFor(draft, { key: "noise", kind: "value", label: "Measurement error", blank: "estimated", hint: "Relative: 0.1 is 10%." });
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
      observationInputs(draft, { label: "Observations", hasGroups: true, onRead: retakeGroups, onRequest: (file) => loadRequest(file).then(redrawForm) }),
      doses.offers,
      groups,
      changes.node,
      priors.node,
      doses.predicted,
      fold("Error, prediction and draws", el("div", { class: "settings" },
        noise,
        inputFor(draft, { key: "noise_each", kind: "switch", label: "An error for each measure", hint: "Each is estimated." }),
        inputFor(draft, { key: "predict_days", kind: "numbers", label: "More days to predict", blank: "none", hint: "Besides those observed." }),
        inputFor(draft, { key: "draws", kind: "number", label: "Draws",
          hint: "How many experiments are simulated. It is usually far quicker with Coupling set to each replica's tips." }))),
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
  return inOrder(draft.groups.map(({ name, treated }) => [name, {
    ...(TREATMENTS[treated] && { treatments: TREATMENTS[treated] }),
    ...Object.fromEntries(draft.changes.filter(({ group }) => group === name).map(({ key, value }) => [key, scaled(value, 1 / scaleOf(key))])),
  }]));
}

export function calibrationBody() {
  requireMasks(draft);
  const { draws, predict_days, opened } = draft;
  const noise = draft.noise_each ? "each" : draft.noise;
  const predict_doses = Object.fromEntries(Object.entries(draft.predict_doses).filter(([name, doses]) => hasAResponse(name) && doses.length));
  const priors = byKey("priors", ({ key, low, high, scale }) => {
    const ends = scaled([low, high], 1 / scaleOf(key));
    return scale === "log" ? { log: ends } : ends;
  });
  // The form spells out every default. What the user has not touched goes as it came, so that it gives the same digits.
  const base = opened ? withChanges(opened.base, opened.shown, baseSpec()) : baseSpec();
  return { base, priors, ...withoutTheLeftOut(draft), noise, draws, groups: groupsOfDraft(), predict_days, predict_doses, written_by: opened?.written_by };
}

function priorRow([name, prior]) {
  const [, group = "", key] = /^(?:(.*):)?(.*)$/s.exec(name);
  const [low, high] = scaled(prior.log ?? prior, scaleOf(key));
  return { key, group, low, high, scale: prior.log ? "log" : "linear" };
}

// The inverse of `calibrationBody`.
function fillFrom({ base = {}, priors, observations, left_out = {}, noise = null, draws = 5000, groups = {}, predict_days = [], predict_doses = {}, written_by }) {
  startFrom(base);
  forgetMasks(draft);
  keepTable(draft, null);
  followTheAssay(draft, draft.spec);
  const gets = (own) => Object.keys(TREATMENTS).find((name) => JSON.stringify(TREATMENTS[name]) === JSON.stringify(own.treatments)) ?? "yes";
  const changesOf = ([group, own]) => Object.entries(own).filter(([key]) => key !== "treatments" || gets(own) === "yes")
    .map(([key, value]) => ({ key, group, value: scaled(value, scaleOf(key)) }));
  Object.assign(draft, structuredClone({ observations, left_out, draws, predict_days, predict_doses }), {
    opened: { base, shown: baseSpec(), written_by },
    priors: priors ? Object.entries(priors).map(priorRow) : firstPriors(),
    groups: Object.entries(groups).map(([name, own]) =>
      ({ name, isRead: observations.some(({ group }) => group === name), treated: gets(own) })),
    changes: Object.entries(groups).flatMap(changesOf),
    noise: noise === "each" ? null : noise,
    noise_each: noise === "each",
  });
  draft.areGroupsDoses = areGroupsDoses();
  if (!priors) takeGroups();
  save();
}

// The server checks it first, since the form would drop a key that it does not know.
async function loadRequest(file) {
  await post("calibrations/describe", asJson(file));
  fillFrom(parsed(await file.text()));
}

// Turns to the form, with this request in it. Without `priors` it is only a start.
export function openRequest(request) {
  fillFrom(request);
  location.hash = "#/new/calibration";
}

export function calibrationInputName([first, ...rest]) {
  if (first === "row") return rest[0];
  if (first === "groups" && rest.length) return `groups.${draft.groups.findIndex(({ name }) => name === rest[0])}.name`;
  return (first === "changes" ? inputName("changes", "value") : inputName("priors", "low"))([first, ...rest]);
}
