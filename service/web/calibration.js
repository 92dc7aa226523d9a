// A calibration's page.

import { picture } from "./api.js";
import { actions, append, button, el, hint, section, table, warnings } from "./dom.js";
import { startFrom } from "./draft.js";
import { downloads, ended, openJob } from "./job.js";
import { baseParameters } from "./parameters.js";
import { labelOf } from "./settings.js";
import { observationTable, SET_BY_OBSERVATIONS } from "./studies.js";
import { rounded } from "./words.js";

const priorText = (prior) => (prior.log ? `${prior.log.join(" to ")}, log` : prior.join(" to "));

function posteriorTable({ posterior, coverage }, priors) {
  return table(["", "Median", "90% interval", "Prior", "Coverage"], Object.entries(posterior).map(([key, { median, q05, q95 }]) =>
    [labelOf(key), el("b", {}, rounded(median)), `${rounded(q05)} to ${rounded(q95)}`, priorText(priors[key]), `${rounded(100 * coverage[key])}%`]));
}

export async function calibrationView(view, id, signal) {
  const job = await openJob(view, `calibrations/${id}`, signal);
  const { base, priors, observations, draws, noise } = job.spec;
  const unused = Object.fromEntries(SET_BY_OBSERVATIONS.map((key) => [key, undefined]));
  const outcome = el("div");
  append(view, outcome,
    section("Observations", observationTable(observations), hint(`${draws} draws, with a measurement error of ${rounded(100 * noise)}%.`)),
    baseParameters({ ...base, ...unused }, Object.keys(priors)));
  const { result } = await ended(outcome, job, signal);
  if (!result) return;
  function openMedians() {
    startFrom(result.spec);
    location.hash = "#/";
  }
  append(outcome,
    warnings(result.warnings),
    section("Posterior", posteriorTable(result, priors),
      hint("Coverage is how often such an interval held the true value of a simulated experiment. It should be near 90%."),
      actions(button("Start a run from the medians", openMedians, { class: "primary" }),
        downloads("The calibration", `calibrations/${id}`, ["png", "csv", "json"]))));
  append(outcome, await picture(`calibrations/${id}.png`, "The posterior, and the observations against it", signal));
}
