// Masks of real vessels: measuring them, showing the overlays, and making observations of them.
//
// `data.masks` says how they are measured. Each of `data.mask_files` has the id of its stored file, its labels, and
// what the server has `read` of it, or its `problem`, when it was `asked` with some query.

import { post, Problem, posted } from "./api.js";
import { button, el, fill, fold, hint } from "./dom.js";
import { announceChange, inputFor } from "./inputs.js";
import { reasonOf, warnings } from "./messages.js";
import { OBSERVED } from "./quantities.js";
import { forgetFile, keepFile, keptFile } from "./stored.js";
import { counted } from "./words.js";

const MEASURED = [...OBSERVED, "image_height", "parent_radius", "measured_by", "mask"];
const TYPING_MS = 600;

// A folder may name a group, unless it holds all the masks.
function nameOf({ mask_files: masks }, { path }) {
  const top = path.slice(0, path.indexOf("/") + 1);
  return masks.every((other) => other.path.startsWith(top)) ? path.slice(top.length) : path;
}

function query(data, mask) {
  const { pixel_um, vessels, detached, x, y, radius } = data.masks;
  const parent = data.masks.parent === "disc" ? [x, y, radius].join() : data.masks.parent;
  const given = { pixel_um: pixel_um ?? "", vessels, parent, detached, name: nameOf(data, mask) };
  return `${new URLSearchParams(Object.entries(given).filter(([, value]) => value !== ""))}`;
}

const isAnswered = (data, mask) => mask.asked === query(data, mask);
const isReady = (data, mask) => isAnswered(data, mask) && mask.read && Number.isFinite(mask.day);
const lacksPixelSize = (data) => data.mask_files.some((mask) => mask.lacksPixelSize && isAnswered(data, mask));

// What must be typed before measuring can go on, as [input, message].
function needed(data) {
  const blank = data.masks.parent === "disc" && ["radius", "x", "y"].find((key) => data.masks[key] === null);
  if (blank) return [`masks.${blank}`, "Give the disc's radius and centre."];
  return lacksPixelSize(data) && ["masks.pixel_um", "These files do not say how large a pixel is. Give its size."];
}

// A mask that is left out in silence would change the experiment.
export function requireMasks(data) {
  const mask = data.mask_files.find((each) => !isReady(data, each));
  if (!mask) return;
  const why = !isAnswered(data, mask) ? "is still being measured" : mask.read ? "needs a day" : "could not be measured";
  const [input, detail] = needed(data) || ["masks", `${nameOf(data, mask)} ${why}.`];
  throw new Problem(422, { errors: [{ pointer: `/row/${input}`, detail }] });
}

export const forgetMasks = (data) => data.mask_files.splice(0).forEach(({ id }) => forgetFile(id));

// Vessels leave a disc in some assays, and a wall in the others.
export function followTheAssay({ masks }, { parent }) {
  masks.parent = parent ? "find" : "";
}

async function measure(data, mask) {
  const asked = query(data, mask);
  const answer = await keptFile(mask.id).then((file) => post(`images/measure?${asked}`, file)).then(
    (read) => ({ read, problem: null, lacksPixelSize: false }),
    (problem) => ({ read: null, problem: reasonOf(problem), lacksPixelSize: data.masks.pixel_um === null && problem.message.includes("`pixel_um`") }));
  if (asked !== query(data, mask)) return;
  Object.assign(mask, answer, { asked });
  if (!answer.read) return;
  // What the user has corrected stays.
  for (const key of ["specimen", "day"]) if (mask[key] === (mask.named?.[key] ?? null)) mask[key] = answer.read[key];
  mask.named = { specimen: answer.read.specimen, day: answer.read.day };
}

// The server draws it only when it is asked for, which takes longer than measuring.
function overlay(data, mask) {
  const show = button("Show what was measured", async () => {
    show.disabled = true;
    const picture = await keptFile(mask.id).then((file) => posted(`images/measure.png?${mask.asked}`, file)).finally(() => (show.disabled = false));
    const url = URL.createObjectURL(picture);
    show.replaceWith(el("a", { href: url, target: "_blank" }, el("img", { src: url, alt: `What was measured in ${nameOf(data, mask)}` })));
  }, { class: "link" });
  return show;
}

function optionInputs(data) {
  const number = (key, label, blank, help) => inputFor(data, { key: `masks.${key}`, kind: "number", label, blank, hint: help });
  const choice = (key, label, choices) => inputFor(data, { key: `masks.${key}`, kind: "choice", label, choices });
  const disc = [
    number("radius", "Parent's radius (µm)", "", "For an optic disc, or a body that was erased."),
    number("x", "Its centre's x (µm)", "", "From the left."),
    number("y", "Its centre's y (µm)", "", "From the bottom."),
  ];
  const showDisc = () => disc.forEach((node) => (node.hidden = data.masks.parent !== "disc"));
  showDisc();
  const onkeydown = (event) => event.key === "Enter" && event.target.matches("input") && event.preventDefault();
  return el("div", { oninput: showDisc, onkeydown },
    el("div", { class: "settings" },
      number("pixel_um", "Pixel size (µm)", "in the file", "The width of one pixel."),
      choice("parent", "Parent", { "": "the left edge", find: "a body, found in each", disc: "a disc that I give" }),
      disc),
    fold("More on measuring", el("div", { class: "settings" },
      choice("vessels", "Vessels are", { "": "the rarer colour", white: "white", black: "black" }),
      choice("detached", "What is not joined to the parent", { keep: "is measured", drop: "is left out" }))));
}

// `use` takes the observations whenever they change. With `hasGroups`, each mask has an input for its group.
export function maskInputs(data, use, hasGroups) {
  const masks = data.mask_files;
  const [cards, list, status] = [new Map(), el("div", { class: "masks" }), el("p", { role: "status" })];
  const [options, listing] = [optionInputs(data), fold("Each mask: its specimen, its day and what was measured", list)];
  const node = el("div", { class: "measuring" }, status, options, listing);
  let isMeasuring, typing;

  function publish() {
    // A mask keeps the tick that withholds its row.
    for (const mask of masks) mask.withheld = data.observations[mask.row]?.withheld ?? mask.withheld;
    const ready = masks.filter((mask) => isReady(data, mask));
    for (const mask of masks) mask.row = ready.indexOf(mask);
    use(ready.map(({ specimen, group, day, withheld, read }) =>
      ({ specimen, group, day, withheld, ...Object.fromEntries(MEASURED.map((key) => [key, read[key]])) })));
    draw();
    announceChange(node);
  }

  function remove(unwanted) {
    for (const mask of unwanted) forgetFile(masks.splice(masks.indexOf(mask), 1)[0].id);
    restart();
  }

  function card(mask) {
    const name = nameOf(data, mask);
    const label = (key, text, kind, blank) => inputFor(mask, { key, label: text, kind, blank });
    const retry = button("Try again", () => ((mask.asked = null), restart()), { class: "link" });
    return el("div", { class: "mask", role: "group", "aria-label": name },
      el("div", { class: "heading" }, el("b", {}, name), button("×", () => remove([mask]), { class: "quiet", "aria-label": `Remove ${name}` })),
      !isAnswered(data, mask) || mask.lacksPixelSize ? hint("Not measured yet.") : mask.problem ? [el("p", { class: "problem", role: "alert" }, mask.problem), retry] : [
        warnings(mask.read.notes),
        el("div", { class: "labels", oninput: publish },
          label("specimen", "Specimen", "text"), hasGroups && label("group", "Group", "text", "none"), label("day", "Day", "number")),
        overlay(data, mask),
      ]);
  }

  // Only cards whose measuring has changed are made anew, so that typing in the others goes on.
  function draw() {
    for (const [mask, shown] of cards) if (!masks.includes(mask)) shown.node.remove(), cards.delete(mask);
    for (const mask of masks) {
      const [shown, state] = [cards.get(mask), `${query(data, mask)} ${mask.asked}`];
      if (shown?.state === state) continue;
      cards.set(mask, { state, node: card(mask) });
      if (shown) shown.node.replaceWith(cards.get(mask).node);
      else list.append(cards.get(mask).node);
      if (isAnswered(data, mask) && !mask.lacksPixelSize && (!isReady(data, mask) || mask.read.notes.length)) listing.open = true;
    }
    const [waiting, need] = [masks.filter((mask) => !isAnswered(data, mask)).length, needed(data)];
    fill(status, need ? need[1] : waiting ? `Measuring mask ${masks.length - waiting + 1} of ${masks.length}…` : `${counted(masks.length, "mask")}. `,
      !need && !waiting && button("Remove all", () => remove([...masks]), { class: "link" })).className = need ? "note" : "hint";
    node.hidden = !masks.length;
  }

  // One at a time, as the server takes them. It stops when the user leaves, and goes on when they are back.
  async function measureTheRest() {
    if (isMeasuring) return;
    isMeasuring = true;
    for (let mask; node.isConnected && !needed(data) && (mask = masks.find((each) => !isAnswered(data, each))); ) {
      await measure(data, mask);
      if (node.isConnected && masks.includes(mask)) publish();
    }
    isMeasuring = false;
  }

  function restart(waitMs = 0) {
    publish();
    clearTimeout(typing);
    typing = setTimeout(measureTheRest, waitMs);
  }

  function add(found) {
    // The size of earlier masks' pixels must not pass for that of new ones.
    if (!masks.length) {
      data.masks.pixel_um = null;
      options.querySelector("[name='masks.pixel_um']").show();
    }
    for (const { file, path } of found) {
      const stamp = `${path} ${file.size} ${file.lastModified}`;
      if (masks.every((mask) => mask.stamp !== stamp)) masks.push({ id: keepFile(file), path, stamp, specimen: null, group: null, day: null });
    }
    restart();
  }

  options.addEventListener("input", () => masks.length > 0 && restart(TYPING_MS));
  draw();
  // By then the form is on the page.
  if (masks.length) queueMicrotask(restart);
  return { node, add, forget: () => (forgetMasks(data), draw()) };
}
