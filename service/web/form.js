// The form that starts a run, a sweep or a calibration.

import { get, start } from "./api.js";
import { followTheStart } from "./calibrate.js";
import { actions, button, byId, el, fill, guide, hint } from "./dom.js";
import { canUndo, draft, forgetReplaced, save, startFrom, undo } from "./draft.js";
import { submitting } from "./errors.js";
import { inputFor } from "./inputs.js";
import { changedIn } from "./parameters.js";
import { preview } from "./preview.js";
import { EDITORS } from "./responses.js";
import { applies, familyOf, FIRST_FOR_EXPERTS, isReplaced, SECTIONS } from "./settings.js";
import { STARTS } from "./starts.js";
import { STUDIES } from "./studies.js";

const [TITLES, MORE] = [Object.keys(SECTIONS), "More settings"];
const FOR_EXPERTS = TITLES.slice(TITLES.indexOf(FIRST_FOR_EXPERTS));
const opened = new Set(TITLES.slice(0, 1));

// A fold that stays as the user left it. The one that leads a form always starts open.
const remembered = (title, isLeading, ...nodes) => el("details",
  { open: isLeading || opened.has(title), ontoggle: ({ target }) => isLeading || opened[target.open ? "add" : "delete"](title) }, nodes);

const changesText = (settings) => {
  const labels = changedIn(draft.spec, settings).map(({ label }) => label);
  return labels.length > 0 && `changed: ${labels.join(", ")}`;
};

function settingsSection(title, study) {
  const [settings, isUsed] = [SECTIONS[title], ({ key }) => !study.unused?.includes(key)];
  const inputs = settings.map(({ fresh, ...setting }) => (EDITORS[setting.key] ?? inputFor)(draft.spec,
    { ...setting, fresh: typeof fresh === "function" ? () => fresh(draft.spec, study.lastDay?.() || draft.spec.days) : fresh }));
  const changes = el("small");
  const node = remembered(title, title === study.leading, el("summary", {}, title, changes), el("div", { class: "settings" }, inputs));
  function refresh() {
    fill(changes, changesText(settings.filter(isUsed)));
    settings.forEach((setting, index) => {
      inputs[index].hidden = !applies(draft.spec, setting) || !isUsed(setting);
      inputs[index].classList.toggle("stale", isReplaced(draft.spec, setting));
      inputs[index].refresh?.();
    });
    [node.hidden, node.dataset.family] = [inputs.every((input) => input.hidden), familyOf(draft.spec)];
  }
  return { node, refresh };
}

function expertSections(study) {
  const [changes, sections] = [el("small"), FOR_EXPERTS.map((title) => settingsSection(title, study))];
  function refresh() {
    fill(changes, changesText(FOR_EXPERTS.flatMap((title) => SECTIONS[title])));
    for (const each of sections) each.refresh();
  }
  return { node: remembered(MORE, false, el("summary", {}, MORE, changes), sections.map(({ node }) => node)), refresh };
}

export function formView(view, kind) {
  const study = STUDIES[kind];
  const own = study.inputs?.(() => formView(view, kind));
  const titles = TITLES.filter((title) => !FOR_EXPERTS.includes(title)).sort((a, b) => (b === study.leading) - (a === study.leading));
  const sections = [...titles.map((title) => settingsSection(title, study)), expertSections(study)];
  const picture = preview(draft.spec);
  const refresh = () => [picture.redraw, own?.refresh, ...sections.map((each) => each.refresh)].forEach((part) => part?.());

  const startingPoint = (label, replace) => button(label, () => {
    followTheStart(replace);
    formView(view, kind);
    const buttons = [...view.querySelectorAll(".starts button")];
    (buttons.find((each) => each.textContent === label) ?? buttons[0]).focus();
  }, { class: "chip" });
  const undoer = canUndo() && startingPoint("↩ Back to my settings", undo);

  function oninput({ target }) {
    if (picture.node.contains(target)) return;
    forgetReplaced();
    if (undoer) undoer.remove();
    save();
    refresh();
    for (const input of view.querySelectorAll("input")) input.followOthers?.();
  }

  fill(view, el("form", { oninput, onsubmit: submitting(() => start(study.kinds, study.body()), study.inputName) },
    el("h2", {}, study.title),
    hint(study.about, " ", guide(study.guide), " · ", button("See the equations", () => byId("equations").showModal(), { class: "link" })),
    el("div", { class: "starts" }, actions("Start from",
      Object.entries(STARTS).map(([label, changes]) => startingPoint(label, () => startFrom(changes))), undoer),
      hint("The assays' values are illustrative: none is validated.")),
    own && el("div", { class: "settings study" }, own.nodes),
    el("div", { class: "editor" }, el("div", {}, sections.map(({ node }) => node)), picture.node),
    el("div", { class: "launch" }, el("button", { class: "primary" }, study.verb), el("p", { class: "error", role: "alert" }))));
  refresh();
}

export async function copyView(view, id, signal) {
  startFrom({ ...(await get(`runs/${id}`, signal)).spec, name: null });
  // Otherwise a reload would copy again, over the edits.
  location.replace("#/new/run");
}
