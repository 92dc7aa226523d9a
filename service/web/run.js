// A run's page.

import { get, paper, start } from "./api.js";
import { chart, countLine, styleOf } from "./chart.js";
import { actions, append, button, el, fold, hint, section, table } from "./dom.js";
import { downloadButton, downloads, ended, openJob, PICTURES, renameForm } from "./job.js";
import { merged } from "./keys.js";
import { maps } from "./maps.js";
import { warnings } from "./messages.js";
import { network } from "./network.js";
import { parameters } from "./parameters.js";
import { player } from "./player.js";
import { about, capitalised, MEASURES, SOLVERS, TUMOUR_MEASURES } from "./quantities.js";
import { responseChart } from "./responses.js";
import { treatedSpans } from "./tissue.js";
import { measuresOf, rounded } from "./words.js";

const PREFETCHED = 2;

const nearest = (days, day) => days.toSorted((a, b) => Math.abs(a - day) - Math.abs(b - day))[0];

function fitOffer(id, { master, snapshot_days }, { differences }) {
  const fit = (label, free) => button(label, () => start("fits", { run: id, free }), { class: "small" });
  const gap = differences.master && `The master equation is up to ${rounded(differences.master.max_count_difference)} tips off`;
  const isPrinted = !master.growth && !master.mobility && !master.spread;
  const why = ": as printed, it misses that sprouts start ahead of their parents, and that tips die on their own replica's vessels";
  return el("div", { class: "note" },
    gap ? `${gap}${isPrinted ? why : ""}.` : "The master equation can be fitted to this ensemble.",
    actions(snapshot_days.length > 0 && fit("Fit the equation", "all"), fit("Fit Γ alone, as the paper does", ["gamma"])));
}

function files(id, spec, { day, replica }) {
  const row = (label, part, suffixes, query) => [label, downloads(label, `runs/${id}/${part}`, suffixes, query)];
  const onDay = (suffix) => (PICTURES.includes(suffix) ? "" : `day=${nearest(spec.snapshot_days, day())}`);
  const [hasSnapshots, lattice] = [spec.snapshot_days.length > 0, [...PICTURES, "npz", "vti"]];
  const ofReplica = () => `replica=${replica?.() ?? 0}`;
  const first = (text, name, query = () => "") => downloadButton(text, () => `runs/${id}/${name}?${query()}`);
  const usual = actions(first("Figure of the counts", "tipcount.png"), first("Table of the counts", "tipcount.csv"),
    replica && first("Picture of the network", "network.png", () => `${ofReplica()}&day=${day()}`), (replica || hasSnapshots) && first("Movie", "movie.gif", ofReplica));
  return [usual, fold("All files and formats", hint("Networks, and NPZ and VTI snapshots, follow the slider."), table(null, [
    row("Tip counts", "tipcount", [...PICTURES, "csv", "json"]),
    ...(replica || hasSnapshots ? [row("Movie", "movie", ["gif"], ofReplica)] : []),
    ...(replica ? [row("Network", "network", [...PICTURES, "tif", "graphml", "vtp"], () => `${ofReplica()}&day=${day()}`)] : []),
    ...(replica && !spec.parent ? [row("Blood flow", "flow", [...PICTURES, "graphml", "vtp"], () => `${ofReplica()}&day=${day()}`)] : []),
    ...(hasSnapshots ? [
      ...spec.solvers.map((solver) =>
        row(`${SOLVERS[solver]} density`, "density", lattice, (suffix) => `solver=${solver}&${onDay(suffix)}`)),
      ...(spec.solvers.includes("ensemble")
        ? [row("Vessel density", "vessels", lattice, onDay), row("Each replica", "replicas", [...PICTURES, "csv"])] : []),
      row("Fields", "fields", lattice, onDay),
      ...(spec.parent ? [] : [row("Travelling lump", "wave", [...PICTURES, "json"])]),
    ] : []),
    ...(spec.responses.length ? [row(about("responses").label, "responses", [...PICTURES, "json"])] : []),
    row("Summary", "summary", ["json"]),
    row("Whole result", "result", ["npz"]),
  ]))];
}

const arrivals = (tumours) => table(["", ...Object.values(TUMOUR_MEASURES).map(capitalised)], tumours.map((tumour, index) =>
  [capitalised(about("tumours").item.replace(" {}", `\u00a0${index + 1}`)), ...Object.keys(TUMOUR_MEASURES).map((name) => rounded(tumour[name]))]));

async function results(id, spec, signal) {
  const [summary, counts, vessels, stated] = await Promise.all([
    get(`runs/${id}/summary`, signal), get(`runs/${id}/tipcount`, signal), network(id, spec, signal),
    spec.responses.length > 0 && get(`runs/${id}/responses`, signal)]);
  const lines = Object.entries(SOLVERS).flatMap(([solver, label], index) =>
    (counts[solver] ? [{ label, ...styleOf(index), ...countLine(counts, solver) }] : []));
  const curves = chart({ title: MEASURES.tips.label, xLabel: "day", lines, spans: treatedSpans(spec) });
  const densities = spec.snapshot_days.length > 0 && maps(id, spec, vessels?.shown, signal);

  function show(day, isPlaying) {
    curves.rest(day);
    const ahead = isPlaying ? PREFETCHED : 0;
    return Promise.all([vessels?.show(day), densities && densities.show(nearest(spec.snapshot_days, day), { ahead })]);
  }
  // The network is at its fullest while tips still grow, about when the first of them arrives.
  const busiest = Math.max(summary.arrival?.q50 ?? 0, Object.values(summary.peak)[0].day) || spec.days;
  const controls = player(spec, nearest(spec.snapshot_days, busiest) ?? busiest, show, signal);

  return [
    // The summary is as it was stored, and so lacks the warnings of later releases.
    warnings(counts.warnings),
    el("div", {},
      controls.node,
      el("div", { class: "stage" }, vessels?.node, el("div", {}, curves.node, counts.ensemble && spec.walk !== "persistent" && fitOffer(id, spec, summary))),
      densities ? densities.node : hint("This run kept no snapshot, so it has no densities.")),
    stated && section(about("responses").label, el("div", { class: "panels" }, stated.responses.map(responseChart))),
    el("div", { class: "pair" },
      section("Summary", counts.ensemble && hint("Means ± standard error. Vessels are measured on the last day."),
        table(null, Object.values(measuresOf(summary, spec))), summary.tumours?.length > 0 && arrivals(summary.tumours)),
      section("Downloads", files(id, spec, { day: controls.day, replica: vessels?.replica }))),
  ];
}

export async function runView(view, id, signal) {
  let renaming;
  const run = await openJob(view, `runs/${id}`, signal, (job) => [
    job.sweep && el("a", { href: `#/sweeps/${job.sweep}` }, "Its sweep"),
    el("a", { class: "button", href: `#/copy/${id}` }, "Copy and change"),
    (renaming = renameForm(view, job)).opener,
  ]);
  const outcome = el("div");
  append(view, renaming.form, outcome, parameters(run.spec));
  if ((await ended(outcome, run, signal)).status !== "succeeded") return;
  // A run of an earlier release lacks the newer keys.
  append(outcome, await results(id, merged(paper, run.spec), signal));
}
