// A picture of the unit square. A canvas holds the data, and the geometry and text lie over it.

import { el, fill, svg } from "./dom.js";
import { growthFactorPeak } from "./tissue.js";
import { rounded } from "./words.js";

const [VESSEL, TIP] = ["#b2182b", "#0072b2"];
const COLOUR_MAPS = {
  viridis: [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]],
  reds: [[255, 250, 247], [252, 146, 114], [165, 15, 21]],
  purples: [[252, 251, 253], [200, 198, 226], [134, 120, 186]],
  greens: [[247, 252, 245], [161, 217, 155], [35, 139, 69]],
};

const across = (x) => `${100 * x}%`;
const up = (y) => across(1 - y);
const text = (words, x, y, attributes) => svg("text", { x: across(x), y: up(y), ...attributes }, words);
const disc = (x, y, radius) => svg("circle", { class: "tumour", cx: across(x), cy: up(y), r: across(radius) });
const turned = (words, x, y, attributes) =>
  svg("svg", { x: across(x), y: up(y) }, svg("text", { transform: "rotate(-90)", ...attributes }, words));
const wall = (x, kind, words) => [
  svg("rect", { class: kind, x: across(x), width: "6%", height: "100%" }),
  turned(words, x + 0.03, 0.5, { class: "on-colour" }),
];

// With no disc the wall at x = 1 is the tumour's edge; the source is drawn where it is.
function tumours(spec) {
  if (spec.tumours.length) {
    return svg("svg", { class: "clipped" }, spec.tumours.map(({ center, radius }) =>
      [disc(...center, radius), radius >= 0.08 && text("tumour", ...center, { class: "on-colour" })]));
  }
  const { center: [x, y], scale, values } = spec.initial.growth_factor;
  const isSpot = !values && scale[1] !== null && x >= 1.07 && x <= 1.13 && y >= 0 && y <= 1;
  const peak = growthFactorPeak(spec);
  return [
    isSpot ? [disc(x, y, x - 1), text("tumour", x, y, { class: "on-colour" })] : wall(1, "tumour", "tumour"),
    peak[0] < 1 && svg("g", { class: "peak" }, text("✚", ...peak), text("growth factor's peak", ...peak, { dy: -15 })),
  ];
}

function colourOf(stops, share) {
  const place = Math.min(Math.max(share, 0), 0.9999) * (stops.length - 1);
  const low = Math.floor(place);
  return stops[low].map((channel, index) => channel + (place - low) * (stops[low + 1][index] - channel));
}

export class Square {
  #canvas = el("canvas");
  #caption = el("figcaption");
  #key = el("div", { class: "key" });
  #plot;
  #content = {};

  constructor(spec) {
    const geometry = svg("svg", {},
      svg("rect", { class: "frame", width: "100%", height: "100%" }),
      wall(-0.06, "vessel", "primary vessel"),
      tumours(spec),
      [0, 1].map((end) => [text(end, end, 0, { dy: 12 }), text(end, -0.06, end, { dx: -8 })]),
      text("x / 2 mm", 0.5, 0, { dy: 12 }),
      turned("y / 2 mm", -0.06, 0.5, { dy: -10 }));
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
    const { layer, paths = [], tips = [] } = this.#content;
    const side = Math.round(this.#plot.clientWidth * devicePixelRatio);
    const pen = Object.assign(this.#canvas, { width: side, height: side }).getContext("2d");
    // The outer nodes lie on the walls, so half of each is cut off.
    if (layer) pen.drawImage(layer, 0.5, 0.5, layer.width - 1, layer.height - 1, 0, 0, side, side);
    Object.assign(pen, { strokeStyle: VESSEL, fillStyle: TIP, lineWidth: side / 420, lineJoin: "round" });
    for (const path of paths) path.forEach(([x, y], index) => pen[index ? "lineTo" : "moveTo"](side * x, side * (1 - y)));
    pen.stroke();
    for (const [x, y] of tips) {
      pen.beginPath();
      pen.arc(side * x, side * (1 - y), side / (layer ? 50 : 140), 0, 2 * Math.PI);
      pen.fill();
    }
  }

  // `values` is [x][y]. `beyond` says that some are above `highest`.
  drawField(caption, values, { colours, highest, lowest = 0, beyond = false }, tips = []) {
    const [stops, nodes, bar] = [COLOUR_MAPS[colours], values.length, el("span", { class: "bar" })];
    bar.style.background = `linear-gradient(to right, ${stops.map((stop) => `rgb(${stop})`)})`;
    const [image, layer] = [new ImageData(nodes, nodes), new OffscreenCanvas(nodes, nodes)];
    values.forEach((column, x) => column.forEach((value, y) => {
      image.data.set([...colourOf(stops, (value - lowest) / (highest - lowest) || 0), 255], 4 * ((nodes - 1 - y) * nodes + x));
    }));
    layer.getContext("2d").putImageData(image, 0, 0);
    this.#show(caption, [rounded(lowest), bar, `${beyond ? "≥ " : ""}${rounded(highest)}`], { layer, tips });
  }

  drawNetwork(caption, paths, tips) {
    this.#show(caption, [el("span", { class: "tip" }, "●"), "active tip"], { paths, tips });
  }
}
