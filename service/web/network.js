// One replica's vessels on any day, and the blood in them.

import { catchingUp, get } from "./api.js";
import { actions, el, fill, menu } from "./dom.js";
import { MEASURES, MM } from "./quantities.js";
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

// Draws the vessels as they were on that day.
export function drawGrowth(square, spec, vessels, day, title) {
  const step = stepOf(spec, day);
  const born = vessels.filter((vessel) => vessel.birth_step <= step);
  const paths = born.map(({ path, path_steps }) => path.filter((_, index) => path_steps[index] <= step));
  const tips = paths.filter((_, index) => (born[index].end_step ?? Infinity) > step).map((path) => path.at(-1));
  square.drawNetwork(`${title}: ${counted(paths.length, "vessel")}, ${counted(tips.length, "active tip")}`, paths, tips);
}

// Null if the run kept no network.
export async function network(id, spec, signal) {
  const kept = spec.solvers.includes("ensemble") ? Math.min(spec.networks, spec.replicas) : 0;
  if (!kept) return null;
  const typical = await typicalReplica(id, spec, kept, signal);
  const names = Array.from({ length: kept }, (_, index) => (index === typical ? `${index} (typical)` : `${index}`));
  const update = catchingUp(() => `${select.value} ${layer.select.value} ${shownDay}`, draw);
  const { select, node: chooser } = menu("Replica", names, update, typical);
  const layer = menu("Colour by", { vessels: "nothing", flow: "blood flow" }, update);
  const holder = el("div");
  let grown, shown, squares, shownDay;

  async function load(replica) {
    grown = await get(`runs/${id}/network?replica=${replica}`, signal);
    shown = windowOf(spec, grown.vessels.flatMap(({ path }) => path));
    // Flow is shown from the inlet to the outlet.
    squares = { vessels: new Square(spec, shown), flow: new Square(spec) };
  }

  const drawVessels = (day) => drawGrowth(squares.vessels, spec, grown.vessels, day, `Replica ${grown.replica}, day ${rounded(day)}`);

  async function drawFlow(day) {
    const flow = await get(`runs/${id}/flow?replica=${grown.replica}&day=${day}`, signal);
    const perfused = `${rounded(MM.scale * flow.perfused_length)} ${MM.unit} perfused`;
    squares.flow.drawFlow(`Day ${rounded(day)}: ${perfused}, ${rounded(flow.tumour_flow_nl_per_min)} ${MEASURES.tumour_flow_nl_per_min.unit} past the tumour`, flow);
  }

  async function draw() {
    const [replica, name, day] = [Number(select.value), layer.select.value, shownDay];
    if (replica !== grown.replica) await load(replica);
    await { vessels: drawVessels, flow: drawFlow }[name](day);
    if (holder.firstChild !== squares[name].node) fill(holder, squares[name].node);
  }

  await load(select.value);
  return {
    node: el("div", { class: "network" }, holder, actions(chooser, !spec.parent && layer.node)),
    shown,
    replica: () => select.value,
    show: (day) => ((shownDay = day), update()),
  };
}
