// What the server declares of each key and measure: its label, its unit, its hint and where it applies.

import { quantities } from "./api.js";

// A unit is shown and typed as `scale` times what a specification or a result holds.
export const { length: MM, small_length: UM, density: PER_AREA } = quantities.units;

// A label may start with a Greek symbol, whose capital would be another symbol.
export const capitalised = (text) => text.replace(/^[a-z]/, (letter) => letter.toUpperCase());
export const withUnit = (label, { unit }) => (unit ? `${label} (${unit})` : label);
const headed = (declared) => ({ ...declared, words: declared.label, label: withUnit(capitalised(declared.label), declared) });

export const MEASURES = Object.fromEntries(Object.entries(quantities.measures).map(([name, declared]) => [name, headed(declared)]));
export const OBSERVED = Object.keys(MEASURES).filter((name) => MEASURES[name].is_observed);

// The unit in which these values of a measure are shown.
export const unitFor = (name, values) =>
  (MEASURES[name].unit === MM.unit && values.every((value) => !(value >= quantities.small_below)) ? UM : MEASURES[name]);

export const TUMOUR_MEASURES = quantities.tumour_measures;

const LISTS = new Set(Object.keys(quantities.keys).filter((key) => key.includes("*")).map((key) => key.split(".*")[0]));

// A whole item of a list, such as "treatments.*", is named by its list.
function declarationOf(key) {
  if (Object.hasOwn(quantities.keys, key)) return quantities.keys[key];
  return key.endsWith(".*") && { label: quantities.keys[key.slice(0, -2)]?.item ?? key, scale: 1 };
}

// A key may hold the numbers or names of items, and may be one group's own.
export function about(given) {
  const [, group, key] = /^(?:(.*):)?(.*)$/s.exec(given);
  const [path, items] = [[], []];
  for (const word of key.split(".")) {
    const isItem = word !== "*" && LISTS.has(path.join("."));
    if (isItem) items.push(/^\d+$/.test(word) && !path[0].startsWith("dose") ? Number(word) + 1 : word);
    path.push(isItem ? "*" : word);
  }
  const declared = declarationOf(path.join("."));
  if (!declared) return { key, label: given, scale: 1 };
  const { label, ...rest } = headed({ ...declared, label: declared.label.replace("{}", () => items[0]) });
  return { ...rest, key, label: group ? `${group}: ${label}` : label };
}

export const labelOf = (key) => about(key).label;
export const scaleOf = (key) => about(key).scale;

// The single values inside a key, such as "tumours.*", by their own keys there.
export const keysInside = (key) => Object.keys(quantities.keys)
  .filter((each) => each.startsWith(`${key}.`) && !Object.hasOwn(quantities.keys, `${each}.0`)).map((each) => each.slice(key.length + 1));

// A section with each of its own single values at its default.
export const defaultsOf = (key) => Object.fromEntries(keysInside(key).filter((name) => !name.includes(".")).map((name) => [name, quantities.keys[`${key}.${name}`].default ?? null]));

export const SOLVERS = Object.fromEntries(Object.entries(about("solvers").choices).map(([name, label]) => [name, capitalised(label)]));
