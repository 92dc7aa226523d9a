// Drawing on the unit square, between the primary vessel and the tumour.

import { el, rounded } from "./dom.js";

const [WIDTH, HEIGHT] = [860, 790];
const [LEFT, TOP, SIDE] = [110, 16, 620];
const [VESSEL, TUMOUR, TIP] = ["#b2182b", "#6a51a3", "#0072b2"];
// Five stops of the viridis colour map.
const STOPS = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]];

const across = (x) => LEFT + x * SIDE;
const up = (y) => TOP + (1 - y) * SIDE;

function colour(share) {
  const place = Math.min(Math.max(share, 0), 0.9999) * (STOPS.length - 1);
  const [low, part] = [Math.floor(place), place % 1];
  return STOPS[low].map((channel, index) => channel + part * (STOPS[low + 1][index] - channel));
}

export class Square {
  constructor(spec) {
    const source = spec.initial.growth_factor;
    this.tumour = source.scale[1] === null ? null : Math.min(Math.max(source.center[1], 0.1), 0.9);
    this.canvas = el("canvas", { width: WIDTH, height: HEIGHT, role: "img" });
    this.caption = el("figcaption");
    this.node = el("figure", {}, this.caption, this.canvas);
    this.pen = this.canvas.getContext("2d");
  }

  #text(text, x, y, fill = "#1d2329", angle = 0) {
    const { pen } = this;
    pen.save();
    Object.assign(pen, { font: "25px system-ui, sans-serif", textAlign: "center", textBaseline: "middle", fillStyle: fill });
    pen.translate(x, y);
    pen.rotate(angle);
    pen.fillText(text, 0, 0);
    pen.restore();
  }

  #frame(caption) {
    const { pen } = this;
    this.caption.textContent = this.canvas.ariaLabel = caption;
    pen.clearRect(0, 0, WIDTH, HEIGHT);
    pen.fillStyle = VESSEL;
    pen.fillRect(LEFT - 32, TOP, 32, SIDE);
    pen.fillStyle = TUMOUR;
    pen.beginPath();
    if (this.tumour === null) pen.rect(across(1), TOP, 0.2 * SIDE, SIDE);
    else pen.arc(across(1.1), up(this.tumour), 0.1 * SIDE, 0, 2 * Math.PI);
    pen.fill();
    Object.assign(pen, { strokeStyle: "#8b95a0", lineWidth: 1.5 });
    pen.strokeRect(LEFT, TOP, SIDE, SIDE);
    this.#text("primary vessel", LEFT - 15, up(0.5), "white", -Math.PI / 2);
    this.#text("tumour", across(1.1), up(this.tumour ?? 0.5), "white");
    for (const tick of [0, 0.5, 1]) {
      this.#text(tick, across(tick), up(0) + 22);
      this.#text(tick, LEFT - 56, up(tick));
    }
    this.#text("x / 2 mm", across(0.75), up(0) + 22);
    this.#text("y / 2 mm", LEFT - 56, up(0.75), undefined, -Math.PI / 2);
  }

  drawDensity(caption, values, highest) {
    this.#frame(caption);
    const nodes = values.length;
    const image = new ImageData(nodes, nodes);
    values.forEach((column, x) => column.forEach((value, y) => {
      image.data.set([...colour(value / highest), 255], 4 * ((nodes - 1 - y) * nodes + x));
    }));
    const layer = new OffscreenCanvas(nodes, nodes);
    layer.getContext("2d").putImageData(image, 0, 0);
    this.pen.drawImage(layer, 0.5, 0.5, nodes - 1, nodes - 1, LEFT, TOP, SIDE, SIDE);

    const bar = this.pen.createLinearGradient(across(0), 0, across(1), 0);
    STOPS.forEach((stop, index) => bar.addColorStop(index / (STOPS.length - 1), `rgb(${stop})`));
    this.pen.fillStyle = bar;
    this.pen.fillRect(LEFT, up(0) + 66, SIDE, 22);
    this.#text(0, across(0), up(0) + 110);
    this.#text("active tips per (2 mm)²", across(0.5), up(0) + 110);
    this.#text(rounded(highest), across(1), up(0) + 110);
  }

  drawNetwork(title, vessels, step) {
    const grown = vessels.filter((vessel) => vessel.birth_step <= step).map((vessel) => ({
      path: vessel.path.filter((_, index) => vessel.path_steps[index] <= step),
      isActive: vessel.end_step === null || vessel.end_step > step,
    }));
    const tips = grown.filter((vessel) => vessel.isActive).map((vessel) => vessel.path.at(-1));
    this.#frame(`${title}: ${grown.length} vessels, ${tips.length} active tips (blue)`);
    const { pen } = this;
    Object.assign(pen, { strokeStyle: VESSEL, lineWidth: 1.4, fillStyle: TIP });
    pen.beginPath();
    for (const { path } of grown) {
      path.forEach(([x, y], index) => pen[index ? "lineTo" : "moveTo"](across(x), up(y)));
    }
    pen.stroke();
    for (const [x, y] of tips) {
      pen.beginPath();
      pen.arc(across(x), up(y), 4.5, 0, 2 * Math.PI);
      pen.fill();
    }
  }
}
