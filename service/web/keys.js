// Dotted keys into plain documents, such as "phi.values.2".

export const isWithin = (inner, outer) => `${inner}.`.startsWith(`${outer}.`);
export const at = (data, key) => key.split(".").reduce((part, word) => part?.[word], data);

export function put(data, key, value) {
  const words = key.split(".");
  words.slice(0, -1).reduce((part, word) => (part[word] ??= {}), data)[words.at(-1)] = value;
}

export function drop(data, key) {
  const words = key.split(".");
  delete words.slice(0, -1).reduce((part, word) => part?.[word], data)?.[words.at(-1)];
}

const isSection = (value) => value?.constructor === Object;

// `original` with only those changes that lead from `before` to `after`.
export function withChanges(original, before, after) {
  if (JSON.stringify(before) === JSON.stringify(after)) return original;
  if (!isSection(before) || !isSection(after)) return after;
  const keys = new Set([original ?? {}, before, after].flatMap(Object.keys));
  return Object.fromEntries([...keys].map((key) => [key, withChanges(original?.[key], before[key], after[key])]));
}

// A copy of `base` with `changes` laid over it at every depth.
export function merged(base, changes) {
  const result = structuredClone(base);
  for (const [key, value] of Object.entries(changes)) {
    result[key] = isSection(value) && isSection(base[key]) ? merged(base[key], value) : structuredClone(value);
  }
  return result;
}
