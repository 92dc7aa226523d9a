// A calibration's page.

import { get, picture } from "./api.js";
import { openRequest, SET_BY_OBSERVATIONS } from "./calibrate.js";
import { actions, append, button, el, fold, hint, section, table } from "./dom.js";
import { startFrom } from "./draft.js";
import { downloadButton, downloads, ended, openJob, PICTURES, renameForm } from "./job.js";
import { inWords, warnings } from "./messages.js";
import { observationTable, ofDose } from "./observations.js";
import { baseParameters } from "./parameters.js";
import { labelOf, MEASURES, scaleOf, unitFor, withUnit } from "./quantities.js";
import { scaled } from "./settings.js";
import { percent, rounded } from "./words.js";

const priorText = (prior, scale) => scaled(prior.log ?? prior, scale).join(" to ") + (prior.log ? ", log" : "");

const interval = (low, high) => `${rounded(low)} to ${rounded(high)}`;
const estimated = ({ median, q05, q95 }, scale = 1) => [el("b", {}, rounded(scale * median)), q05 < q95 && interval(scale * q05, scale * q95)];
const SHOWN_FORECASTS = 200;
// The findings say these in plain words, so the warnings themselves go with the diagnostics.
const IN_THE_FINDINGS = ["unpinned", "at_the_priors_edge"];
const ofSingleKeys = ({ coded_warnings: coded = [] }) => coded.filter(({ code }) => IN_THE_FINDINGS.includes(code)).map(({ text }) => text);
// What a calibration that 0.2.0 made has in place of a verdict.
const UNCHECKED = "This calibration is from angio 0.2.0, which did not check that the model fits the data. Run it again before you rely on it.";

function verdict({ fits_the_data: fits, is_doubtful: isDoubtful, verdict: text = UNCHECKED, share_inside: share }) {
  const [, gist, rest] = /^(.*?(?:[:.](?= )|$))(.*)/s.exec(inWords(text));
  return el("div", { class: `verdict ${isDoubtful ? "doubtful" : fits ? "fits" : "misfit"}`, role: "status" },
    el("p", {}, el("b", {}, gist), rest), share != null && hint(`${percent(share)} of the measured numbers are in their 90% predictive band.`));
}

function posteriorTable({ posterior, coverage, inferred_noise: noise, inferred_noises: noises = {}, noise_prior: itsPrior }, { priors }) {
  const row = (label, scale, own, prior, held) => [label, ...estimated(own, scale), priorText(prior, scale), held];
  const errors = [...(noise ? [[labelOf("noise"), noise]] : []),
    ...Object.entries(noises).map(([measure, own]) => [`${labelOf("noise")} of ${MEASURES[measure].words}`, own])];
  return table(["", "Median", "90% interval", "Prior", "Coverage"], [
    ...Object.entries(posterior).map(([key, own]) => row(labelOf(key), scaleOf(key), own, priors[key], percent(coverage[key]))),
    ...errors.map(([label, own]) => row(label, 1, own, itsPrior ?? [0, 0.5], "")),
  ]);
}

function halfways({ curves, dose_units }) {
  const rows = new Map(curves.flatMap(({ to, measure, day, halfway, halfway_name, halves, groups }) => {
    const hasRivals = curves.some((other) => other.to === to && `${other.groups}` !== `${groups}`);
    const dose = withUnit(to, { unit: ofDose(dose_units, to) }) + (hasRivals ? `, ${groups[0]} to ${groups.at(-1)}` : "");
    return [
      ...Object.entries(halves).map(([behaviour, own]) => [`${dose}: half, of ${behaviour}`, estimated(own)]),
      [`${dose}: ${halfway_name} of ${MEASURES[measure].words}, day ${rounded(day)}`, halfway ? estimated(halfway) : ["no clear effect", ""]],
    ];
  }));
  return [table(["", "Median", "90% interval"], [...rows].map(([label, cells]) => [label, ...cells])),
    hint("An IC50 or EC50 is the dose at which a measure is halfway, as a laboratory would report it. Half is where the behaviour behind it is.")];
}

function forecastTable({ forecasts, observations }) {
  const isInside = ({ q05, measured, q95 }) => q05 <= measured && measured <= q95;
  const units = Object.fromEntries([...new Set(forecasts.map(({ measure }) => measure))].map((name) => [name, unitFor(name, observations.map((row) => row[name]))]));
  function row(one) {
    const unit = units[one.measure];
    const label = [one.group, one.specimen, `day ${rounded(one.day)}`].filter(Boolean).join(", ");
    return [`${label}: ${withUnit(MEASURES[one.measure].words, unit)}`, rounded(unit.scale * one.measured), ...estimated(one, unit.scale), isInside(one) ? "yes" : el("b", {}, "no")];
  }
  return section("Forecasts of what was withheld",
    el("div", { class: "observations", tabindex: 0 }, table(["", "Measured", "Forecast", "90% band", "Inside"], forecasts.slice(0, SHOWN_FORECASTS).map(row))),
    hint(`Inside their band: ${forecasts.filter(isInside).length} of ${forecasts.length}. About 9 in 10 should be.`,
      forecasts.length > SHOWN_FORECASTS && ` These are the first ${SHOWN_FORECASTS}.`));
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

function request({ base, priors, observations, draws, noise, groups = {} }) {
  const unused = Object.fromEntries(SET_BY_OBSERVATIONS.map((key) => [key, undefined]));
  const error = typeof noise === "number" ? `of ${rounded(100 * noise)}%` : `that is estimated${noise === "each" ? " for each measure" : ""}`;
  return [
    fold("Observations and groups", observationTable(observations), hint(`${draws} draws, with a measurement error ${error}.`), groupTable(groups)),
    baseParameters({ ...base, ...unused }, Object.keys(priors).filter((key) => !key.includes(":"))),
  ];
}

function methodsSection(methods) {
  const [text, status] = [el("p", { class: "methods" }, methods), el("span", { class: "hint", role: "status" })];
  async function copy() {
    getSelection().selectAllChildren(text);
    // Browsers offer the clipboard only to pages from localhost or over HTTPS.
    const isCopied = await navigator.clipboard?.writeText(methods).then(() => true, () => false) || document.execCommand("copy");
    status.textContent = isCopied ? "Copied." : "It is selected, for you to copy.";
  }
  return section("Methods", text, actions(button("Copy the paragraph", copy, { class: "small" }), status));
}

// Its pictures are drawn only once it is opened.
function diagnostics({ id, spec, result }, signal) {
  function openMedians() {
    startFrom(result.spec);
    location.hash = "#/new/run";
  }
  const curves = result.curves?.length > 0
    && section("Dose and response", halfways(result), downloads("The curves", `calibrations/${id}/curves`, PICTURES));
  const node = fold("Diagnostics",
    curves,
    result.forecasts?.length > 0 && forecastTable(result),
    section("Posterior", posteriorTable(result, spec), warnings(ofSingleKeys(result)),
      hint("Coverage is how often such an interval held the true value of a simulated experiment. It should be near 90%."),
      actions(button("Start a run from the medians", openMedians),
        downloads("The calibration", `calibrations/${id}`, [...PICTURES, "csv", "json"]))),
    Object.keys(result.groups ?? {}).length > 1 && ratios(result.groups, result.first_group));
  node.addEventListener("toggle", async () => {
    if (curves) curves.lastChild.before(await picture(`calibrations/${id}/curves.png`, "Each measure against the dose", signal));
    append(node, await picture(`calibrations/${id}.png`, "The posterior, and the observations against it", signal));
  }, { once: true });
  // A result of an earlier release has no findings, so its tables are all that it says.
  node.open = !result.findings?.length;
  return node;
}

export async function calibrationView(view, id, signal) {
  let renaming;
  async function copy() {
    // It may have been renamed since.
    const { spec, engine_version } = await get(`calibrations/${id}`, signal);
    openRequest({ ...spec, written_by: engine_version });
  }
  const job = await openJob(view, `calibrations/${id}`, signal, (own) => [button("Copy and change", copy), (renaming = renameForm(view, own)).opener]);
  const [outcome, figure] = [el("div"), el("div", { class: "answer-figure" })];
  append(view, renaming.form, outcome, request(job.spec));
  const finished = await ended(outcome, job, signal);
  if (!finished.result) return;
  const { findings: [answer, ...more] = [], methods, verdict: said, warnings: warned } = finished.result;
  append(outcome,
    Boolean(answer) && el("p", { class: "answer" }, answer),
    verdict(finished.result),
    more.length > 0 && el("ul", { class: "findings" }, more.map((text) => el("li", {}, text))),
    figure,
    actions("The figure as", downloads("The figure", `calibrations/${id}/answer`, PICTURES)),
    warnings(warned.filter((text) => text !== said && !ofSingleKeys(finished.result).includes(text))),
    Boolean(methods) && methodsSection(methods),
    section("To repeat it", actions(downloadButton("request.json", () => `calibrations/${id}/request.json`),
      hint("It has the data, the model and the seed. This page, Python and the shell all take it."))),
    diagnostics(finished, signal));
  append(figure, await picture(`calibrations/${id}/answer.png`, "The data, the model and the answer", signal));
}
