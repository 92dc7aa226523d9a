// An experiment's observations: loading them, and showing what was read.

import { actions, el, fill, hint, table } from "./dom.js";
import { draft } from "./draft.js";
import { filePicker, group, inputFor, SPREADSHEETS } from "./inputs.js";
import { forgetMasks, maskInputs } from "./masks.js";
import { MM } from "./settings.js";
import { counted, rounded } from "./words.js";

export const MEASURES = { tips: "tips", front: "front", vessel_length: "vessel length", branch_points: "branch points",
  area_covered: "area covered", skeleton_length: "skeleton length", junctions: "junctions", ends: "ends" };
const LENGTHS = ["front", "vessel_length", "skeleton_length"];
const SHOWN_ROWS = 200;

// A unit's name, and how many make one of the model's.
function unitOf(name, rows) {
  if (name === "area_covered") return [" (%)", 100];
  if (!LENGTHS.includes(name)) return ["", 1];
  return rows.some((row) => MM.scale * row[name] >= 1.5) ? [" (mm)", MM.scale] : [" (µm)", 1000 * MM.scale];
}

export function observationTable(rows) {
  const isGiven = (name) => rows.some((row) => row[name] != null);
  const labels = ["group", "n", "day"].filter(isGiven);
  const measures = Object.keys(MEASURES).filter(isGiven).map((name) => [name, ...unitOf(name, rows)]);
  const specimens = new Set(rows.map((row, index) => `${row.group}\n${row.specimen ?? index}`)).size;
  const days = [...new Set(rows.map((row) => row.day))].sort((a, b) => a - b);
  return rows.length > 0 && [
    hint(`${counted(rows.length, "row")} of ${counted(specimens, isGiven("n") ? "cohort" : "specimen")}, on `
      + (days.length > 1 ? `${days.length} days from ${rounded(days[0])} to ${rounded(days.at(-1))}.` : `day ${rounded(days[0])}.`), rows.length > SHOWN_ROWS && ` These are the first ${SHOWN_ROWS}.`),
    el("div", { class: "observations", tabindex: 0 },
      table(["specimen", ...labels, ...measures.map(([name, unit]) => MEASURES[name] + unit)], rows.slice(0, SHOWN_ROWS).map((row) => [
        row.specimen,
        ...labels.map((name) => (name === "day" ? rounded(row.day) : row[name])),
        ...measures.map(([name, , factor]) => row[name] != null && rounded(factor * row[name])),
      ]))),
  ];
}

function query() {
  const { day, unit, columns } = draft.reading;
  const stated = columns.filter(({ heading }) => heading).map(({ heading, key }) => ["columns", `${heading}=${key}`]);
  return new URLSearchParams([["day", day ?? ""], ["unit", unit], ...stated].filter(([, value]) => value !== ""));
}

// `onRead` is called once `draft.observations` has changed.
export function observationInputs(onRead) {
  const loaded = el("div", { class: "loaded" }, observationTable(draft.observations));
  function show(observations) {
    fill(loaded, observationTable((draft.observations = observations)));
    onRead();
    return counted(observations.length, "row");
  }
  const file = filePicker({
    label: "Load a file of observations", name: "observations", accept: SPREADSHEETS,
    route: () => `observations/parse?${query()}&`,
    use: ({ observations }) => (forgetMasks(), show(observations)),
    // What was read before must not pass for this file.
    forget: () => (forgetMasks(), fill(loaded), (draft.observations = [])),
  });
  const meanings = { specimen: "specimen", group: "group", day: "day", hours: "hours", n: "n of a mean", ...MEASURES, ignore: "nothing to use" };
  const stated = el("details", { class: "reading", open: String(query()) !== "", oninput: file.readAgain },
    el("summary", {}, "Add what the file does not say"),
    el("div", { class: "settings" },
      inputFor(draft, { key: "reading.day", kind: "number", label: "Day of all rows", blank: "in the file" }),
      inputFor(draft, { key: "reading.unit", kind: "choice", label: "Unit of lengths", choices: { "": "in the file", mm: "mm", um: "µm" } }),
      inputFor(draft, { key: "reading.columns", kind: "list", label: "What columns hold", noun: "Column", fresh: { heading: null, key: "specimen" },
        columns: [{ key: "heading", label: "heading", kind: "text" }, { key: "key", label: "holds", choices: meanings }] })));
  const help = "CSV or Excel, with a row for each specimen and day. Head the columns specimen, day, perhaps group, and any of: "
    + "tips, front (mm), vessel length (mm), branch points, area covered, skeleton length (mm), junctions, ends.";
  function fromMasks(observations) {
    for (const part of file.querySelectorAll("[role=status], .notes")) fill(part);
    show(observations);
  }
  return [group({ label: "Observations", hint: help }, actions(file), stated), maskInputs(fromMasks), loaded];
}
