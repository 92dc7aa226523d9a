// Rows of the form that are each about one setting: what a sweep varies, priors, and groups' changes.

import { Problem } from "./api.js";
import { fill, options } from "./dom.js";
import { draft } from "./draft.js";
import { inputFor } from "./inputs.js";
import { labelOf } from "./quantities.js";
import { singleSettings } from "./settings.js";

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

// Rows that each start with a setting. Tables and lists come and go, so `refresh` makes the menus anew.
export function keyedRows({ columns, ...setting }, isOffered) {
  const node = inputFor(draft, { ...setting, kind: "list", columns: [{ key: "key", label: "setting", choices: {} }, ...columns] });
  const refresh = () => node.querySelectorAll("[name$='.key']").forEach((select, row) => {
    const { key } = draft[setting.key][row];
    const keys = new Set([...singleSettings(draft.spec).filter(isOffered).map((each) => each.key), key]);
    fill(select, options(Object.fromEntries([...keys].map((each) => [each, labelOf(each)])), key));
  });
  return { node, refresh };
}
