// Rows of the form that are each about one setting: what a sweep varies, priors, and groups' changes.

import { Problem } from "./api.js";
import { fill, options } from "./dom.js";
import { draft } from "./draft.js";
import { inputFor } from "./inputs.js";
import { at } from "./keys.js";
import { labelOf, scaleOf } from "./quantities.js";
import { scaled, singleSettings } from "./settings.js";

// A row that names a group is that group's own.
const keyOf = ({ group, key }) => (group ? `${group}:${key}` : key);

// The rows of `draft[name]` as one object. A key that came twice would silently lose a row.
export function byKey(name, valueOf) {
  const keys = draft[name].map(keyOf);
  const twice = keys.find((key, row) => keys.indexOf(key) !== row);
  if (twice) throw new Problem(422, { errors: [{ pointer: `/${name}/${twice}`, detail: `${labelOf(twice)} is chosen twice` }] });
  return Object.fromEntries(draft[name].map((row) => [keyOf(row), valueOf(row)]));
}

// The input that an error's pointer is about: in the base, or in the row that has that key.
export const inputName = (name, column) => ([first, ...rest]) => {
  if (first === "base") return rest.join(".");
  const row = first === name ? draft[name].findLastIndex((each) => keyOf(each) === rest[0]) : -1;
  return row < 0 ? [first, ...rest].join(".") : `${name}.${row}.${column}`;
};

// The value that the form has for a key, as it is shown. Null if it has no number.
export function shownValue(key) {
  const value = at(draft.spec, key);
  return Number.isFinite(value) ? scaled(value, scaleOf(key)) : null;
}

// Rows that each start with a setting. Their other columns are in its unit, so with a new setting they start again
// from `startOf(key)`. Tables and lists come and go, so `refresh` makes the menus anew.
export function keyedRows({ columns, startOf, first, ...setting }, isOffered, specOf = () => draft.spec) {
  const rows = () => draft[setting.key];
  const offered = () => singleSettings(specOf()).filter(isOffered).map(({ key }) => key);
  function fresh() {
    const isFree = (key) => rows().every((row) => row.key !== key || row.group);
    const key = [...first, ...offered()].find((each) => offered().includes(each) && isFree(each)) ?? offered()[0];
    return { key, ...startOf(key) };
  }
  const node = inputFor(draft, { ...setting, fresh, kind: "list", columns: [{ key: "key", label: "setting", choices: {} }, ...columns] });
  const menus = () => [...node.querySelectorAll("[name$='.key']")];
  node.addEventListener("input", ({ target }) => {
    const row = rows()[menus().indexOf(target)];
    if (!row) return;
    Object.assign(row, startOf(row.key));
    for (const input of target.closest(".row").querySelectorAll("input")) input.show();
  });
  const refresh = () => menus().forEach((select, row) => {
    const { key } = rows()[row];
    fill(select, options(Object.fromEntries([...offered(), key].map((each) => [each, labelOf(each)])), key));
  });
  return { node, refresh };
}
