// A specification as it is read, with what differs from the paper's run marked.

import { paper } from "./api.js";
import { el, fold, hint, table } from "./dom.js";
import { edgeScale, OVER, sizeOf } from "./inputs.js";
import { at, merged, put } from "./keys.js";
import { applies, FLOW, isReplaced, NAMING, scaled, scaleIn, SECTIONS, settingOf } from "./settings.js";
import { usualNodes } from "./tissue.js";

const USUAL = merged(paper, { flow: FLOW });

const listed = (items) => [items].flat().join(", ");

const TEXTS = {
  switch: (isOn) => (isOn ? "yes" : "no"),
  choice: (value, { choices }) => choices[value] ?? value,
  checks: (values, { choices }) => listed([values].flat().map((value) => choices[value] ?? value).sort()),
  field: (values) => (Array.isArray(values[0]) ? sizeOf(values) : listed(values) || "lost"),
  bands: ({ values, edges = paper.phi.edges, over = "x" }, { blank }) => `${listed(values ?? blank)}\nfor ${OVER[over]} up to ${listed(scaled(edges, edgeScale({ over })))}`,
  disc: (row, { columns }, spec) => listed(columns.filter((column) => at(row, column.key) != null && applies(spec, column))
    .map(({ key, label, scale }) => `${label} ${scaled(at(row, key), scale)}`.replaceAll(" ", "\u00a0"))),
  doses: (doses, _, { dose_units = {} }) => Object.entries(doses)
    .map(([name, amount]) => `${name} ${amount} ${Object.hasOwn(dose_units, name) ? dose_units[name] : ""}`.trim()).join("\n"),
  list: (rows, setting, spec) => rows.map((row) => TEXTS.disc(row, setting, spec)).join("\n\n"),
};

function textOf(spec, setting) {
  const value = scaled(at(spec, setting.key), scaleIn(spec, setting));
  if (value == null && setting.kind !== "switch") return setting.blank;
  return (value === "varied" ? value : (TEXTS[setting.kind] ?? listed)(value, setting, spec)) || "none";
}

const isUsed = (spec, setting) => at(spec, setting.key) !== undefined && applies(spec, setting) && !isReplaced(spec, setting);
const isAutomatic = (spec, { key, blank }) =>
  (blank === "automatic" && at(spec, key) === null) || (key === "grid.nodes" && spec.grid.nodes === usualNodes(spec));

export const changedIn = (spec, settings) => settings.filter((setting) =>
  isUsed(spec, setting) && setting.is_model
  && !isAutomatic(spec, setting) && textOf(spec, setting) !== textOf(setting.needs ? USUAL : paper, setting));

// A key that `spec` lacks, as one from an earlier release does, is not shown.
export function parameters(spec) {
  const groups = Object.entries(SECTIONS).map(([title, settings]) => {
    const changed = changedIn(spec, settings);
    const rows = settings.filter((setting) => isUsed(spec, setting) && !NAMING.includes(setting)).map((setting) =>
      [setting.label, el(changed.includes(setting) ? "mark" : "span", {}, textOf(spec, setting))]);
    return rows.length > 0 && el("div", {}, el("h4", {}, title), table(null, rows));
  });
  return fold("Parameters", hint("What differs from the paper's run is marked."), el("div", { class: "parameters" }, groups));
}

// Those of a study's base, which may be partial, with its `keys` shown as varied.
export function baseParameters(base, keys) {
  const spec = merged({ ...paper, snapshot_days: null, grid: { ...paper.grid, nodes: null, dt: null } }, base);
  for (const key of keys) {
    const holder = key.includes(".") ? at(spec, key.slice(0, key.lastIndexOf("."))) : spec;
    // A table that the base leaves out has no band to mark.
    const marked = holder instanceof Object ? key : settingOf(key)?.key;
    if (marked && at(spec, marked.split(".")[0]) !== "varied") put(spec, marked, "varied");
  }
  return parameters(spec);
}
