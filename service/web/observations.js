// An experiment's observations: loading them, and showing what was read.

import { actions, el, fill, hint, menu, table } from "./dom.js";
import { draft } from "./draft.js";
import { announceChange, filePicker, group, inputFor, SPREADSHEETS } from "./inputs.js";
import { forgetMasks, maskInputs } from "./masks.js";
import { MEASURES, OBSERVED, unitFor, withUnit } from "./quantities.js";
import { counted, rounded } from "./words.js";

const SHOWN_ROWS = 200;
const MOST_CHOICES = 50;

// A dose may have any name, so it is never looked up among what every object inherits.
export const ofDose = (byName, name) => (Object.hasOwn(byName ?? {}, name) ? byName[name] : undefined);
export const dosesIn = (rows) => [...new Set(rows.flatMap(({ doses }) => Object.keys(doses ?? {})))];

// For each column that names rows, its heading and what it shows of a row.
function labelsOf(rows) {
  const dose = (name) => {
    const units = [...new Set(rows.map((row) => ofDose(row.dose_units, name)).filter(Boolean))];
    const text = (row) => [ofDose(row.doses, name), units.length > 1 && ofDose(row.dose_units, name)].filter((part) => part || part === 0).join(" ");
    return [withUnit(name, { unit: units.length === 1 && units[0] }), text];
  };
  const given = (name) => (rows.some((row) => row[name] != null) ? [[name, (row) => row[name]]] : []);
  return [...given("specimen"), ...given("group"), ...dosesIn(rows).map(dose), ...given("n"), ["day", (row) => rounded(row.day)]];
}

// A menu that ticks all the rows of one day, dose, group or specimen.
function withholder(rows, labels, redraw) {
  const choices = labels.filter(([heading]) => heading !== "n").flatMap(([heading, text]) => {
    const values = [...new Set(rows.map(text))].filter(Boolean);
    return values.length > 1 && values.length <= MOST_CHOICES ? values.map((value) => [`${heading}: ${value}`, (row) => row.withheld || text(row) === value]) : [];
  });
  choices.push(["no row", () => false]);
  function onchange() {
    for (const row of rows) row.withheld = choices[select.value - 1][1](row);
    select.value = 0;
    redraw();
    announceChange(select);
  }
  const { select, node } = menu("Withhold", ["choose…", ...choices.map(([label]) => label)], onchange);
  return [actions(node), hint("A withheld row has no part in the estimate. It is predicted, and compared with what you measured.")];
}

// Where it `isEdited`, rows can be ticked to withhold them.
export function observationTable(rows, isEdited = false) {
  if (!rows.length) return null;
  const labels = labelsOf(rows);
  const measures = OBSERVED.filter((name) => rows.some((row) => row[name] != null)).map((name) => [name, unitFor(name, rows.map((row) => row[name]))]);
  const specimens = new Set(rows.map((row, index) => JSON.stringify([row.group, row.doses, row.specimen ?? index]))).size;
  const days = [...new Set(rows.map((row) => row.day))].sort((a, b) => a - b);
  const summary = hint();
  const ticks = rows.slice(0, SHOWN_ROWS).map((row, index) => (isEdited
    ? el("input", { type: "checkbox", "aria-label": `Withhold row ${index + 1}`, oninput: ({ target }) => ((row.withheld = target.checked), redraw()) })
    : row.withheld && el("span", { class: "withheld" }, "yes")));
  function redraw() {
    const withheld = rows.filter((row) => row.withheld).length;
    if (isEdited) ticks.forEach((box, index) => (box.checked = Boolean(rows[index].withheld)));
    fill(summary, `${counted(rows.length, "row")} of ${counted(specimens, rows.some((row) => row.n) ? "cohort" : "specimen")}, on `,
      days.length > 1 ? `${days.length} days from ${rounded(days[0])} to ${rounded(days.at(-1))}.` : `day ${rounded(days[0])}.`,
      withheld > 0 && ` ${counted(withheld, "row")} withheld.`, rows.length > SHOWN_ROWS && ` These are the first ${SHOWN_ROWS}.`);
  }
  redraw();
  const hasTicks = isEdited || rows.some((row) => row.withheld);
  const headings = [...labels.map(([heading]) => heading), ...measures.map(([name, unit]) => withUnit(MEASURES[name].words, unit))];
  return [
    summary,
    el("div", { class: "observations", tabindex: 0 },
      table([...headings, ...(hasTicks ? ["withheld"] : [])], rows.slice(0, SHOWN_ROWS).map((row, index) => [
        ...labels.map(([, text]) => text(row)),
        ...measures.map(([name, { scale }]) => row[name] != null && rounded(scale * row[name])),
        ...(hasTicks ? [ticks[index]] : []),
      ]))),
    isEdited && withholder(rows, labels, redraw),
  ];
}

function query() {
  const { day, unit, columns } = draft.reading;
  const stated = columns.filter(({ heading }) => heading).map(({ heading, key }) => ["columns", `${heading}=${key}`]);
  return new URLSearchParams([["day", day ?? ""], ["unit", unit], ...stated].filter(([, value]) => value !== ""));
}

// `onRead` is called once `draft.observations` has changed.
export function observationInputs(onRead) {
  const loaded = el("div", { class: "loaded" }, observationTable(draft.observations, true));
  function show(observations) {
    fill(loaded, observationTable((draft.observations = observations), true));
    onRead();
    return counted(observations.length, "row");
  }
  const file = filePicker({
    label: "Load a file of observations", name: "observations", accept: SPREADSHEETS,
    route: () => `observations/parse?${query()}&`,
    use: ({ observations }) => (forgetMasks(), show(observations)),
    // What was read before must not pass for this file.
    forget: () => (forgetMasks(), show([])),
  });
  const measures = Object.fromEntries(OBSERVED.map((name) => [name, MEASURES[name].words]));
  const meanings = { specimen: "specimen", group: "group", drug: "drug", dose: "dose", day: "day", hours: "hours", n: "n of a mean", ...measures, withheld: "withheld", ignore: "nothing to use" };
  const stated = el("details", { class: "reading", open: String(query()) !== "", oninput: file.readAgain },
    el("summary", {}, "Add what the file does not say"),
    el("div", { class: "settings" },
      inputFor(draft, { key: "reading.day", kind: "number", label: "Day of all rows", blank: "in the file" }),
      inputFor(draft, { key: "reading.unit", kind: "choice", label: "Unit of lengths", choices: { "": "in the file", mm: "mm", um: "µm" } }),
      inputFor(draft, { key: "reading.columns", kind: "list", label: "What columns hold", noun: "Column", fresh: { heading: null, key: "specimen" },
        columns: [{ key: "heading", label: "heading", kind: "text" }, { key: "key", label: "holds", choices: meanings }] })));
  const help = "CSV or Excel, with a row for each specimen and day. Head the columns specimen, day, perhaps group or a dose such as VEGF (ng/ml), and any of: "
    + `${OBSERVED.map((name) => withUnit(measures[name], MEASURES[name])).join(", ")}.`;
  function fromMasks(observations) {
    for (const part of file.querySelectorAll("[role=status], .notes")) fill(part);
    show(observations);
  }
  return [group({ label: "Observations", hint: help }, actions(file), stated), maskInputs(fromMasks), loaded];
}
