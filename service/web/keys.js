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

// A copy of `base` with `changes` laid over it at every depth.
export function merged(base, changes) {
  const result = structuredClone(base);
  for (const [key, value] of Object.entries(changes)) {
    result[key] = isSection(value) && isSection(base[key]) ? merged(base[key], value) : structuredClone(value);
  }
  return result;
}
