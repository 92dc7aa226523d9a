// A picture of the square. A canvas holds the data, and the geometry and text lie over it.

import { el, fill, svg } from "./dom.js";
import { MEASURES, MM, UM, withUnit } from "./quantities.js";
import { growthFactorPeak } from "./tissue.js";
import { rounded } from "./words.js";

const [VESSEL, TIP, DRY, REACH] = ["#b2182b", "#0072b2", "#b8b8b8", "#6a51a322"];
// A smaller flow than this share of the largest has the lowest colour.
const FAINTEST = 1e-3;
const COLOUR_MAPS = {
  viridis: [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]],
  reds: [[255, 250, 247], [252, 146, 114], [165, 15, 21]],
  purples: [[252, 251, 253], [200, 198, 226], [134, 120, 186]],
  greens: [[247, 252, 245], [161, 217, 155], [35, 139, 69]],
};

// As shares of the picture's side.
const [WALL, MARGIN] = [0.06, 0.1];

const across = (x) => `${100 * x}%`;
const up = (y) => across(1 - y);
const text = (words, x, y, attributes) => svg("text", { x: across(x), y: up(y), ...attributes }, words);
const turned = (words, x, y, attributes) =>
  svg("svg", { x: across(x), y: up(y) }, svg("text", { transform: "rotate(-90)", ...attributes }, words));
const wall = (x, kind, words) => [
  svg("rect", { class: kind, x: across(x), width: across(WALL), height: "100%" }),
  turned(words, x + WALL / 2, 0.5, { class: "on-colour" }),
];

// The part of the square that is shown: round the parent and these points of a persistent walk, or else all.
export function windowOf(spec, points = []) {
  const { parent, grid: { size } } = spec;
  if (spec.walk !== "persistent" || !points.length) return { corner: [0, 0], side: size };
  const [xs, ys] = [0, 1].map((axis) => points.map((point) => point[axis]).sort((a, b) => a - b));
  const middle = parent?.center ?? [0, (ys[0] + ys.at(-1)) / 2];
  const reaches = [xs, ys].flatMap((sorted, axis) => [sorted[0], sorted.at(-1)].map((end) => Math.abs(end - middle[axis])));
  const spans = parent ? [...reaches, 1.5 * parent.radius].map((reach) => 2 * reach) : [xs.at(-1), ys.at(-1) - ys[0]];
  const side = Math.min(size, (1 + 2 * MARGIN) * Math.max(0.05, ...spans));
  return { corner: middle.map((at) => Math.min(Math.max(at - side / 2, 0), size - side)), side };
}

const shareOf = ({ corner, side }, point) => point.map((at, axis) => (at - corner[axis]) / side);

function disc(shown, kind, words, { center, radius }, isNamed = radius >= 0.08 * shown.side) {
  const [x, y] = shareOf(shown, center);
  return [svg("circle", { class: kind, cx: across(x), cy: up(y), r: across(radius / shown.side) }), isNamed && text(words, x, y, { class: "on-colour" })];
}

// With no disc the far wall is the tumour's edge; the source is drawn where it is.
function farWall(spec, shown) {
  const { center, scale, values, slope, decay_um } = spec.initial.growth_factor;
  const [[x, y], peak] = [center, shareOf(shown, growthFactorPeak(spec))];
  const isSpot = !values && !decay_um && slope === null && scale[1] !== null && shown.side === 1 && x >= 1.07 && x <= 1.13 && y >= 0 && y <= 1;
  return [
    shown.side === spec.grid.size && (isSpot ? disc(shown, "tumour", "tumour", { center, radius: x - 1 }, true) : wall(1, "tumour", "tumour")),
    peak[0] < 1 && peak[1] >= 0 && peak[1] <= 1
      && svg("g", { class: "peak" }, text("✚", ...peak), text("growth factor's peak", ...peak, { dy: -15 })),
  ];
}

function axes(spec, { corner, side }) {
  const [left, at] = [spec.parent ? 0 : -WALL, (axis, end) => rounded(MM.scale * (corner[axis] + end * side))];
  return [
    [0, 1].map((end) => [text(at(0, end), end, 0, { dy: 12 }), text(at(1, end), left, end, { dx: -4, class: "left" })]),
    text(withUnit("x", MM), 0.5, 0, { dy: 12 }),
    turned(withUnit("y", MM), left, 0.5, { dy: -10 }),
  ];
}

function colourOf(stops, share) {
  const place = Math.min(Math.max(share, 0), 0.9999) * (stops.length - 1);
  const low = Math.floor(place);
  return stops[low].map((channel, index) => channel + (place - low) * (stops[low + 1][index] - channel));
}

function barOf(stops) {
  const bar = el("span", { class: "bar" });
  bar.style.background = `linear-gradient(to right, ${stops.map((stop) => `rgb(${stop})`)})`;
  return bar;
}

export class Square {
  #canvas = el("canvas");
  #caption = el("figcaption");
  #key = el("div", { class: "key" });
  #plot;
  #shown;
  #size;
  #tumours;
  #content = {};

  constructor(spec, shown = windowOf(spec)) {
    [this.#shown, this.#size, this.#tumours] = [shown, spec.grid.size, spec.tumours];
    const geometry = svg("svg", {},
      svg("rect", { class: "frame", width: "100%", height: "100%" }),
      svg("svg", { class: "clipped" }, spec.tumours.map((tumour) => disc(shown, "tumour", "tumour", tumour)),
        spec.parent && disc(shown, "vessel", "parent", spec.parent)),
      !spec.parent && [wall(-WALL, "vessel", "primary vessel"), !spec.tumours.length && farWall(spec, shown)],
      axes(spec, shown));
    this.#plot = el("div", { class: "plot", role: "img" }, this.#canvas, geometry);
    this.node = el("figure", { class: "square" }, this.#caption, this.#plot, this.#key);
    new ResizeObserver(() => this.#paint()).observe(this.#plot);
  }

  #show(caption, key, content) {
    this.#caption.textContent = this.#plot.ariaLabel = caption;
    fill(this.#key, key);
    this.#content = content;
    this.#paint();
  }

  // At the screen's own resolution, since a scaled canvas loses thin vessels.
  #paint() {
    const { layer, paths = [], tips = [], reach, links = [] } = this.#content;
    const side = Math.round(this.#plot.clientWidth * devicePixelRatio);
    const pen = Object.assign(this.#canvas, { width: side, height: side }).getContext("2d");
    const pixel = (point) => shareOf(this.#shown, point).map((share, axis) => side * (axis ? 1 - share : share));
    const whole = (side * this.#size) / this.#shown.side;
    // The outer nodes lie on the walls, so half of each is cut off.
    if (layer) pen.drawImage(layer, 0.5, 0.5, layer.width - 1, layer.height - 1, ...pixel([0, this.#size]), whole, whole);
    const lineWidth = side / 420 / Math.max(0.4, Math.min(1, this.#shown.side));
    Object.assign(pen, { strokeStyle: VESSEL, fillStyle: TIP, lineWidth, lineJoin: "round" });
    for (const path of paths) path.forEach((point, index) => pen[index ? "lineTo" : "moveTo"](...pixel(point)));
    pen.stroke();
    if (reach !== undefined) this.#paintReach(pen, pixel, reach);
    for (const [start, end, colour] of links) {
      Object.assign(pen, { strokeStyle: colour, lineWidth: lineWidth * (colour === DRY ? 0.8 : 1.6), lineCap: "round" }).beginPath();
      pen.moveTo(...pixel(start));
      pen.lineTo(...pixel(end));
      pen.stroke();
    }
    for (const tip of tips) {
      pen.beginPath();
      pen.arc(...pixel(tip), side / (layer ? 50 : 140), 0, 2 * Math.PI);
      pen.fill();
    }
  }

  #paintReach(pen, pixel, reach) {
    const [side, tumours] = [pen.canvas.width, this.#tumours];
    Object.assign(pen, { fillStyle: REACH }).beginPath();
    if (!tumours.length) pen.rect(pixel([this.#size - reach, 0])[0], 0, side, side);
    for (const { center, radius } of tumours) {
      pen.moveTo(...pixel(center));
      pen.arc(...pixel(center), (side * (radius + reach)) / this.#shown.side, 0, 2 * Math.PI);
    }
    pen.fill();
    Object.assign(pen, { fillStyle: "#1d2329", font: `${12 * devicePixelRatio}px system-ui` });
    pen.fillText(" ↓ inlet", 0, 14 * devicePixelRatio);
    pen.fillText(" ↓ outlet", 0, side - 6 * devicePixelRatio);
  }

  // `values` is [x][y]. `beyond` says that some are above `highest`.
  drawField(caption, values, { colours, highest, lowest = 0, beyond = false }, tips = []) {
    const [stops, nodes] = [COLOUR_MAPS[colours], values.length];
    const [image, layer] = [new ImageData(nodes, nodes), new OffscreenCanvas(nodes, nodes)];
    values.forEach((column, x) => column.forEach((value, y) => {
      image.data.set([...colourOf(stops, (value - lowest) / (highest - lowest) || 0), 255], 4 * ((nodes - 1 - y) * nodes + x));
    }));
    layer.getContext("2d").putImageData(image, 0, 0);
    this.#show(caption, [rounded(lowest), barOf(stops), `${beyond ? "≥ " : ""}${rounded(highest)}`], { layer, tips });
  }

  // New vessels by their flow, on a logarithmic scale. The primary vessel's links come first.
  drawFlow(caption, { points, links, flow, inlet, settings }) {
    const sized = links.map((ends, link) => [ends, Math.abs(flow[link])]).slice(inlet).sort((a, b) => a[1] - b[1]);
    const [highest, stops] = [sized.at(-1)?.[1], COLOUR_MAPS.viridis];
    const colour = (size) => (size ? `rgb(${colourOf(stops, 1 - Math.log(size / highest) / Math.log(FAINTEST))})` : DRY);
    const scale = highest ? [`≤\u00a0${rounded(FAINTEST * highest)}`, barOf(stops), `${rounded(highest)}\u00a0${MEASURES.tumour_flow_nl_per_min.unit}, `] : [];
    this.#show(caption, [scale, "grey:\u00a0dry"], {
      links: sized.map(([[start, end], size]) => [points[start], points[end], colour(size)]),
      reach: settings.reach_um / UM.scale,
    });
  }

  drawNetwork(caption, paths, tips) {
    this.#show(caption, [el("span", { class: "tip" }, "●"), "active tip"], { paths, tips });
  }
}
