// Picks the view from the address, so that every view can be bookmarked.

import { calibrationView } from "./calibration.js";
import { compareView } from "./compare.js";
import { byId, el, fill } from "./dom.js";
import { experimentView } from "./experiment.js";
import { fitView } from "./fit.js";
import { copyView, formView } from "./form.js";
import { homeView } from "./home.js";
import { refreshLibrary } from "./library.js";
import { reasonOf, warnings } from "./messages.js";
import { runView } from "./run.js";
import { sweepView } from "./sweep.js";

const VIEWS = { runs: runView, fits: fitView, sweeps: sweepView, calibrations: calibrationView, compare: compareView, copy: copyView };
// Each form, and the list that is shown beside it.
const FORMS = {
  "#/new/run": [(view) => formView(view, "run"), "runs"],
  "#/new/hypothesis": [(view) => formView(view, "hypothesis"), "runs"],
  "#/new/sweep": [(view) => formView(view, "sweep"), "sweeps"],
  "#/new/calibration": [(view) => formView(view, "calibration"), "calibrations"],
  "#/new/experiment": [experimentView, "calibrations"],
};
let current = new AbortController();

async function route(event) {
  current.abort();
  current = new AbortController();
  const [, name, id] = /^#\/([a-z]+)\/([0-9a-f,-]+)$/.exec(location.hash) ?? [];
  const view = el("div");
  const [show, listed] = Object.hasOwn(VIEWS, name) ? [(_, signal) => VIEWS[name](view, id, signal), name] : FORMS[location.hash] ?? [homeView];
  fill(byId("view"), view);
  [byId("banner").hidden, document.title] = [true, "angio"];
  for (const link of document.querySelectorAll("nav a[href^='#']")) link.ariaCurrent = link.hash === location.hash ? "page" : null;
  if (event) {
    byId("view").focus({ preventScroll: true });
    scrollTo(0, 0);
  }
  refreshLibrary(listed);
  try {
    await show(view, current.signal);
  } catch (problem) {
    view.prepend(warnings([reasonOf(problem)]));
  }
}

addEventListener("hashchange", route);
addEventListener("unhandledrejection", (event) => {
  event.preventDefault();
  if (event.reason.name === "AbortError") return;
  fill(byId("banner-text"), reasonOf(event.reason));
  byId("banner").hidden = false;
});
byId("dismiss").onclick = () => (byId("banner").hidden = true);
byId("to-library").onclick = () => byId("library").focus();
route();
