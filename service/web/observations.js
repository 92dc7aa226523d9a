// An experiment's observations: loading them, and showing what was read.

import { actions, el, fill, hint, table } from "./dom.js";
import { draft } from "./draft.js";
import { filePicker, group, inputFor, SPREADSHEETS } from "./inputs.js";
import { forgetMasks, maskInputs } from "./masks.js";
import { MEASURES, OBSERVED, unitFor, withUnit } from "./quantities.js";
import { counted, rounded } from "./words.js";

const SHOWN_ROWS = 200;

export function observationTable(rows) {
  const isGiven = (name) => rows.some((row) => row[name] != null);
  const labels = ["group", "n", "day"].filter(isGiven);
  const measures = OBSERVED.filter(isGiven).map((name) => [name, unitFor(name, rows.map((row) => row[name]))]);
  const specimens = new Set(rows.map((row, index) => `${row.group}\n${row.specimen ?? index}`)).size;
  const days = [...new Set(rows.map((row) => row.day))].sort((a, b) => a - b);
  return rows.length > 0 && [
    hint(`${counted(rows.length, "row")} of ${counted(specimens, isGiven("n") ? "cohort" : "specimen")}, on `
      + (days.length > 1 ? `${days.length} days from ${rounded(days[0])} to ${rounded(days.at(-1))}.` : `day ${rounded(days[0])}.`), rows.length > SHOWN_ROWS && ` These are the first ${SHOWN_ROWS}.`),
    el("div", { class: "observations", tabindex: 0 },
      table(["specimen", ...labels, ...measures.map(([name, unit]) => withUnit(MEASURES[name].words, unit))], rows.slice(0, SHOWN_ROWS).map((row) => [
        row.specimen,
        ...labels.map((name) => (name === "day" ? rounded(row.day) : row[name])),
        ...measures.map(([name, { scale }]) => row[name] != null && rounded(scale * row[name])),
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
  const measures = Object.fromEntries(OBSERVED.map((name) => [name, MEASURES[name].words]));
  const meanings = { specimen: "specimen", group: "group", day: "day", hours: "hours", n: "n of a mean", ...measures, ignore: "nothing to use" };
  const stated = el("details", { class: "reading", open: String(query()) !== "", oninput: file.readAgain },
    el("summary", {}, "Add what the file does not say"),
    el("div", { class: "settings" },
      inputFor(draft, { key: "reading.day", kind: "number", label: "Day of all rows", blank: "in the file" }),
      inputFor(draft, { key: "reading.unit", kind: "choice", label: "Unit of lengths", choices: { "": "in the file", mm: "mm", um: "µm" } }),
      inputFor(draft, { key: "reading.columns", kind: "list", label: "What columns hold", noun: "Column", fresh: { heading: null, key: "specimen" },
        columns: [{ key: "heading", label: "heading", kind: "text" }, { key: "key", label: "holds", choices: meanings }] })));
  const help = "CSV or Excel, with a row for each specimen and day. Head the columns specimen, day, perhaps group, and any of: "
    + `${OBSERVED.map((name) => withUnit(measures[name], MEASURES[name])).join(", ")}.`;
  function fromMasks(observations) {
    for (const part of file.querySelectorAll("[role=status], .notes")) fill(part);
    show(observations);
  }
  return [group({ label: "Observations", hint: help }, actions(file), stated), maskInputs(fromMasks), loaded];
}
