// The list of stored work. Rows are updated in place, so that focus and ticks survive each refresh.

import { get, isFinal } from "./api.js";
import { byId, el, fill } from "./dom.js";
import { namingOf, percent, titlesOf, when } from "./words.js";

const PAGE = 15;
const MOST = 1000;
const rows = new Map();
const ticked = new Set();
const tabs = [...byId("kinds").querySelectorAll("input")];
let [shown, latest, timer] = [PAGE, 0];

const chosenKind = () => tabs.find((tab) => tab.checked).value;
const filterWords = () => byId("filter").value.toLowerCase().split(/\s+/).filter(Boolean);

function newRow(job) {
  const onchange = () => {
    ticked[tick.checked ? "add" : "delete"](job.id);
    byId("compare").disabled = ticked.size < 2;
  };
  const tick = el("input", { type: "checkbox", onchange, checked: ticked.has(job.id), hidden: job.kind !== "run" });
  const link = el("a", { href: `#/${job.kind}s/${job.id}` });
  const [about, status, bar] = [el("p"), el("p", { class: "hint" }), el("progress")];
  const row = { node: el("li", {}, tick, el("div", {}, link, about, status, bar)), tick, link, about, status, bar };
  if (job.kind === "fit") {
    get(`runs/${job.spec.run}`).then((run) => fill(about, (row.ofRun = `Run: ${titlesOf(run).title}`)), () => {});
  }
  return row;
}

function update(row, job) {
  const { title, subtitle } = titlesOf(job);
  const status = { running: `running, ${percent(job.progress)}`, succeeded: null }[job.status];
  const notes = [status === undefined ? job.status : status, when(job), job.id.slice(0, 8),
    job.sweep && "in a sweep", ...namingOf(job).tags];
  if (row.link.textContent !== title) row.link.textContent = title;
  row.link.ariaCurrent = location.hash === row.link.hash ? "page" : null;
  row.about.textContent = row.ofRun ?? subtitle;
  row.status.textContent = notes.filter(Boolean).join(" · ");
  Object.assign(row.bar, { value: job.progress, hidden: isFinal(job), ariaLabel: `Progress of ${title}` });
  Object.assign(row.tick, { disabled: job.status !== "succeeded", ariaLabel: `Select ${title}` });
  const text = `${row.node.textContent} ${title} ${job.status} ${job.id}`.toLowerCase();
  row.node.hidden = !filterWords().every((word) => text.includes(word));
}

// What tells a run from its neighbours comes first, since a row has room for only so much.
function putRarestFirst(runs) {
  const counts = new Map();
  for (const phrase of runs.flatMap((run) => run.differences_in_mm)) counts.set(phrase, (counts.get(phrase) ?? 0) + 1);
  for (const run of runs) run.differences_in_mm.sort((a, b) => counts.get(a) - counts.get(b));
}

function show({ items, next_cursor }, limit) {
  putRarestFirst(items.filter((job) => job.kind === "run"));
  const ids = new Set(items.map((job) => job.id));
  for (const [id, row] of rows) {
    if (!ids.has(id)) row.node.remove(), rows.delete(id);
  }
  items.forEach((job, index) => {
    if (!rows.has(job.id)) {
      rows.set(job.id, newRow(job));
      byId("jobs").insertBefore(rows.get(job.id).node, byId("jobs").children[index]);
    }
    update(rows.get(job.id), job);
  });
  const isEmpty = [...rows.values()].every((row) => row.node.hidden);
  fill(byId("library-note"),
    isEmpty && (items.length ? "Nothing matches. " : `No ${chosenKind()} yet.`),
    isEmpty && !items.length && chosenKind() === "fits" && " A fit starts from a run's page.",
    next_cursor && limit === MOST && `Only the newest ${MOST} are listed.`);
  byId("older").hidden = !next_cursor || limit === MOST;
  byId("compare").hidden = chosenKind() !== "runs" || !items.length;
}

// Among the runs a sweep is one entry, unless the list is being searched.
async function newest(limit) {
  if (chosenKind() !== "runs" || filterWords().length) return get(`${chosenKind()}?limit=${limit}`);
  const pages = await Promise.all([get(`runs?in_sweeps=false&limit=${limit}`), get(`sweeps?limit=${limit}`)]);
  const items = pages.flatMap((page) => page.items).sort((a, b) => Date.parse(b.created_at) - Date.parse(a.created_at));
  return { items: items.slice(0, limit), next_cursor: items.length > limit || pages.some((page) => page.next_cursor) };
}

// With a `kind`, it turns to that list.
export async function refreshLibrary(kind) {
  for (const tab of tabs) tab.checked ||= tab.value === kind;
  const [mine, limit] = [++latest, filterWords().length ? MOST : shown];
  clearTimeout(timer);
  const page = await newest(limit).catch((error) => error);
  if (mine !== latest) return;
  const failed = page instanceof Error;
  if (failed) fill(byId("library-note"), `Not updating: ${page.message}`);
  else show(page, limit);
  const isQuiet = failed || limit === MOST || page.items.every(isFinal);
  if (!document.hidden) timer = setTimeout(refreshLibrary, isQuiet ? 4000 : 700);
}

export function untick(id) {
  ticked.delete(id);
  byId("compare").disabled = ticked.size < 2;
}

document.addEventListener("visibilitychange", () => refreshLibrary());
byId("kinds").onchange = byId("filter").oninput = () => refreshLibrary();
byId("compare").onclick = () => (location.hash = `#/compare/${[...ticked]}`);
byId("older").onclick = () => {
  shown = Math.min(MOST, 3 * shown);
  refreshLibrary();
};
