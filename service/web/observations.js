// An experiment's observations: loading them, and showing what was read.

import { actions, el, fill, fold, hint, menu, table } from "./dom.js";
import { dropZone, filesButton } from "./files.js";
import { announceChange, filePicker, group, inputFor, SPREADSHEETS } from "./inputs.js";
import { maskInputs } from "./masks.js";
import { warnings } from "./messages.js";
import { MEASURES, OBSERVED, unitFor, withUnit } from "./quantities.js";
import { forgetFile, keepFile, keptFile } from "./stored.js";
import { counted, rounded } from "./words.js";

const SHOWN_ROWS = 200;
const MOST_CHOICES = 50;
const MASKS = ".png,.tif,.tiff";
const BY_CHOICE = "it was left out by choice";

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

const measuresIn = (rows) => OBSERVED.filter((name) => rows.some((row) => row[name] != null));

// A tick for each measure. One without it goes into `left_out`.
function measureTicks({ observations, left_out }) {
  const tick = (name) => el("label", { class: "inline" }, el("input", { type: "checkbox", checked: !left_out[name], "aria-label": `Use ${MEASURES[name].words}`,
    oninput: ({ target }) => (target.checked ? delete left_out[name] : (left_out[name] = BY_CHOICE)) }), MEASURES[name].words);
  const names = measuresIn(observations);
  return (names.length > 1 || names.some((name) => left_out[name])) && actions("Use", names.map(tick));
}

// The part of a request that has the observations. A row that is left with no measure goes too.
export function withoutTheLeftOut({ observations, left_out }) {
  const kept = observations.map((row) => Object.fromEntries(Object.entries(row).filter(([key]) => !Object.hasOwn(left_out, key))));
  return { observations: kept.filter((row) => measuresIn([row]).length), left_out };
}

// Where it `isEdited`, rows can be ticked to withhold them.
export function observationTable(rows, isEdited = false) {
  if (!rows.length) return null;
  const labels = labelsOf(rows);
  const measures = measuresIn(rows).map((name) => [name, unitFor(name, rows.map((row) => row[name]))]);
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

function query({ day, unit, columns }) {
  const stated = columns.filter(({ heading }) => heading).map(({ heading, key }) => ["columns", `${heading}=${key}`]);
  return new URLSearchParams([["day", day ?? ""], ["unit", unit], ...stated].filter(([, value]) => value !== ""));
}

function readingInputs(data) {
  const measures = Object.fromEntries(OBSERVED.map((name) => [name, MEASURES[name].words]));
  const meanings = { specimen: "specimen", group: "group", drug: "drug", dose: "dose", day: "day", hours: "hours", n: "n of a mean", ...measures, withheld: "withheld", ignore: "nothing to use" };
  return fold("Add what the table does not say", el("div", { class: "settings" },
    inputFor(data, { key: "reading.day", kind: "number", label: "Day of all rows", blank: "in the file" }),
    inputFor(data, { key: "reading.unit", kind: "choice", label: "Unit of lengths", choices: { "": "in the file", mm: "mm", um: "µm" } }),
    inputFor(data, { key: "reading.columns", kind: "list", label: "What columns hold", noun: "Column", fresh: { heading: null, key: "specimen" },
      columns: [{ key: "heading", label: "heading", kind: "text" }, { key: "key", label: "holds", choices: meanings }] })));
}

const formats = () => fold("What the files should be",
  hint("A mask is a black-and-white PNG or TIFF of one whole specimen on one day. Its name gives the specimen and the time, as ctrl_2_48h.tif or drug_10nM_1_day3.png does."),
  hint("A table is CSV or Excel, with a row for each specimen and day. Head the columns specimen, day, perhaps group or a dose such as VEGF (ng/ml), and any of: ",
    `${OBSERVED.map((name) => withUnit(MEASURES[name].words, MEASURES[name])).join(", ")}.`),
  hint("A saved request is the request.json of an earlier calibration."));

// The table's file is kept, so that it can be read in another way after a reload. With no `file`, it is forgotten.
export function keepTable(data, file) {
  if (data.table_file) forgetFile(data.table_file.id);
  data.table_file = file ? { id: keepFile(file), name: file.name } : null;
}

const endingIn = (found, suffixes) => found.filter(({ path }) => suffixes.split(",").some((suffix) => path.toLowerCase().endsWith(suffix)));

// Gives the inputs for files, and the table of `data.observations`. Masks, a table and a saved request replace each other.
// It calls `onRead` once the observations have changed, `onNewSource` when the earlier ones have been replaced, and
// `onRequest` with a saved request's file.
export function observationInputs(data, { label, hasGroups, onRead, onNewSource, onRequest }) {
  const [loaded, unused, stated] = [el("div", { class: "loaded" }), el("div"), readingInputs(data)];
  const draw = () => fill(loaded, observationTable(data.observations, true), measureTicks(data));
  function show(observations) {
    data.observations = observations;
    draw();
    onRead();
    return counted(observations.length, "row");
  }
  function startAfresh() {
    masks.forget();
    data.left_out = {};
    onNewSource?.();
  }
  const masks = maskInputs(data, show, hasGroups);
  const sheet = filePicker({
    label: "Load a table", text: "Load a table…", name: "observations", accept: SPREADSHEETS,
    route: () => `observations/parse?${query(data.reading)}&`,
    use: ({ observations }) => (startAfresh(), (stated.hidden = false), show(observations)),
    keep: (file) => keepTable(data, file),
    // What was read before must not pass for this file.
    forget: () => (startAfresh(), Object.assign(stated, { hidden: false, open: true }), show([])),
  });

  function take(found) {
    // This clears any error about the earlier files.
    announceChange(unused);
    const [pictures, tables, requests] = [MASKS, SPREADSHEETS, ".json"].map((suffixes) => endingIn(found, suffixes));
    const taken = pictures.length ? pictures : [...tables, ...requests].slice(0, 1);
    const others = found.filter((each) => !taken.includes(each)).map(({ path }) => `'${path}'`);
    fill(unused, warnings(others.length ? [`Not used: ${others.slice(0, 5).join(", ")}${others.length > 5 ? ` and ${others.length - 5} more` : ""}. `
      + "It takes masks as PNG or TIFF, or else one table, or else one saved request."] : []));
    if (!taken.length) return;
    sheet.clear();
    if (!pictures.length && tables.length) return sheet.take(taken[0].file);
    stated.hidden = true;
    keepTable(data, null);
    if (!pictures.length || !data.mask_files.length) startAfresh();
    if (pictures.length) return masks.add(pictures);
    show([]);
    onRequest(taken[0].file);
    announceChange(loaded);
  }

  async function readAgain() {
    if (sheet.hasFile()) return sheet.readAgain();
    const { id, name } = data.table_file;
    sheet.take(new File([await keptFile(id)], name));
  }

  stated.addEventListener("input", readAgain);
  Object.assign(stated, { hidden: !data.table_file, open: `${query(data.reading)}` !== "" });
  draw();
  const zone = dropZone(take, el("p", {}, "Drop masks, a folder of them, a table or a saved request here."), actions(
    filesButton("Load masks", { multiple: true, name: "masks", accept: MASKS }, take),
    filesButton("Load a folder", { webkitdirectory: true }, take),
    filesButton("Load a request", { accept: ".json" }, take),
    sheet));
  return [el("div", { class: "files" }, group({ label }, zone, unused, masks.node), stated, formats()), loaded];
}
