// A fit's page.

import { get, picture, start } from "./api.js";
import { chart } from "./chart.js";
import { actions, append, button, el, hint, section, table } from "./dom.js";
import { edgeScale, OVER } from "./inputs.js";
import { downloads, ended, openJob, PICTURES } from "./job.js";
import { warnings } from "./messages.js";
import { scaled } from "./settings.js";
import { fittedName, rounded, titlesOf } from "./words.js";

function range(snapshots, name) {
  const values = snapshots.map((snapshot) => snapshot[name]).filter((value) => value !== null);
  return values.length ? `${rounded(Math.min(...values))} to ${rounded(Math.max(...values))}` : "none";
}

function agreement({ before, after, fresh }) {
  const row = (label, textOf) => [label, ...[before, after, fresh].map(textOf)];
  return table(["", "Before", "After", "On a fresh seed"], [
    row("Largest gap, in tips", (gap) => rounded(gap.max_count_difference)),
    row("Peak density over the ensemble's", (gap) => range(gap.snapshots, "peak_ratio")),
    row("L1 distance over the ensemble's mass", (gap) => range(gap.snapshots, "l1_distance")),
  ]);
}

function fittedTable(name, { edges, values, over = "x" }) {
  return table([`${OVER[over]} up to`, fittedName(name)], scaled(edges, edgeScale({ over })).map((edge, band) => [edge, rounded(values[band])]));
}

export async function fitView(view, id, signal) {
  const job = await openJob(view, `fits/${id}`, signal);
  const run = await get(`runs/${job.spec.run}`, signal).catch((problem) => problem);
  append(view, el("p", {}, "The master equation, fitted to the ensemble of ",
    run.status === 404 ? "a run that has been deleted" : el("a", { href: `#/runs/${job.spec.run}` }, run.spec ? titlesOf(run).title : "its run"), "."));
  const { result } = await ended(view, job, signal);
  if (!result) return;
  // With no name it would be known by four tables of numbers.
  const rerun = () => start("runs", { ...result.spec, name: result.spec.name ?? "With fitted tables" });
  const { day, ensemble, before, after } = result.curves;
  const lines = [
    { label: "Ensemble mean", x: day, y: ensemble },
    { label: "Equation before", x: day, y: before, dash: "6 4" },
    { label: "Equation after", x: day, y: after },
  ];
  append(view,
    warnings(result.warnings),
    el("div", { class: "pair" },
      chart({ title: "Active tips before and after the fit", xLabel: "day", lines }).node,
      el("div", {}, agreement(result), hint("Ranges are over the snapshots."),
        actions(button("Run with the fitted tables", rerun, { class: "primary" })),
        downloads("The fit", `fits/${id}`, [...PICTURES, "json"]))),
    section("Fitted tables", hint("They hold for this run's chemotaxis, haptotaxis and φ only."),
      el("div", { class: "tables" }, result.free.map((name) => fittedTable(name, result[name])))));
  append(view, section("Figure", await picture(`fits/${id}.png`, "The fit's curves and tables", signal)));
}
