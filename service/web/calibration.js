// A calibration's page.

import { picture } from "./api.js";
import { SET_BY_OBSERVATIONS } from "./calibrate.js";
import { actions, append, button, el, hint, section, table, warnings } from "./dom.js";
import { startFrom } from "./draft.js";
import { downloads, ended, openJob, PICTURES } from "./job.js";
import { observationTable } from "./observations.js";
import { baseParameters } from "./parameters.js";
import { labelOf, MEASURES, scaleOf } from "./quantities.js";
import { scaled } from "./settings.js";
import { percent, rounded } from "./words.js";

const priorText = (prior, scale) => scaled(prior.log ?? prior, scale).join(" to ") + (prior.log ? ", log" : "");

const interval = (low, high) => `${rounded(low)} to ${rounded(high)}`;
// What a calibration that 0.2.0 made has in place of a verdict.
const UNCHECKED = "This calibration is from angio 0.2.0, which did not check that the model fits the data. Run it again before you rely on it.";

function verdict({ fits_the_data: fits, is_doubtful: isDoubtful, verdict: text = UNCHECKED, share_inside: share }) {
  return el("div", { class: `verdict ${isDoubtful ? "doubtful" : fits ? "fits" : "misfit"}`, role: "status" },
    el("p", {}, text), share != null && hint(`${percent(share)} of the measured numbers are in their 90% predictive band.`));
}

function posteriorTable({ posterior, coverage, inferred_noise: noise }, { priors, noise: itsPrior }) {
  const row = (label, scale, { median, q05, q95 }, prior, held) =>
    [label, el("b", {}, rounded(scale * median)), interval(scale * q05, scale * q95), priorText(prior, scale), held];
  return table(["", "Median", "90% interval", "Prior", "Coverage"], [
    ...Object.entries(posterior).map(([key, own]) => row(labelOf(key), scaleOf(key), own, priors[key], percent(coverage[key]))),
    ...(noise ? [row("Measurement error", 1, noise, itsPrior ?? [0, 0.5], "")] : []),
  ]);
}

function ratios(groups, first) {
  const days = [...new Set(Object.values(groups[first].ratio).flatMap(({ day }) => day))].sort((a, b) => a - b);
  const cell = ({ median, q05, q95 }, at) => median[at] != null && [el("b", {}, rounded(median[at])), ` (${interval(q05[at], q95[at])})`];
  return section(`Each group's mean over that of ${first}`,
    table(["", ...days.map((day) => `day ${rounded(day)}`)], Object.entries(groups).filter(([name]) => name !== first).flatMap(([name, { ratio }]) =>
      Object.entries(ratio).map(([measure, own]) => [`${name}: ${MEASURES[measure].words}`, ...days.map((day) => cell(own, own.day.indexOf(day)))]))),
    hint("The median and the 90% interval of the posterior."));
}

function groupTable(groups) {
  const changes = (own) => Object.entries(own).map(([key, value]) => `${labelOf(key)}: ${value?.length === 0 ? "none" : JSON.stringify(scaled(value, scaleOf(key))).slice(0, 200)}`);
  return Object.keys(groups).length > 0
    && section("Groups", table(null, Object.entries(groups).map(([name, own]) => [name, changes(own).join("; ") || "as below"])));
}

export async function calibrationView(view, id, signal) {
  const job = await openJob(view, `calibrations/${id}`, signal);
  const { base, priors, observations, draws, noise, groups = {} } = job.spec;
  const unused = Object.fromEntries(SET_BY_OBSERVATIONS.map((key) => [key, undefined]));
  const outcome = el("div");
  append(view, outcome,
    section("Observations", observationTable(observations),
      hint(`${draws} draws, with a measurement error ${typeof noise === "number" ? `of ${rounded(100 * noise)}%` : "that is estimated"}.`)),
    groupTable(groups),
    baseParameters({ ...base, ...unused }, Object.keys(priors).filter((key) => !key.includes(":"))));
  const { result } = await ended(outcome, job, signal);
  if (!result) return;
  function openMedians() {
    startFrom(result.spec);
    location.hash = "#/";
  }
  append(outcome,
    verdict(result),
    warnings(result.warnings.filter((text) => text !== result.verdict)),
    section("Posterior", posteriorTable(result, job.spec),
      hint("Coverage is how often such an interval held the true value of a simulated experiment. It should be near 90%."),
      actions(button("Start a run from the medians", openMedians, { class: "primary" }),
        downloads("The calibration", `calibrations/${id}`, [...PICTURES, "csv", "json"]))),
    Object.keys(groups).length > 1 && ratios(result.groups, result.first_group));
  append(outcome, await picture(`calibrations/${id}.png`, "The posterior, and the observations against it", signal));
}
