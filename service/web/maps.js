// A run's densities and fields at one snapshot. They are large, so each is fetched when it is first wanted.

import { catchingUp, get } from "./api.js";
import { el, fill, hint, menu } from "./dom.js";
import { MEASURES, PER_AREA, SOLVERS } from "./quantities.js";
import { scaled } from "./settings.js";
import { Square } from "./square.js";
import { distanceOf, highestOf, lowestOf } from "./tissue.js";
import { rounded } from "./words.js";

const FIELDS = { n: ["Cells n", "reds"], C: ["Growth factor C", "purples"], f: ["Fibronectin f", "greens"] };

const scaleOf = (arrays, colours) =>
  ({ colours, lowest: Math.min(0, ...arrays.map(lowestOf)), highest: Math.max(0, ...arrays.map(highestOf)) });
const compact = (values) => values.map((column) => Float32Array.from(column));

// Each layer's `load` gives its panels on a day, as [caption, values, scale].
function layersOf(spec, part) {
  const solvers = Object.keys(SOLVERS).filter((solver) => spec.solvers.includes(solver));
  const density = {
    label: "Tip density",
    note: `${MEASURES.tips.label} ${PER_AREA.unit}, smoothed. The panels share a colour scale, which changes with the day.`,
    async load(day) {
      const replies = await Promise.all(solvers.map((solver) => part(`density?solver=${solver}&smoothed=true&day=${day}`)));
      for (const reply of replies) reply.values = scaled(reply.values, PER_AREA.scale);
      const scale = scaleOf(replies.map(({ values }) => values), "viridis");
      return replies.map(({ solver, tips, values }) => [`${SOLVERS[solver]}, day ${day}: ${rounded(tips)} tips`, compact(values), scale]);
    },
  };
  const vessels = {
    label: "Vessel density",
    note: "The share of replicas that have a vessel on each node.",
    async load(day) {
      const { values } = await part(`vessels?day=${day}`);
      // Every replica covers the nodes that its first tips start on, which would set the scale.
      const spacing = spec.grid.size / (values.length - 1);
      const distances = values.map((column, l) => column.map((value, m) => (value > 0 ? distanceOf(spec, l * spacing, m * spacing) : 0)));
      const near = spec.tips.length ? highestOf(distances) / 10 : 0;
      const highest = highestOf(values.map((column, l) => column.map((value, m) => (distances[l][m] >= near ? value : 0)))) || 1;
      return [[`Vessel density, day ${day}`, compact(values), { colours: "reds", highest, beyond: highestOf(values) > highest }]];
    },
  };
  const fields = {
    label: "Fields",
    note: spec.coupling === "tips" ? "As they are before any tip has acted: each replica then changes its own." : "The same for every replica.",
    async load(day) {
      const reply = await part(`fields?day=${day}`);
      return Object.entries(FIELDS).map(([name, [label, colours]]) =>
        [`${label}, day ${day}`, compact(reply[name]), scaleOf([reply[name]], colours)]);
    },
  };
  return solvers.includes("ensemble") ? { density, vessels, fields } : { density, fields };
}

// `part` is the part of the square to show, if not all.
export function maps(id, spec, part, signal) {
  const days = spec.snapshot_days;
  const layers = layersOf(spec, (route) => get(`runs/${id}/${route}`, signal));
  const [panels, note, squares, loaded] = [el("div", { class: "panels" }), hint(), [], new Map()];
  const update = catchingUp(() => `${shown.select.value} ${wanted}`, draw);
  const shown = menu("Show", Object.fromEntries(Object.entries(layers).map(([name, { label }]) => [name, label])), update);
  let wanted;

  function load(name, day) {
    const key = `${name} ${day}`;
    if (!loaded.has(key)) {
      loaded.set(key, layers[name].load(day));
      loaded.get(key).catch(() => loaded.delete(key));
    }
    return loaded.get(key);
  }

  async function draw() {
    const name = shown.select.value;
    const found = await load(name, wanted).catch((problem) => problem);
    const failed = found instanceof Error;
    fill(note, failed ? found.message : layers[name].note);
    fill(panels, !failed && found.map((panel, index) => {
      (squares[index] ??= new Square(spec, part)).drawField(...panel);
      return squares[index].node;
    }));
  }

  return {
    node: el("section", {}, el("div", { class: "heading" }, el("h3", {}, "Densities and fields"), shown.node), panels, note),
    show(day, { ahead }) {
      wanted = day;
      for (const next of days.filter((each) => each > day).slice(0, ahead)) load(shown.select.value, next);
      return update();
    },
  };
}
