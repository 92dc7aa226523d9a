// Curves whose legend gives their values under the pointer or the arrow keys.
// Positions are percentages, so a chart fits any width while its text keeps its size.

import { el, fill, hint, svg } from "./dom.js";
import { rounded } from "./words.js";

// The figures' palette. Colour-blind readers can tell the first row apart, and after that dashes help.
const COLOURS = [
  "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000",
  "#770088", "#555500", "#771111", "#99bb22", "#005555", "#776666", "#ddaa99",
  "#9988ff", "#999988", "#dd3344", "#003388", "#007711", "#774400", "#aaaabb",
  "#553344", "#cc0077", "#997733",
];
const LINES_A_DASH = 7;
const TREATED = "#6a51a3";
const DASHES = [null, "6 4", "2 3"];
const KEY_STEPS = 50;

export const styleOf = (index) =>
  ({ colour: COLOURS[index % COLOURS.length], dash: DASHES[Math.floor(index / LINES_A_DASH) % DASHES.length] });

function ticksOf(low, high, most = 6) {
  const unit = 10 ** Math.floor(Math.log10((high - low) / most));
  const gap = unit * [1, 2, 5, 10].find((factor) => (high - low) / (unit * factor) <= most + 1e-9);
  const first = Math.ceil(low / gap - 1e-9);
  return Array.from({ length: Math.floor(high / gap + 1e-9) - first + 1 }, (_, index) => (first + index) * gap);
}

// On the line as it is drawn; null beyond its ends.
function valueAt(xs, ys, x) {
  const next = xs.findIndex((each) => each >= x);
  if (next <= 0) return next || x < xs[0] ? null : ys[0];
  const share = (x - xs[next - 1]) / (xs[next] - xs[next - 1]);
  return (1 - share) * ys[next - 1] + share * ys[next];
}

// A line that is `values[i]` up to `edges[i]`.
export const stepped = (edges, values) =>
  ({ x: edges.flatMap((edge, index) => [edges[index - 1] ?? 0, edge]), y: values.flatMap((value) => [value, value]) });

// One solver's count from a tip count reply. The ensemble's band holds 5% to 95% of the replicas.
export function countLine(counts, solver) {
  const { mean, total, q05, q95 } = counts[solver];
  return { x: counts.day, y: mean ?? total, band: mean && [q05, q95] };
}

// A line is {label, x, y} and perhaps {band: [low, high], mark: [x, y], colour, dash}. A span is {from, to} and perhaps a colour.
export function chart({ title, xLabel, lines, spans = [], short = false }) {
  lines = lines.map((line, index) => ({ ...styleOf(index), ...line }));
  const heights = lines.flatMap(({ y, band }) => [y, band ?? []]).flat(2);
  const right = Math.max(...lines.map(({ x }) => x.at(-1))) || 1;
  const bottom = heights.reduce((a, b) => Math.min(a, b), 0);
  const top = 1.05 * heights.reduce((a, b) => Math.max(a, b), 0) || 1;
  const [across, down] = [(x) => (100 * x) / right, (y) => (100 * (top - y)) / (top - bottom)];
  const points = (xs, ys) => xs.map((x, index) => `${across(x)},${down(ys[index])}`);
  const stroke = ({ colour, dash }) => ({ class: "curve", stroke: colour, "stroke-dasharray": dash });

  const cursor = svg("line", { class: "cursor", y2: "100%" });
  const [place, readings] = [el("span", { class: "place" }), lines.map(() => el("output", { "aria-live": "off" }))];
  let [resting, current] = [null, null];

  function read(x) {
    current = x === null ? null : Math.min(Math.max(x, 0), right);
    cursor.setAttribute("visibility", current === null ? "hidden" : "visible");
    for (const end of ["x1", "x2"]) cursor.setAttribute(end, `${across(current)}%`);
    fill(place, current === null ? !short && "point for values" : `${xLabel} ${rounded(current)}`);
    lines.forEach(({ x: xs, y, band }, index) => {
      const [value, low, high] = [y, ...(band ?? [])].map((ys) => (current === null ? null : valueAt(xs, ys, current)));
      fill(readings[index], value !== null && [rounded(value), band && ` (${rounded(low)} to ${rounded(high)})`]);
    });
  }
  function point({ clientX }) {
    const { left, width } = plot.getBoundingClientRect();
    read(Number(rounded((right * (clientX - left)) / width)));
  }
  function step({ key }) {
    const way = { ArrowLeft: -1, ArrowRight: 1 }[key];
    if (way) read(Number(rounded(current + (way * right) / KEY_STEPS)));
  }

  const plot = el("div", { class: "plot", role: "img", "aria-label": title, tabindex: 0, onpointermove: point,
    onpointerdown: point, onkeydown: step, onpointerleave: ({ pointerType }) => pointerType === "mouse" && read(resting) },
  svg("svg", {},
    spans.map(({ from, to, colour = TREATED }) => [
      svg("rect", { class: "span", x: `${across(from)}%`, width: `${across(to - from)}%`, height: "100%", fill: colour }),
      svg("text", { class: "treated", color: colour, x: `${across((from + to) / 2)}%`, y: 9 }, "treated"),
    ]),
    ticksOf(bottom, top, short ? 3 : 6).map((y) => [
      svg("line", { class: "rule", x2: "100%", y1: `${down(y)}%`, y2: `${down(y)}%` }),
      svg("text", { class: "left", x: -6, y: `${down(y)}%` }, rounded(y)),
    ]),
    ticksOf(0, right).map((x) => svg("text", { x: `${across(x)}%`, y: "100%", dy: 12 }, rounded(x))),
    svg("text", { x: "50%", y: "100%", dy: 27 }, xLabel),
    svg("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none" },
      lines.map(({ x, band, colour }) => band && svg("polygon", {
        class: "band", fill: colour, points: [...points(x, band[0]), ...points(x, band[1]).reverse()].join(" ") })),
      lines.map((line) => svg("polyline", { ...stroke(line), points: points(line.x, line.y).join(" ") }))),
    lines.map(({ mark }) => mark && svg("circle", { class: "mark", cx: `${across(mark[0])}%`, cy: `${down(mark[1])}%`, r: 4 })),
    cursor));

  const legend = el("ul", { class: "legend" }, lines.map((line, index) => el("li", {},
    svg("svg", {}, svg("line", { ...stroke(line), x2: "100%", y1: "50%", y2: "50%" })),
    el("span", {}, line.label),
    readings[index])));
  read(null);
  return {
    node: el("figure", { class: short ? "chart short" : "chart" }, el("figcaption", {}, title, place), plot, legend,
      lines.some(({ band }) => band) && hint("The band round a mean holds 5% to 95% of replicas.")),
    // Where the cursor is while nothing points at the chart.
    rest: (x) => read((resting = x)),
  };
}
