// The server's errors and warnings, with what the page calls each key, option and length.

import { el } from "./dom.js";
import { about } from "./quantities.js";

// The options of the readers of files, and their values.
const OPTIONS = {
  pixel_um: "Pixel size", vessels: "Vessels are", parent: "Parent", detached: "What is not joined to the parent",
  day: "Day of all rows", unit: "Unit of lengths", columns: "What columns hold", sheet: "Sheet", calibrate: "Calibrate",
};
const CHOICES = { '"drop"': "“is left out”", '"find"': "“a body, found in each”" };
// What stands in single quotes is the user's own text. It is matched only to be passed over.
const NAMED = /(?<!\w)'[^']*'|"\w+"|`(\w+)`|\b[a-z]+(?:[._]\w+)+/g;
// A length is given in the model's unit and then in mm, which is what the page takes.
const LENGTH = /(?<![\w.])(-?[\d.]+(?:e-?\d+)?) \((-?[\d.]+(?:e-?\d+)?) mm\)/g;

function nameOf(text, option) {
  if (Object.hasOwn(CHOICES, text)) return CHOICES[text];
  if (option && Object.hasOwn(OPTIONS, option)) return `“${OPTIONS[option]}”`;
  const { words, label } = about(option ?? text);
  return words && !text.startsWith("'") ? `“${label}”` : text;
}

export const inWords = (text) => text.replace(NAMED, nameOf).replaceAll(":“", ": “")
  .replace(LENGTH, (both, own, mm) => (Math.abs(mm / own - 2) < 1e-9 ? `${mm} mm` : both));

const keyOfPointer = (pointer) => pointer.split("/").slice(1).map((word) => word.replaceAll("~1", "/").replaceAll("~0", "~"));

// What the words of an error's pointer are about, for an error that is not shown beside its input.
function placeOf([first, ...rest]) {
  if (!first || first === "row") return "";
  if (first === "observations" && rest.length) return [`Row ${Number(rest[0]) + 1}`, ...rest.slice(1)].join(", ");
  if (first === "groups" && rest.length > 1) return about(`${rest[0]}:${rest.slice(1).join(".")}`).label;
  const words = ["base", "priors", "vary", "query"].includes(first) && rest.length ? rest : [first, ...rest];
  const key = words.join(".");
  return (Object.hasOwn(OPTIONS, words[0]) && first !== "base" && !about(key).words ? OPTIONS[words[0]] : about(key).label);
}

export const mistakesIn = (problem) => (problem.errors?.length ? problem.errors : [{ pointer: "", detail: problem.message }])
  .map(({ pointer, detail }) => ({ words: keyOfPointer(pointer), detail: inWords(detail) }));

export const withItsPlace = ({ words, detail }) => [placeOf(words), detail].filter(Boolean).join(": ");
export const reasonOf = (problem) => mistakesIn(problem).map(withItsPlace).join("\n");

export const warnings = (texts) =>
  texts.length > 0 && el("div", { class: "warnings" }, texts.map((text) => el("p", { class: "warning" }, inWords(text))));
