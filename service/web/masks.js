// Masks of real vessels: measuring them, showing the overlays, and making observations of them.

import { post, Problem, posted } from "./api.js";
import { actions, button, el, fill, hint, warnings } from "./dom.js";
import { draft } from "./draft.js";
import { announceChange, group, inputFor } from "./inputs.js";
import { OBSERVED } from "./quantities.js";

const MEASURED = [...OBSERVED, "image_height", "parent_radius", "measured_by"];

// A file cannot be kept through a reload. The observations that were made of it are.
const masks = [];

export const forgetMasks = () => masks.splice(0).forEach(({ node, overlay }) => (node?.remove(), URL.revokeObjectURL(overlay)));

// A mask that is left out in silence would change the experiment.
export function requireMasks() {
  const waiting = masks.find(({ read, day }) => !read || day === null);
  if (!waiting) return;
  const detail = `${waiting.file.name} ${waiting.read ? "needs a day" : "has not been measured"}.`;
  throw new Problem(422, { errors: [{ pointer: "/row/masks", detail }] });
}

function query({ name }) {
  const { pixel_um, vessels, detached, x, y, radius } = draft.masks;
  const parent = draft.masks.parent === "disc" ? [x, y, radius].join() : draft.masks.parent;
  return new URLSearchParams(Object.entries({ pixel_um: pixel_um ?? "", vessels, parent, detached, name }).filter(([, value]) => value !== ""));
}

// `use` takes the observations whenever they change.
export function maskInputs(use) {
  const list = el("div", { class: "masks" });

  function update() {
    use(masks.filter(({ read, day }) => read && Number.isFinite(day)).map(({ row, read, specimen, group: name, day }) =>
      Object.assign(row, { specimen, group: name, day }, Object.fromEntries(MEASURED.map((key) => [key, read[key]])))));
    announceChange(list);
  }

  function draw(mask) {
    const { file, read, problem, overlay } = mask;
    const remove = () => (masks.splice(masks.indexOf(mask), 1), mask.node.remove(), URL.revokeObjectURL(overlay), update());
    const label = (key, text, kind, blank) => inputFor(mask, { key, label: text, kind, blank });
    fill(mask.node,
      el("div", { class: "heading" }, el("b", {}, file.name), button("×", remove, { class: "quiet", "aria-label": `Remove ${file.name}` })),
      problem ? el("p", { class: "error", role: "alert" }, problem) : !read && hint("Measuring…"),
      read && [
        el("a", { href: overlay, target: "_blank" }, el("img", { src: overlay, alt: `What was measured in ${file.name}` })),
        warnings(read.notes),
        el("div", { class: "labels", oninput: update }, label("specimen", "Specimen", "text"), label("group", "Group", "text", "none"), label("day", "Day", "number")),
      ]);
  }

  async function measure(mask) {
    const asked = (mask.asked = query(mask.file));
    Object.assign(mask, { read: null, problem: null });
    draw(mask);
    update();
    try {
      const read = await post(`images/measure?${asked}`, mask.file);
      const picture = asked === mask.asked && (await posted(`images/measure.png?${asked}`, mask.file));
      if (asked !== mask.asked) return;
      URL.revokeObjectURL(mask.overlay);
      Object.assign(mask, { read, overlay: URL.createObjectURL(picture), specimen: mask.specimen ?? read.specimen, day: mask.day ?? read.day });
    } catch (problem) {
      if (asked !== mask.asked) return;
      mask.problem = problem.message;
    }
    draw(mask);
    if (masks.includes(mask)) update();
  }

  function place(mask) {
    list.append((mask.node = el("div", { class: "mask", role: "group", "aria-label": mask.file.name })));
    return mask.read ? draw(mask) : measure(mask);
  }

  function add(files) {
    // A mask keeps its row, and so the tick that withholds it.
    const added = [...files].map((file) => ({ file, row: {}, specimen: null, group: null, day: null }));
    masks.push(...added);
    added.forEach(place);
    options.open = true;
  }

  const setting = (key, label, blank, help) => inputFor(draft, { key: `masks.${key}`, kind: "number", label, blank, hint: help });
  const choice = (key, label, choices) => inputFor(draft, { key: `masks.${key}`, kind: "choice", label, choices });
  const disc = [
    setting("radius", "Parent's radius (µm)", "", "For an optic disc, or a body that was erased."),
    setting("x", "Its centre's x (µm)", "", "From the left."),
    setting("y", "Its centre's y (µm)", "", "From the bottom."),
  ];
  const showDisc = () => disc.forEach((node) => (node.hidden = draft.masks.parent !== "disc"));
  showDisc();
  const options = el("details", { class: "reading", open: masks.length > 0, oninput: showDisc,
    onchange: () => masks.filter(({ file, asked }) => `${query(file)}` !== `${asked}`).forEach(measure),
    onkeydown: (event) => event.key === "Enter" && event.target.matches("input") && (event.preventDefault(), event.target.blur()) },
  el("summary", {}, "How the masks are measured"),
  el("div", { class: "settings" },
    setting("pixel_um", "Pixel size (µm)", "in the file"),
    choice("vessels", "Vessels are", { "": "the rarer colour", white: "white", black: "black" }),
    choice("detached", "What is not joined to the parent", { keep: "is measured", drop: "is left out" }),
    choice("parent", "The parent is", { "": "the left edge", find: "a body, found in each", disc: "a disc that I give" }),
    disc));
  const input = el("input", { type: "file", multiple: true, name: "masks", accept: ".png,.tif,.tiff", "aria-label": "Load masks",
    onchange: () => (add(input.files), (input.value = "")) });
  masks.forEach(place);

  const help = "Or drop black-and-white masks here, as PNG or TIFF, in place of a table. Each is one whole specimen on one day.";
  const node = group({ label: "Images", hint: help }, actions(el("label", { class: "button small" }, "Load masks…", input)), options, list);
  node.addEventListener("dragover", (event) => event.preventDefault());
  node.addEventListener("drop", (event) => (event.preventDefault(), add(event.dataTransfer.files)));
  return node;
}
