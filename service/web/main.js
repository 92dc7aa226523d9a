// Picks the view from the address, so that every view can be bookmarked.

import { calibrationView } from "./calibration.js";
import { compareView } from "./compare.js";
import { byId, el, fill, warnings } from "./dom.js";
import { fitView } from "./fit.js";
import { copyView, formView } from "./form.js";
import { refreshLibrary } from "./library.js";
import { runView } from "./run.js";
import { sweepView } from "./sweep.js";

const VIEWS = { runs: runView, fits: fitView, sweeps: sweepView, calibrations: calibrationView, compare: compareView, copy: copyView };
const FORMS = { "#/new/sweep": "sweeps", "#/new/calibration": "calibrations" };
let current = new AbortController();

async function route(event) {
  current.abort();
  current = new AbortController();
  const [, name, id] = /^#\/([a-z]+)\/([0-9a-f,-]+)$/.exec(location.hash) ?? [];
  const [view, form] = [el("div"), Object.hasOwn(VIEWS, name) ? null : FORMS[location.hash] ?? "runs"];
  fill(byId("view"), view);
  [byId("banner").hidden, document.title] = [true, "angio"];
  for (const link of document.querySelectorAll("nav a[data-form]")) link.ariaCurrent = link.dataset.form === form ? "page" : null;
  if (event) {
    byId("view").focus({ preventScroll: true });
    scrollTo(0, 0);
  }
  refreshLibrary(form ?? name);
  try {
    await (form ? formView(view, form) : VIEWS[name](view, id, current.signal));
  } catch (problem) {
    view.prepend(warnings([problem.message]));
  }
}

addEventListener("hashchange", route);
addEventListener("unhandledrejection", (event) => {
  event.preventDefault();
  if (event.reason.name === "AbortError") return;
  fill(byId("banner-text"), event.reason.message);
  byId("banner").hidden = false;
});
byId("dismiss").onclick = () => (byId("banner").hidden = true);
byId("open-equations").onclick = () => byId("equations").showModal();
byId("to-library").onclick = () => byId("library").focus();
route();
