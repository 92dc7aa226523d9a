// What the form holds. It belongs to the tab, and so survives Back and a reload.

import { paper } from "./api.js";
import { merged } from "./keys.js";
import { familyOf, FLOW, forItsWalk, RESPONSE, TUMOUR, UNTREATED } from "./settings.js";
import { usualNodes } from "./tissue.js";

const KEPT_NETWORKS = 12;
const MOST_SNAPSHOTS = 24;

// Blank, these follow the other settings.
const usual = merged(paper, { networks: KEPT_NETWORKS, snapshot_days: [], grid: { nodes: null, dt: null } });

// What an earlier release wrote lacks the newer keys, and replies leave out some that are at their default.
function completed(changes) {
  const spec = merged(usual, changes);
  const filled = (rows, defaults) => rows.map((row) => ({ ...defaults, ...row }));
  for (const name of ["growth", "mobility", "spread"]) spec.master[name] &&= { edges: [...paper.phi.edges], over: "x", ...spec.master[name] };
  return {
    ...spec,
    flow: spec.flow && { ...FLOW, ...spec.flow },
    treatments: filled(spec.treatments, UNTREATED),
    tumours: filled(spec.tumours, TUMOUR),
    responses: filled(spec.responses, RESPONSE),
  };
}

const stored = JSON.parse(sessionStorage.getItem("draft"));

// What observations.js and masks.js keep, for one form.
const withObservations = (own, parent) => ({
  observations: [],
  left_out: {},
  reading: { day: null, unit: "", columns: [] },
  table_file: null,
  mask_files: [],
  ...own,
  masks: { pixel_um: null, vessels: "", detached: "keep", parent: own?.masks?.radius ? "disc" : parent, x: null, y: null, radius: null, ...own?.masks },
});

export const draft = {
  vary: [{ key: "parameters.haptotaxis", values: "0 to 0.4 by 0.1" }],
  priors: [{ key: "parameters.chemotaxis", low: 0.19, high: 0.76, scale: "linear" }],
  groups: [],
  changes: [],
  predict_days: [],
  predict_doses: {},
  noise: null,
  noise_each: false,
  draws: 5000,
  // Of a request that was opened in the form: its `base`, how that was first `shown`, and who it was `written_by`.
  opened: null,
  ...withObservations(stored, ""),
  experiment: { assay: "spheroid", corrections: {}, control: null, saved: null, seed: null, draws: null, ...withObservations(stored?.experiment, "find") },
  spec: completed(stored?.spec ?? {}),
};

export function save() {
  try {
    sessionStorage.setItem("draft", JSON.stringify(draft));
  } catch {
    // Only a measured field is that large. Emptied, it is refused rather than taken for the formula.
    const withoutFields = (key, value) => (key === "values" && Array.isArray(value?.[0]) ? [] : value);
    sessionStorage.setItem("draft", JSON.stringify(draft, withoutFields));
  }
}

// Round days, evenly spread, and the last.
function evenSnapshots(days) {
  if (!(days > 0)) return [];
  const unit = 10 ** Math.floor(Math.log10(days / MOST_SNAPSHOTS));
  const gap = unit * [1, 2, 5, 10].find((factor) => days / (unit * factor) <= MOST_SNAPSHOTS);
  return [...Array.from({ length: Math.round(days / gap) - 1 }, (_, index) => Number(((index + 1) * gap).toPrecision(6))), days];
}

let replaced = null;
export const canUndo = () => replaced !== null;
export const forgetReplaced = () => (replaced = null);

export function startFrom(changes) {
  const [before, spec] = [draft.spec, completed(changes)];
  // A stored run spells out what was chosen for it, which should be chosen afresh.
  if (spec.grid.dt === paper.grid.dt) spec.grid.dt = null;
  if (spec.grid.nodes === usualNodes(spec)) spec.grid.nodes = null;
  if (familyOf(spec) === "persistent") Object.assign(spec, { solvers: [...paper.solvers], coupling: paper.coupling });
  if ([paper.snapshot_days, evenSnapshots(spec.days)].map(String).includes(`${spec.snapshot_days}`)) spec.snapshot_days = [];
  [draft.spec, draft.opened] = [spec, null];
  // Browsing through starting points must not push out what was typed before them.
  if (JSON.stringify(before) !== JSON.stringify(usual)) replaced ??= before;
  save();
}

export function undo() {
  [draft.spec, draft.opened, replaced] = [replaced, null, null];
  save();
}

// The base of a study, without what is left to the server.
export function baseSpec() {
  const spec = forItsWalk(draft.spec);
  for (const key of ["nodes", "dt"]) if (spec.grid[key] === null) delete spec.grid[key];
  // Left out, these follow the walk, which a sweep may vary.
  for (const key of ["solvers", "coupling"]) if (`${spec[key]}` === `${paper[key]}`) delete spec[key];
  if (!spec.snapshot_days.length) delete spec.snapshot_days;
  return spec;
}

export const PAPERS_RUN = { snapshot_days: evenSnapshots(paper.days), networks: KEPT_NETWORKS };
export const runSpec = () => ({ snapshot_days: evenSnapshots(draft.spec.days), ...baseSpec() });
