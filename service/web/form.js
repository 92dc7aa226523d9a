// The form that starts a run, a sweep or a calibration.

import { get, start } from "./api.js";
import { actions, button, byId, el, fill, hint } from "./dom.js";
import { canUndo, draft, forgetReplaced, save, startFrom, undo } from "./draft.js";
import { submitting } from "./errors.js";
import { inputFor } from "./inputs.js";
import { changedIn } from "./parameters.js";
import { preview } from "./preview.js";
import { EDITORS } from "./responses.js";
import { applies, familyOf, isReplaced, SECTIONS } from "./settings.js";
import { STARTS } from "./starts.js";
import { STUDIES } from "./studies.js";

const opened = new Set(Object.keys(SECTIONS).slice(0, 2));

function settingsSection([title, settings]) {
  const [changes, inputs] = [el("small"), settings.map((setting) => (EDITORS[setting.key] ?? inputFor)(draft.spec, setting))];
  const node = el("details", { open: opened.has(title), ontoggle: () => opened[node.open ? "add" : "delete"](title) },
    el("summary", {}, title, changes),
    el("div", { class: "settings" }, inputs));
  function refresh() {
    const labels = changedIn(draft.spec, settings).map(({ label }) => label);
    fill(changes, labels.length > 0 && `changed: ${labels.join(", ")}`);
    settings.forEach((setting, index) => {
      inputs[index].hidden = !applies(draft.spec, setting);
      inputs[index].classList.toggle("stale", isReplaced(draft.spec, setting));
      inputs[index].refresh?.();
    });
    [node.hidden, node.dataset.family] = [inputs.every((input) => input.hidden), familyOf(draft.spec)];
  }
  return { node, refresh };
}

export function formView(view, kind) {
  const study = STUDIES[kind];
  const own = study.inputs?.(() => formView(view, kind));
  const sections = Object.entries(SECTIONS).map(settingsSection);
  const picture = preview(draft.spec);
  const refresh = () => [picture.redraw, own?.refresh, ...sections.map((each) => each.refresh)].forEach((part) => part?.());

  const startingPoint = (label, replace) => button(label, () => {
    replace();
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

  fill(view, el("form", { oninput, onsubmit: submitting(() => start(kind, study.body()), study.inputName) },
    el("h2", {}, study.title),
    hint(study.about, " ", button("See the equations", () => byId("equations").showModal(), { class: "link" })),
    own && el("div", { class: "settings study" }, own.nodes),
    el("div", { class: "starts" }, actions("Start from",
      Object.entries(STARTS).map(([label, changes]) => startingPoint(label, () => startFrom(changes))), undoer),
      hint("The values of the chip, the spheroid and the retina are illustrative: none is validated.")),
    el("div", { class: "editor" }, picture.node, el("div", {}, sections.map(({ node }) => node))),
    el("div", { class: "launch" }, el("button", { class: "primary" }, study.verb), el("p", { class: "error", role: "alert" }))));
  refresh();
}

export async function copyView(view, id, signal) {
  startFrom({ ...(await get(`runs/${id}`, signal)).spec, name: null });
  // Otherwise a reload would copy again, over the edits.
  location.replace("#/");
}
