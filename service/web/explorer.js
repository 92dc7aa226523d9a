// Densities side by side and a growing network, under one day slider.

import { get } from "./api.js";
import { SOLVERS, el, rounded } from "./dom.js";
import { Square } from "./square.js";

const TIME_UNITS_PER_DAY = 0.6264;
const SLIDER_STEPS = 100;

const peakOf = (values) => values.reduce((peak, column) => Math.max(peak, ...column), 0);

export async function explorer(run, signal) {
  const { spec } = run;
  const days = spec.snapshot_days;
  const solvers = days.length ? Object.keys(SOLVERS).filter((solver) => spec.solvers.includes(solver)) : [];
  const networks = spec.solvers.includes("ensemble") ? Math.min(spec.networks, spec.replicas) : 0;
  const squares = solvers.map(() => new Square(spec));
  const growth = new Square(spec);
  const fetched = new Map();
  let latest = 0;

  const output = el("output");
  const slider = el("input", {
    type: "range", min: 0, max: spec.days, step: spec.days / SLIDER_STEPS, oninput: draw,
    value: days[Math.floor(days.length / 2)] ?? spec.days, "aria-label": "Day" });
  const replica = el("select", { onchange: draw }, Array.from({ length: networks }, (_, index) => el("option", {}, index)));

  function once(path) {
    if (!fetched.has(path)) {
      fetched.set(path, get(`runs/${run.id}/${path}`, signal).catch((error) => {
        fetched.delete(path);
        throw error;
      }));
    }
    return fetched.get(path);
  }

  async function draw() {
    const [mine, day] = [++latest, slider.valueAsNumber];
    const [nearest] = days.toSorted((a, b) => Math.abs(a - day) - Math.abs(b - day));
    output.textContent = `Day ${rounded(day)}`;
    const [network, ...densities] = await Promise.all([
      networks ? once(`network?replica=${replica.value}`) : null,
      ...solvers.map((solver) => once(`density?solver=${solver}&day=${nearest}&smoothed=true`)),
    ]);
    if (mine !== latest) return;
    const highest = Math.max(1e-9, ...densities.map((density) => (density.peak ??= peakOf(density.values))));
    densities.forEach(({ solver, tips, values }, index) =>
      squares[index].drawDensity(`${SOLVERS[solver]}, day ${nearest}: ${rounded(tips)} tips`, values, highest));
    const step = Math.round((TIME_UNITS_PER_DAY * day) / spec.grid.dt);
    if (network) growth.drawNetwork(`Replica ${network.replica}, day ${rounded(day)}`, network.vessels, step);
  }

  if (!solvers.length && !networks) return el("p", { class: "hint" }, "This run kept no snapshot and no network.");
  await draw();
  return el("section", {},
    el("h3", {}, "Day by day"),
    el("div", { class: "slider" }, output, slider),
    solvers.length > 0 && el("p", { class: "hint" }, "Densities are smoothed, from the nearest snapshot, and share one colour scale."),
    el("div", { class: "pair" },
      squares.map((square) => square.node),
      networks > 0 && growth.node,
      networks > 1 && el("label", {}, "Network of replica", replica)));
}
