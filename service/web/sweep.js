// A sweep's page.

import { get, picture } from "./api.js";
import { ownWarnings } from "./contrast.js";
import { actions, append, el, fill, hint, menu, section, table } from "./dom.js";
import { downloads, ended, openJob, PICTURES } from "./job.js";
import { warnings } from "./messages.js";
import { baseParameters } from "./parameters.js";
import { labelOf, scaleOf } from "./quantities.js";
import { scaled, settingOf } from "./settings.js";
import { measuresOf, rounded } from "./words.js";

const MOST_COMPARED = 20;

function textOf(key, value) {
  if (typeof value !== "string") return JSON.stringify(scaled(value, scaleOf(key)));
  return settingOf(key)?.choices?.[value] ?? value;
}

function effectsTable(id, effects) {
  const { metric, main, total, noise } = effects;
  const share = (value) => `${rounded(Math.round(1000 * value) / 10)}%`;
  const ranked = Object.keys(total).sort((a, b) => total[b] - total[a]);
  return section("What matters most?",
    warnings(ownWarnings(effects)),
    table(["Share of the variance", "Alone", "With other settings too"], ranked.map((key) => [labelOf(key), share(main[key]), share(total[key])])),
    hint("The shares hold for the values that were tried.", noise !== null && ` Chance between replicas alone would give ${share(noise)}.`),
    downloads("The shares", `sweeps/${id}/effects`, [...PICTURES, "json"], () => `metric=${metric}`));
}

function results({ id, spec, rows }, signal) {
  const keys = Object.keys(spec.vary);
  const measures = rows.map(({ summary }) => (summary ? measuresOf(summary) : {}));
  const labels = Object.fromEntries(measures.flatMap(Object.entries).map(([name, [label]]) => [name, label]));
  const succeeded = rows.filter(({ summary }) => summary).map((row) => row.id);
  const [figure, shares, listing] = [el("div"), el("div"), el("div")];
  const { select, node: chooser } = menu("Measure", labels, show);

  async function show() {
    const metric = select.value;
    fill(listing, table(["Run", ...keys.map(labelOf), labels[metric]], rows.map((row, index) => [
      row.status === "deleted" ? index + 1 : el("a", { href: `#/runs/${row.id}` }, `Run ${index + 1}`),
      ...keys.map((key) => textOf(key, row.values[key])),
      row.summary ? measures[index][metric]?.[1] ?? "none" : row.status,
    ])));
    if (!metric) return;
    figure.className = "stale";
    const image = await picture(`sweeps/${id}.png?metric=${metric}`, `${labels[metric]}, over the sweep`, signal);
    const effects = keys.length > 1 && await get(`sweeps/${id}/effects?metric=${metric}`, signal);
    if (metric !== select.value) return;
    fill(figure, image).className = "";
    fill(shares, effects && effectsTable(id, effects));
  }

  show();
  return [
    succeeded.length > 0 && actions(chooser,
      downloads("The sweep", `sweeps/${id}`, [...PICTURES, "csv", "json"], (suffix) => (PICTURES.includes(suffix) ? `metric=${select.value}` : "")),
      succeeded.length <= MOST_COMPARED && el("a", { href: `#/compare/${succeeded}` }, "Compare the runs")),
    figure,
    shares,
    section("The runs", listing),
    hint("± is the standard error of a mean over replicas."),
  ];
}

export async function sweepView(view, id, signal) {
  const job = await openJob(view, `sweeps/${id}`, signal);
  const outcome = el("div");
  append(view, outcome, baseParameters(job.spec.base, Object.keys(job.spec.vary)));
  // One that was cancelled still has the runs that had ended.
  const sweep = await ended(outcome, job, signal);
  append(outcome, warnings(sweep.warnings), results(sweep, signal));
}
