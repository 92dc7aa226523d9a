// How numbers and jobs are worded, wherever they appear.

import { labelOf, SOLVERS } from "./settings.js";

export const rounded = (number) => String(Math.abs(number) >= 100 ? Math.round(number) : Number(number.toPrecision(3)));
export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
export const percent = (share) => `${Math.round(100 * share)}%`;
export const when = (job) => new Date(job.created_at).toLocaleString([], { dateStyle: "short", timeStyle: "short" });

export const FITTED = { gamma: "Γ", growth: "growth", mobility: "mobility", spread: "spread" };
const labelsOf = (keyed) => Object.keys(keyed).map(labelOf).join(", ");

const DESCRIPTIONS = {
  run: (run) => run.differences.join("; ") || "The paper's run",
  sweep: ({ spec }) => `Sweep: ${labelsOf(spec.vary)}`,
  fit: ({ spec }) => `Fit of ${spec.free.map((name) => FITTED[name]).join(", ")}`,
  calibration: ({ spec }) => `Calibration: ${labelsOf(spec.priors)}`,
};

// A job that has a name keeps its description as the subtitle.
export function titlesOf(job) {
  const [name, description] = [(job.spec.base ?? job.spec).name, DESCRIPTIONS[job.kind](job)];
  return name ? { title: name, subtitle: description } : { title: description, subtitle: "" };
}

const NETWORK = {
  reached_tumour: "Share of replicas that arrive",
  vessel_length: "Vessel length / 2 mm",
  branch_points: "Branch points",
  births: "Sprouts",
  tip_to_tip_fusions: "Tip-to-tip fusions",
  tip_to_vessel_fusions: "Tip-to-vessel fusions",
  loops: "Loops",
  tortuosity: "Tortuosity",
  area_covered: "Share of the area covered",
  skeleton_length: "Skeleton length / 2 mm",
  junctions: "Junctions of the skeleton",
  ends: "Ends of the skeleton",
};

// Both to the second digit of the error.
function estimate(mean, sem) {
  if (!sem) return rounded(mean);
  const decimals = Math.min(Math.max(1 - Math.floor(Math.log10(sem)), 0), 10);
  return `${mean.toFixed(decimals)}\u00a0±\u00a0${sem.toFixed(decimals)}`;
}

// A summary's numbers as {metric: [label, text]}, under the names that a sweep's picture takes.
export function measuresOf({ peak, differences, arrival, network }) {
  const found = {};
  for (const [solver, { tips, sem, day }] of Object.entries(peak)) {
    found[`${solver}_peak_tips`] = [`${SOLVERS[solver]}: most tips`, estimate(tips, sem)];
    found[`${solver}_peak_day`] = [`${SOLVERS[solver]}: day of most tips`, rounded(day)];
  }
  for (const [solver, { max_count_difference: tips }] of Object.entries(differences)) {
    found[`${solver}_max_count_difference`] = [`${SOLVERS[solver]}: largest gap, in tips`, rounded(tips)];
  }
  if (arrival) found.arrival_day = ["Day of arrival, where one arrives", estimate(arrival.mean, arrival.sem)];
  for (const [name, label] of Object.entries(network ? NETWORK : {})) {
    if (network[name]) found[name] = [label, estimate(network[name].mean, network[name].sem)];
  }
  return found;
}
