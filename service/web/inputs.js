// An input for each kind of setting. It writes to `data` at once, and an "input" event bubbles up.

import { post } from "./api.js";
import { actions, button, el, fill, hint, options, reveal, table } from "./dom.js";
import { at, put } from "./keys.js";
import { reasonOf, warnings } from "./messages.js";
import { about, MM, withUnit } from "./quantities.js";
import { hasDisc, scaled, scaleIn } from "./settings.js";
import { counted } from "./words.js";

// What is not a number goes to the server as text, which then says what is wrong with it.
function number(text) {
  const trimmed = text.trim();
  return trimmed === "" ? null : Number.isFinite(Number(trimmed)) ? Number(trimmed) : trimmed;
}

// A request that is opened in the form may have a list or a section where the form has one input.
function value(text) {
  try {
    return JSON.parse(text);
  } catch {
    return number(text);
  }
}

export const READERS = {
  number,
  value,
  numbers: (text) => text.split(/[\s,;]+/).filter(Boolean).map(number),
  words: (text) => text.split(",").map((word) => word.trim()).filter(Boolean),
  text: (text) => text || null,
};
export const OVER = { ...about("phi.over").choices, x: withUnit("x", MM) };
export const edgeScale = (table) => ((table?.over ?? "x") === "x" ? MM.scale : 1);
export const SPREADSHEETS = ".csv,.tsv,.txt,.xlsx,.xls";
const MOST_TIPS = 10_000;

let ids = 0;
export const announceChange = (node) => node.dispatchEvent(new Event("input", { bubbles: true }));
const errorSlot = () => el("p", { class: "error", role: "alert", id: `error-${++ids}` });

function control(data, setting, label) {
  const { key, kind, choices, blank, only } = setting;
  const common = { name: key, id: `input-${++ids}`, "aria-label": label, "data-only": only, title: label && setting.hint };
  if (choices) return el("select", { ...common, oninput: ({ target }) => put(data, key, target.value) }, options(choices, at(data, key)));
  let shownAs;
  const oninput = () => put(data, key, scaled(READERS[kind](input.value), 1 / scaleIn(data, setting)));
  const input = el("input", { ...common, oninput, placeholder: blank, autocomplete: "off" });
  // Another setting can decide whether this one is a length, or is there at all.
  input.followOthers = () => {
    const [value, scale] = [at(data, key), scaleIn(data, setting)];
    if (shownAs !== (shownAs = `${scale} ${value === undefined}`) && input !== document.activeElement) input.show();
  };
  input.show = () => {
    const value = scaled(at(data, key), scaleIn(data, setting));
    input.value = kind === "value" && value instanceof Object ? JSON.stringify(value) : [value ?? ""].flat().join(", ");
  };
  input.followOthers();
  return input;
}

function single(data, setting) {
  const [input, help] = [control(data, setting), hint(setting.hint)];
  input.setAttribute("aria-describedby", (help.id = `hint-${++ids}`));
  return el("div", { class: `setting ${setting.kind}` },
    el("label", { for: input.id }, setting.label), input, errorSlot(), help);
}

export const group = ({ label, hint: help }, ...nodes) =>
  el("fieldset", { class: "setting" }, el("legend", {}, label), hint(help), nodes, errorSlot());

// One that has `on` switches between a copy of that section and null.
function toggle(data, setting) {
  const oninput = () => put(data, setting.key, setting.on ? (box.checked ? { ...setting.on } : null) : box.checked);
  const box = el("input", { type: "checkbox", name: setting.key, checked: Boolean(at(data, setting.key)), oninput });
  return el("div", { class: "setting" }, el("label", { class: "inline" }, box, setting.label), errorSlot(), hint(setting.hint));
}

function checks(data, setting) {
  const oninput = () => put(data, setting.key, boxes.filter((box) => box.checked).map((box) => box.value));
  const boxes = Object.keys(setting.choices).map((value) =>
    el("input", { type: "checkbox", name: setting.key, value, checked: at(data, setting.key).includes(value), oninput }));
  return group(setting, actions(boxes.map((box) => el("label", { class: "inline" }, box, setting.choices[box.value]))));
}

// How a reader understood each column of a file.
const columnTable = (columns) => el("div", { class: "observations", tabindex: 0, role: "region", "aria-label": "Columns that were read" },
  table(["column", "taken for", "unit", "first value"], columns.map(({ heading, taken_for, unit, first_value }) =>
    [heading || "(no heading)", taken_for?.replaceAll("_", " ") ?? "left out", unit, first_value])));

// The server reads the file at `route()`. `use` takes what it read, and says what that was. `keep` takes each new file.
export function filePicker({ label, text = "Load a file…", name, accept, route, use, forget, keep }) {
  let file, latest;
  const errorOf = () => node.closest(".setting").querySelector(":scope > .error");
  async function load() {
    if (!file) return;
    const error = errorOf();
    const query = sheet.value ? `sheet=${encodeURIComponent(sheet.value)}` : "";
    const request = (latest = post(`${route()}${query}`, file));
    try {
      const { notes, columns, ...read } = await request;
      if (request !== latest) return;
      [status.textContent, error.textContent] = [`Read ${use(read)} from ${file.name}.`, ""];
      fill(noted, columnTable(columns), warnings(notes));
    } catch (problem) {
      if (request !== latest) return;
      [status.textContent, error.textContent] = ["", `${file.name}: ${reasonOf(problem)}`];
      fill(noted);
      forget?.();
      input.setAttribute("aria-describedby", error.id);
      sheet.hidden = !/\.xlsx?$/i.test(file.name);
    }
    announceChange(node);
  }
  function take(chosen) {
    if (!chosen) return;
    file = chosen;
    keep?.(file);
    [input.value, sheet.value, sheet.hidden] = ["", "", true];
    load();
  }
  const input = el("input", { type: "file", name, accept, "aria-label": label, onchange: () => take(input.files[0]) });
  const sheet = el("input", { hidden: true, "aria-label": "Sheet", placeholder: "the sheet's name", onchange: load,
    onkeydown: (event) => event.key === "Enter" && (event.preventDefault(), load()) });
  const [status, noted] = [el("span", { class: "hint", role: "status" }), el("div", { class: "notes" })];
  const node = el("span", { class: "picker" }, el("label", { class: "button small" }, text, input), sheet, status, noted);
  function clear() {
    [file, latest, sheet.hidden] = [null, null, true];
    for (const part of [status, noted, errorOf()]) fill(part);
  }
  return Object.assign(node, { take, clear, readAgain: load, hasFile: () => Boolean(file) });
}

// Rows of inputs that can be added and removed. `cells(row)` gives [heading, control] pairs.
export function rowEditor({ noun, count, cells, add, remove }) {
  const change = (action) => () => {
    action();
    redraw();
    adder.focus();
    announceChange(rows);
  };
  const redraw = () => fill(rows, Array.from({ length: count() }, (_, row) => el("div", { class: "row" },
    cells(row).map(([heading, input]) => el("label", {}, el("span", {}, heading), input)),
    button("×", change(() => remove(row)), { class: "quiet", "aria-label": `Remove ${noun} ${row + 1}` }),
    errorSlot())));
  const [rows, adder] = [el("div", { class: "rows" }), button(`Add a ${noun}`, change(add), { class: "small" })];
  redraw();
  return { rows, adder, redraw };
}

function list(data, setting) {
  const { key, noun, columns, fresh } = setting;
  const { rows, adder, redraw } = rowEditor({
    noun: noun.toLowerCase(),
    count: () => at(data, key).length,
    cells: (row) => columns.map((column) =>
      [column.label, control(data, { ...column, key: `${key}.${row}.${column.key}` }, `${noun} ${row + 1}: ${column.label}`)]),
    add: () => at(data, key).push(typeof fresh === "function" ? fresh() : structuredClone(fresh)),
    remove: (row) => at(data, key).splice(row, 1),
  });
  adder.name = key;
  return Object.assign(group(setting, rows, actions(adder)), { redraw });
}

// A disc or none. A new one is in the middle of the square.
function disc(data, setting) {
  const { key, noun, columns } = setting;
  const { rows, adder } = rowEditor({
    noun: noun.toLowerCase(),
    count: () => Number(at(data, key) !== null),
    cells: () => columns.map((column) => [column.label, control(data, { ...column, key: `${key}.${column.key}` }, `${noun}: ${column.label}`)]),
    add: () => put(data, key, { center: [data.grid.size / 2, data.grid.size / 2], radius: 0.05 }),
    remove: () => put(data, key, null),
  });
  return group(setting, el("div", { class: "at-most-one" }, rows, actions(adder)));
}

function bands(data, setting) {
  const { key, symbol, blank, fresh } = setting;
  const table = () => at(data, key);
  const cell = (column, row, label, scale) =>
    control(data, { key: `${key}.${column}.${row}`, kind: "number", scale }, `${symbol} ${label}, band ${row + 1}`);
  const editor = rowEditor({
    noun: `${symbol} band`,
    count: () => table()?.edges.length ?? 0,
    cells: (row) => [["up to", cell("edges", row, "upper edge", () => edgeScale(table()))], [symbol, cell("values", row, "value")]],
    // The last edge must stay where it is, so a new band halves the last one.
    add() {
      if (!table()?.edges.length) return put(data, key, { edges: [1], values: [fresh ?? 0], over: over.value });
      const { edges, values } = table();
      const middle = ((edges.at(-2) ?? 0) + edges.at(-1)) / 2;
      edges.splice(-1, 0, Number.isFinite(middle) ? Number(middle.toPrecision(6)) : null);
      values.push(values.at(-1));
    },
    remove(row) {
      for (const column of [table().edges, table().values]) column.splice(row, 1);
      if (blank && !table().edges.length) put(data, key, null);
    },
  });
  const over = el("select", { name: `${key}.over`, "aria-label": `${symbol} depends on`,
    oninput: () => table() && (table().over = over.value) }, options(OVER, table()?.over));
  const file = filePicker({
    label: `Load a file for ${symbol}`,
    accept: SPREADSHEETS,
    route: () => (over.value === "x" ? "tables/parse?" : `tables/parse?over=${over.value}&`),
    use(loaded) {
      put(data, key, { over: "x", ...loaded });
      over.value = table().over;
      editor.redraw();
      return `${counted(loaded.edges.length, "band")} over ${OVER[over.value]}`;
    },
  });
  return group({ ...setting, hint: setting.hint + (blank ? ` With no band it is ${blank}.` : "") },
    editor.rows, actions(editor.adder, file, el("label", { class: "inline" }, "over", over)));
}

// How many tips there are at first, and where. A new count spreads them evenly.
function tips(spec, setting) {
  const places = single(spec, { ...setting, kind: "numbers", label: "Where they start" });
  function oninput() {
    const count = Number(input.value);
    const isCount = Number.isInteger(count) && count >= 0 && count <= MOST_TIPS;
    input.setCustomValidity(isCount ? "" : `Give a whole number, up to ${MOST_TIPS}.`);
    if (!isCount) return;
    const place = (index) => (hasDisc(spec) ? index / count : (spec.grid.size * (index + 0.5)) / count);
    spec.tips = Array.from({ length: count }, (_, index) => Number(place(index).toPrecision(6)));
    places.querySelector("input").show();
  }
  const input = el("input", { id: `input-${++ids}`, value: spec.tips.length, inputmode: "numeric", autocomplete: "off", oninput, oninvalid: () => reveal(input) });
  places.addEventListener("input", () => ((input.value = spec.tips.length), input.setCustomValidity("")));
  return el("div", { class: "tips" }, el("div", { class: "setting" }, el("label", { for: input.id }, setting.label), input, hint("How many.")), places);
}

export const sizeOf = (values) => `${values.length} × ${values[0].length} values`;

function field(data, setting) {
  function show(values) {
    put(data, setting.key, values);
    const status = values?.length ? `${sizeOf(values)} in use.` : "It was too large to keep through a reload: load it again.";
    fill(inUse, values && [status, button("Use the formula", forget, { class: "small" })]);
  }
  function forget() {
    show(null);
    file.clear();
    file.querySelector("input").focus();
    announceChange(inUse);
  }
  const inUse = actions();
  const file = filePicker({
    label: `Load a file for ${setting.label.toLowerCase()}`,
    name: setting.key,
    route: () => "arrays/parse?",
    use: ({ values }) => (show(values), "the field"),
  });
  show(at(data, setting.key));
  return group(setting, actions(file, inUse));
}

export const inputFor = (data, setting) => ({ switch: toggle, checks, list, disc, bands, tips, field }[setting.kind] ?? single)(data, setting);
