// The views of a run, a fit and a comparison. `signal` aborts when the user moves on.

import { download, follow, get, picture, post, remove } from "./api.js";
import { SOLVERS, WALKS, button, el, rounded, titleOf, warnings } from "./dom.js";
import { explorer } from "./explorer.js";
import { runForm } from "./form.js";
import { refreshList } from "./list.js";

const go = (hash) => () => (location.hash = hash);
const estimate = ({ mean, sem }) => `${rounded(mean)} ± ${Number(sem.toPrecision(2))}`;
const facts = (rows) => el("table", {}, rows.map(([name, value]) =>
  el("tr", {}, el("th", { scope: "row" }, name), el("td", {}, value))));

// Shows progress in `view` until the job ends. Returns the job if it has succeeded.
async function awaited(view, path, signal) {
  const [status, bar] = [el("p", { role: "status" }), el("progress", { value: 0, "aria-label": "Progress" })];
  const cancel = el("div", { class: "actions" }, button("Cancel", () => post(`${path}/cancel`)));
  const waiting = el("div", { hidden: true }, status, bar, cancel);
  view.append(waiting);
  const job = await follow(path, signal, (running) => {
    if (status.textContent !== running.status) status.textContent = running.status;
    [bar.value, waiting.hidden] = [running.progress, false];
  });
  waiting.remove();
  refreshList();
  if (job.status === "succeeded") return job;
  view.append(el("p", { class: "warning", role: "status" }, job.error ?? `This ${job.kind} was cancelled.`));
  return null;
}

function summaryTable({ peak, arrival, network, differences }) {
  return facts([
    ...Object.entries(peak).map(([solver, { tips, day }]) =>
      [`${SOLVERS[solver]} peak`, `${rounded(tips)} tips on day ${rounded(day)}`]),
    ...Object.entries(differences).map(([solver, gap]) =>
      [`${SOLVERS[solver]} from ensemble`, `at most ${rounded(gap.max_count_difference)} tips`]),
    ...(arrival ? [["First arrival at the tumour", `day ${estimate(arrival)}`]] : []),
    ...Object.entries(network ?? {}).map(([name, value]) =>
      [name[0].toUpperCase() + name.slice(1).replaceAll("_", " "), estimate(value)]),
  ]);
}

function downloads({ id, spec }) {
  const hasNetwork = spec.solvers.includes("ensemble") && spec.networks > 0;
  const day = el("select", {}, spec.snapshot_days.map((each) => el("option", {}, each)));
  const row = (label, part, suffixes, query = "") => [label, el("div", {}, suffixes.flatMap((suffix) => {
    const onDay = suffix !== "png" && ["density", "fields"].includes(part);
    const path = () => `runs/${id}/${part}${suffix === "json" ? "" : `.${suffix}`}?${query}${onDay ? `&day=${day.value}` : ""}`;
    const name = suffix.toUpperCase();
    return [button(name, () => download(path()), { class: "small", "aria-label": `${label} as ${name}` }), " "];
  }))];
  const snapshots = spec.snapshot_days.length ? [
    ...spec.solvers.map((solver) => row(`${SOLVERS[solver]} density`, "density", ["png", "npz", "vti"], `solver=${solver}`)),
    row("Fields", "fields", ["png", "npz", "vti"]),
    ["Day for NPZ and VTI", el("label", { "aria-label": "Day for NPZ and VTI" }, day)],
    row("Travelling lump", "wave", ["png", "json"]),
  ] : [];
  return facts([
    row("Tip counts", "tipcount", ["png", "csv", "json"]),
    ...snapshots,
    ...(hasNetwork ? [row("Network of replica 0", "network", ["png", "graphml", "vtp"])] : []),
    row("Summary", "summary", ["json"]),
    row("Whole result", "result", ["npz"]),
  ]);
}

export async function runView(view, id, signal) {
  const path = `runs/${id}`;
  const run = await get(path, signal);
  const { spec } = run;
  const fit = (free) => async () => (location.hash = `#/fits/${(await post("fits", { run: id, free })).id}`);
  const discard = async () => {
    if (confirm("Delete this run and its results?")) await remove(path), go("#/")();
  };
  const actions = el("div", { class: "actions" }, button("Copy and change", go(`#/copy/${id}`)), button("Delete", discard));
  view.append(
    el("h2", {}, titleOf(run)),
    el("p", { class: "hint" }, `${WALKS[spec.walk]} walk, ${spec.replicas} replicas, seed ${spec.seed}, id ${id}`),
    actions);
  if (!(await awaited(view, path, signal))) return;

  if (spec.solvers.includes("ensemble")) {
    if (spec.snapshot_days.length) actions.prepend(button("Fit mobility and spread too", fit(["gamma", "mobility", "spread"])));
    actions.prepend(button("Fit Γ", fit(["gamma"]), { class: "primary" }));
  }
  const [summary, counts, days] = await Promise.all([
    get(`${path}/summary`, signal),
    picture(`${path}/tipcount.png`, "Active tips over time", signal),
    explorer(run, signal),
  ]);
  view.append(...warnings(summary.warnings), counts, days, el("div", { class: "pair" },
    el("section", {}, el("h3", {}, "Summary"), summaryTable(summary),
      summary.network && el("p", { class: "hint" }, "Means per replica ± standard error. Length is in units of 2 mm.")),
    el("section", {}, el("h3", {}, "Downloads"), downloads(run))));
}

export async function fitView(view, id, signal) {
  view.append(el("h2", {}, "Fit of the master equation"));
  const job = await awaited(view, `fits/${id}`, signal);
  if (!job) return;
  const { result } = job;
  const rerun = async () => (location.hash = `#/runs/${(await post("runs", result.spec)).id}`);
  const tips = (errors) => `${rounded(errors.max_count_difference)} tips`;
  view.append(
    el("div", { class: "actions" },
      button("Run with the fitted tables", rerun, { class: "primary" }),
      el("a", { href: `#/runs/${job.spec.run}` }, "Back to the run")),
    await picture(`fits/${id}.png`, "Tip counts before and after the fit, and the fitted tables", signal),
    facts([
      ["Largest difference before", tips(result.before)],
      ["Largest difference after", tips(result.after)],
      ["Against a fresh seed", tips(result.fresh)],
      ...result.free.map((name) => [`Fitted ${name}`, result[name].values.map(rounded).join(", ")]),
    ]),
    ...warnings(result.warnings));
}

export async function compareView(view, ids, signal) {
  const query = `?runs=${ids}`;
  view.append(el("h2", {}, "Comparison"));
  view.append(
    await picture(`compare.png${query}`, "Active tips of the selected runs", signal),
    el("div", { class: "actions" },
      button("Download PNG", () => download(`compare.png${query}`)),
      button("Download JSON", () => download(`compare${query}`))));
}

export async function copyView(view, id, signal) {
  const run = await get(`runs/${id}`, signal);
  view.append(runForm(run.spec, `Copy of ${titleOf(run)}`, { snapshotsFollowDays: false }));
}

export async function newView(view, _, signal) {
  view.append(runForm(await get("defaults", signal), "New run, with the paper's values", { snapshotsFollowDays: true }));
}
