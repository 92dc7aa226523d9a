// What will run, drawn from the form as it changes.

import { chart, stepped } from "./chart.js";
import { el, fill, hint, menu } from "./dom.js";
import { edgeScale } from "./inputs.js";
import { at } from "./keys.js";
import { labelOf, MM, withUnit } from "./quantities.js";
import { applies, scaled, settingOf, singleSettings } from "./settings.js";
import { Square } from "./square.js";
import { firstTips, highestOf, initialField, treatedSpans, treatmentsOn } from "./tissue.js";

const FIELDS = { growth_factor: "Growth factor C", fibronectin: "Fibronectin f" };
const NOT_DRAWN = /^(doses|responses)\./;
const MUST_BE_POSITIVE = /scale|radius|size|decay|^days/;

// The first key that cannot be drawn, if there is one. The server judges all the rest.
function obstacle(spec) {
  const isWrong = ({ key, kind, blank }) => {
    const value = at(spec, key);
    if (kind !== "number" || (blank && value === null)) return false;
    return !Number.isFinite(value) || (MUST_BE_POSITIVE.test(key) && value <= 0);
  };
  const { edges } = spec.phi;
  if (!edges.length || !edges.every((edge, band) => Number.isFinite(edge) && edge >= (edges[band - 1] ?? 0))) return "phi";
  if (!spec.tips.every(Number.isFinite)) return "tips";
  const emptied = Object.keys(FIELDS).map((name) => `initial.${name}.values`).find((key) => at(spec, key)?.length === 0);
  return emptied ?? singleSettings(spec).filter(({ key }) => !NOT_DRAWN.test(key)).find(isWrong)?.key;
}

function tissue(spec, name) {
  const [square, values] = [new Square(spec), initialField(spec, name)];
  const colours = name === "fibronectin" ? "greens" : "purples";
  square.drawField(`${FIELDS[name]} and the first tips, day 0`, values, { colours, highest: highestOf(values) }, firstTips(spec));
  return square.node;
}

function branching({ phi, parameters, parent }) {
  const line = stepped(scaled(phi.edges, edgeScale(phi)), phi.values.map((value) => value * parameters.branching));
  const label = parameters.branching === 1 ? "φ" : `φ × ${parameters.branching}`;
  const xLabel = phi.over !== "x" ? "C" : withUnit(parent ? "distance from the rim" : "x", MM);
  return chart({ title: "Branching rate", xLabel, lines: [{ label, ...line }], short: true }).node;
}

function treatments(spec) {
  const spans = treatedSpans(spec);
  const days = [...new Set([0, spec.days, ...spans.flatMap(({ from, to }) => [from, to])])].sort((a, b) => a - b);
  const factors = settingOf("treatments").columns.filter((column) => !column.key.endsWith("_day") && applies(spec, column));
  const lines = factors.map(({ key: name, label }) => {
    const factorOn = (day) => treatmentsOn(spec, day).reduce((product, treatment) => product * treatment[name], 1);
    return { label, ...stepped(days.slice(1), days.slice(0, -1).map(factorOn)) };
  });
  return chart({ title: "Treatments", xLabel: "day", lines, spans, short: true }).node;
}

export function preview(spec) {
  const [pictures, note] = [el("div"), hint()];
  const shown = menu("Show", FIELDS, redraw);
  function redraw() {
    const key = obstacle(spec);
    fill(note, key && `The picture waits for a usable value of “${labelOf(key)}”.`);
    pictures.className = key ? "stale" : "";
    const own = applies(spec, settingOf("parent")) ? spec : { ...spec, parent: null };
    if (!key) fill(pictures, tissue(own, shown.select.value), branching(own), spec.treatments.length > 0 && treatments(spec));
  }
  const node = el("section", { class: "preview", "aria-label": "What will run" },
    el("div", { class: "heading" }, el("h3", {}, "What will run"), shown.node), note, pictures);
  return { node, redraw };
}
