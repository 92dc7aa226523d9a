// One replica's vessels, on any day.

import { get } from "./api.js";
import { el, fill, menu } from "./dom.js";
import { Square, windowOf } from "./square.js";
import { stepOf } from "./tissue.js";
import { counted, rounded } from "./words.js";

// Beyond this the list of replicas costs more to fetch than the choice is worth.
const MOST_ROWS = 100_000;

// Of the kept replicas, the one whose vessel length at the last snapshot is nearest to the median.
async function typicalReplica(id, spec, kept, signal) {
  const rows = spec.replicas * spec.snapshot_days.length;
  if (kept < 2 || !rows || rows > MOST_ROWS) return null;
  const list = await get(`runs/${id}/replicas`, signal).catch((problem) => {
    // The first release kept no such list.
    if (problem.status !== 404) throw problem;
  });
  if (!list) return null;
  const lengths = list.vessel_length.filter((_, row) => list.day[row] === list.day.at(-1));
  const median = lengths.toSorted((a, b) => a - b)[lengths.length >> 1];
  const gaps = lengths.slice(0, kept).map((length) => Math.abs(length - median));
  return gaps.indexOf(Math.min(...gaps));
}

// Null if the run kept no network.
export async function network(id, spec, signal) {
  const kept = spec.solvers.includes("ensemble") ? Math.min(spec.networks, spec.replicas) : 0;
  if (!kept) return null;
  const typical = await typicalReplica(id, spec, kept, signal);
  const names = Array.from({ length: kept }, (_, index) => (index === typical ? `${index} (typical)` : `${index}`));
  const { select, node: chooser } = menu("Replica", names, () => load().then(() => show(shownDay)), typical);
  const holder = el("div");
  let grown, shown, square, shownDay;

  async function load() {
    const reply = await get(`runs/${id}/network?replica=${select.value}`, signal);
    if (reply.replica !== Number(select.value)) return;
    [grown, shown] = [reply, windowOf(spec, reply.vessels.flatMap(({ path }) => path))];
    fill(holder, (square = new Square(spec, shown)).node);
  }

  function show(day) {
    const step = stepOf(spec, (shownDay = day));
    const born = grown.vessels.filter((vessel) => vessel.birth_step <= step);
    const paths = born.map(({ path, path_steps }) => path.filter((_, index) => path_steps[index] <= step));
    const tips = paths.filter((_, index) => (born[index].end_step ?? Infinity) > step).map((path) => path.at(-1));
    const counts = `${counted(paths.length, "vessel")}, ${counted(tips.length, "active tip")}`;
    square.drawNetwork(`Replica ${grown.replica}, day ${rounded(day)}: ${counts}`, paths, tips);
  }

  await load();
  return { node: el("div", { class: "network" }, holder, chooser), show, shown, replica: () => select.value };
}
