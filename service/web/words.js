// How numbers and jobs are worded, wherever they appear.

import { about, labelOf, MEASURES } from "./quantities.js";

// An exact half goes to the even digit, as it does in the server's figures and sentences.
const whole = (number) => (Math.abs(number % 1) === 0.5 ? 2 * Math.round(number / 2) : Math.round(number));
function threeDigits(number) {
  const exactHalf = /^(-?\d\.\d[02468])50+(e.*)/.exec(number.toExponential(30));
  return Number(exactHalf ? exactHalf[1] + exactHalf[2] : number.toPrecision(3));
}

export const rounded = (number) => String(Math.abs(number) >= 100 ? whole(number) : threeDigits(number));
export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
export const percent = (share) => `${whole(100 * share)}%`;
export const when = (job) => new Date(job.created_at).toLocaleString([], { dateStyle: "short", timeStyle: "short" });

// A table that a fit can free.
export function fittedName(name) {
  const { symbol, words } = about(name === "gamma" ? name : `master.${name}`);
  return symbol ?? words;
}
const MOST_LISTED = 2;
const labelsOf = (keyed) => Object.keys(keyed).map(labelOf).join(", ");

const DESCRIPTIONS = {
  run: (run) => run.differences_in_mm.join("; ") || "The paper's run",
  sweep: ({ spec }) => `Sweep: ${labelsOf(spec.vary)}`,
  fit: ({ spec }) => `Fit of ${spec.free.map(fittedName).join(", ")}`,
  calibration({ spec: { priors, groups = {} } }) {
    const [unknowns, names] = [Object.keys(priors).length, Object.keys(groups)];
    return `Calibration: ${unknowns > MOST_LISTED ? counted(unknowns, "unknown") : labelsOf(priors)}${names.length > 1 ? `, in ${names.join(", ")}` : ""}`;
  },
};

// A study's are those of its base.
export function namingOf({ spec }) {
  const { name = null, tags = [] } = spec.base ?? spec;
  return { name, tags };
}

// A job that has a name keeps its description as the subtitle.
export function titlesOf(job) {
  const [name, description] = [namingOf(job).name, DESCRIPTIONS[job.kind](job)];
  return name ? { title: name, subtitle: description } : { title: description, subtitle: "" };
}

const decimalsFor = (error) => Math.min(Math.max(1 - Math.floor(Math.log10(error)), 0), 10);

// An estimate and its interval, to the second digit of the interval's width.
export function intervalText({ value, low, high }, scale = 1) {
  const text = (number) => (high > low ? (scale * number).toFixed(decimalsFor(scale * (high - low))) : rounded(scale * number));
  return `${text(value)} (${text(low)}\u00a0to ${text(high)})`;
}

// Both to the second digit of the error.
export function estimate(mean, sem) {
  if (!sem) return rounded(mean);
  const decimals = decimalsFor(sem);
  return `${mean.toFixed(decimals)}\u00a0±\u00a0${sem.toFixed(decimals)}`;
}

// A summary's numbers as {metric: [label, text]}, under the names that a sweep's picture takes.
export function measuresOf({ peak, differences, arrival, network }, { days } = {}) {
  const texts = {};
  for (const [solver, { tips, sem, day }] of Object.entries(peak)) {
    texts[`${solver}_peak_tips`] = estimate(tips, sem);
    texts[`${solver}_peak_day`] = rounded(day) + (day === days ? " (the last day)" : "");
  }
  for (const [solver, { max_count_difference: tips }] of Object.entries(differences)) texts[`${solver}_max_count_difference`] = rounded(tips);
  for (const [name, found] of Object.entries({ arrival_day: arrival, ...network })) {
    if (found) texts[name] = estimate(MEASURES[name].scale * found.mean, MEASURES[name].scale * found.sem);
  }
  return Object.fromEntries(Object.entries(texts).map(([name, text]) => [name, [MEASURES[name].label, text]]));
}
