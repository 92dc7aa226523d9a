// A sweep's page.

import { picture } from "./api.js";
import { actions, append, el, fill, hint, menu, table, warnings } from "./dom.js";
import { downloads, ended, openJob } from "./job.js";
import { baseParameters } from "./parameters.js";
import { labelOf, settingOf } from "./settings.js";
import { measuresOf } from "./words.js";

const MOST_COMPARED = 20;

function textOf(key, value) {
  if (typeof value !== "string") return JSON.stringify(value);
  return settingOf(key)?.choices?.[value] ?? value;
}

function results({ id, spec, rows }, signal) {
  const keys = Object.keys(spec.vary);
  const measures = rows.map(({ summary }) => (summary ? measuresOf(summary) : {}));
  const labels = Object.fromEntries(measures.flatMap(Object.entries).map(([name, [label]]) => [name, label]));
  const succeeded = rows.filter(({ summary }) => summary).map((row) => row.id);
  const [figure, listing] = [el("div"), el("div")];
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
    if (metric === select.value) fill(figure, image).className = "";
  }

  show();
  return [
    succeeded.length > 0 && actions(chooser,
      downloads("The sweep", `sweeps/${id}`, ["png", "csv", "json"], (suffix) => (suffix === "png" ? `metric=${select.value}` : "")),
      succeeded.length <= MOST_COMPARED && el("a", { href: `#/compare/${succeeded}` }, "Compare the curves")),
    figure,
    listing,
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
