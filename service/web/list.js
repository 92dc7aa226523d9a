// The list of runs. Rows are updated in place, so that focus and ticks survive each refresh.

import { get, isFinal, post } from "./api.js";
import { button, byId, el, titleOf } from "./dom.js";

const PAGE = 12;
const MOST = 1000;
const rows = new Map();
let shown = PAGE;
let timer;
let latest = 0;

const ticked = () => [...rows].filter(([, row]) => row.tick.checked).map(([id]) => id);

function newRow(run) {
  const title = titleOf(run);
  const tick = el("input", { type: "checkbox", "aria-label": `Select ${title}`, onchange: enableCompare });
  const cancel = button("Cancel", () => post(`runs/${run.id}/cancel`).then(refreshList), {
    class: "small", "aria-label": `Cancel ${title}` });
  const [status, bar] = [el("p", { class: "hint" }), el("progress", { "aria-label": `Progress of ${title}` })];
  const node = el("li", {}, el("span", {}, tick), el("a", { href: `#/runs/${run.id}` }, title), cancel, status, bar);
  return { node, tick, cancel, status, bar };
}

function update(row, run) {
  const when = new Date(run.created_at).toLocaleString([], { dateStyle: "short", timeStyle: "short" });
  const status = run.status === "running" ? `running, ${Math.round(100 * run.progress)}%` : run.status;
  row.status.textContent = [status, when, ...run.spec.tags].join(" · ");
  row.bar.value = run.progress;
  row.bar.hidden = row.cancel.hidden = isFinal(run);
  row.tick.disabled = run.status !== "succeeded";
}

function enableCompare() {
  byId("compare").disabled = ticked().length < 2;
}

function show({ items, next_cursor }) {
  const ids = new Set(items.map((run) => run.id));
  for (const [id, row] of rows) {
    if (!ids.has(id)) row.node.remove(), rows.delete(id);
  }
  items.forEach((run, index) => {
    if (!rows.has(run.id)) {
      rows.set(run.id, newRow(run));
      byId("runs").insertBefore(rows.get(run.id).node, byId("runs").children[index]);
    }
    update(rows.get(run.id), run);
  });
  byId("no-runs").hidden = items.length > 0;
  byId("older").hidden = !next_cursor || shown === MOST;
  enableCompare();
}

export async function refreshList() {
  const mine = ++latest;
  const page = await get(`runs?limit=${shown}`).catch((error) => error);
  if (mine !== latest) return;
  const failed = page instanceof Error;
  byId("runs-title").textContent = failed ? `Runs (not updating: ${page.message})` : "Runs";
  if (!failed) show(page);
  clearTimeout(timer);
  timer = setTimeout(refreshList, failed || page.items.every(isFinal) ? 3000 : 500);
}

byId("compare").onclick = () => (location.hash = `#/compare/${ticked().join(",")}`);
byId("older").onclick = () => {
  shown = Math.min(MOST, shown + 2 * PAGE);
  refreshList();
};
