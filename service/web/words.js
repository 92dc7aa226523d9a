// How numbers and jobs are worded, wherever they appear.

import { labelOf, MM, SOLVERS } from "./settings.js";

export const rounded = (number) => String(Math.abs(number) >= 100 ? Math.round(number) : Number(number.toPrecision(3)));
export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
export const percent = (share) => `${Math.round(100 * share)}%`;
export const when = (job) => new Date(job.created_at).toLocaleString([], { dateStyle: "short", timeStyle: "short" });

export const FITTED = { gamma: "Γ", growth: "growth", mobility: "mobility", spread: "spread" };
const labelsOf = (keyed) => Object.keys(keyed).map(labelOf).join(", ");

const DESCRIPTIONS = {
  run: (run) => run.differences_in_mm.join("; ") || "The paper's run",
  sweep: ({ spec }) => `Sweep: ${labelsOf(spec.vary)}`,
  fit: ({ spec }) => `Fit of ${spec.free.map((name) => FITTED[name]).join(", ")}`,
  calibration: ({ spec }) => `Calibration: ${labelsOf(spec.priors)}`,
};

// A job that has a name keeps its description as the subtitle.
export function titlesOf(job) {
  const [name, description] = [(job.spec.base ?? job.spec).name, DESCRIPTIONS[job.kind](job)];
  return name ? { title: name, subtitle: description } : { title: description, subtitle: "" };
}

// Each is a label, and the factor that gives the label's unit.
const NETWORK = {
  reached_tumour: ["Replicas that reach the tumour (%)", 100],
  vessel_length: ["Vessel length (mm)", MM.scale],
  branch_points: ["Branch points"],
  births: ["Sprouts"],
  tip_to_tip_fusions: ["Tip-to-tip fusions"],
  tip_to_vessel_fusions: ["Tip-to-vessel fusions"],
  loops: ["Loops"],
  tortuosity: ["Tortuosity"],
  area_covered: ["Area covered (%)", 100],
  skeleton_length: ["Skeleton length (mm)", MM.scale],
  junctions: ["Junctions of the skeleton"],
  ends: ["Ends of the skeleton"],
  perfused_length: ["Perfused length (mm)", MM.scale],
  tumour_flow_nl_per_min: ["Blood that passes the tumour (nl/min)"],
};
export const MEASURED = { tips: ["Active tips"], front: ["Front (mm)", MM.scale], ...NETWORK };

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
  const found = {};
  for (const [solver, { tips, sem, day }] of Object.entries(peak)) {
    found[`${solver}_peak_tips`] = [`${SOLVERS[solver]}: most tips`, estimate(tips, sem)];
    found[`${solver}_peak_day`] = [`${SOLVERS[solver]}: day of most tips`, rounded(day) + (day === days ? " (the last day)" : "")];
  }
  for (const [solver, { max_count_difference: tips }] of Object.entries(differences)) {
    found[`${solver}_max_count_difference`] = [`${SOLVERS[solver]}: largest gap, in tips`, rounded(tips)];
  }
  if (arrival) found.arrival_day = ["Mean day of arrival, of those that arrive", estimate(arrival.mean, arrival.sem)];
  for (const [name, [label, scale = 1]] of Object.entries(network ? NETWORK : {})) {
    if (network[name]) found[name] = [label, estimate(scale * network[name].mean, scale * network[name].sem)];
  }
  return found;
}
