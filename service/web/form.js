// The form for a new run.

import { post } from "./api.js";
import { SOLVERS, WALKS, el } from "./dom.js";
import { checksField, choiceField, number, numbers, showErrors, tableField, textField, words } from "./fields.js";

const WALLS = { blocks: "blocks", absorbs: "absorbs" };
const keysOf = (pointer) => pointer.split("/").slice(1);

export function runForm(spec, title, { snapshotsFollowDays }) {
  const fields = [];
  const at = (pointer) => keysOf(pointer).reduce((part, key) => part[key], spec);
  const add = (field) => (fields.push(field), field.node);
  const text = (pointer, label, read = number, hint) => add(textField(pointer, label, at(pointer), read, hint));
  const choice = (pointer, label, choices) => add(choiceField(pointer, label, at(pointer), choices));
  const table = (pointer, symbol, legend, options) => add(tableField(pointer, symbol, legend, at(pointer), options));
  const grid = (...nodes) => el("div", { class: "grid" }, nodes);
  const section = (name, ...nodes) => el("details", {}, el("summary", {}, name), nodes);

  async function submit(event) {
    event.preventDefault();
    const changed = structuredClone(spec);
    for (const { pointer, read } of fields) {
      const keys = keysOf(pointer);
      keys.slice(0, -1).reduce((part, key) => part[key], changed)[keys.at(-1)] = read();
    }
    // Days that the user has not chosen should not stand in the way of a shorter run.
    if (snapshotsFollowDays && `${changed.snapshot_days}` === `${spec.snapshot_days}`) delete changed.snapshot_days;
    if (form.ariaBusy === "true") return;
    form.ariaBusy = "true";
    try {
      location.hash = `#/runs/${(await post("runs", changed)).id}`;
    } catch (problem) {
      showErrors(form, problem.errors?.length ? problem.errors : [{ pointer: "", detail: problem.message }]);
    }
    form.ariaBusy = "false";
  }

  const form = el("form", { onsubmit: submit },
    el("h2", {}, title),
    el("p", { class: "hint" }, "Lengths are in units of 2 mm. The primary vessel is at x = 0, and the tumour beyond x = 1."),
    grid(
      text("/name", "Name", (name) => name || null, "optional"),
      choice("/walk", "Walk", WALKS),
      text("/replicas", "Replicas"),
      text("/days", "Days"),
      text("/snapshot_days", "Snapshot days", numbers),
      text("/seed", "Seed", number, "random")),
    add(checksField("/solvers", "Solvers", spec.solvers, SOLVERS)),
    el("div", { class: "pair" },
      table("/phi", "φ", "Branching φ"),
      table("/gamma", "Γ", "Anastomosis Γ (master equation)")),
    section("Parameters", grid(
      text("/parameters/diffusion", "Diffusion D"),
      text("/parameters/chemotaxis", "Chemotaxis χ"),
      text("/parameters/saturation", "Saturation α"),
      text("/parameters/haptotaxis", "Haptotaxis ρ"),
      text("/parameters/growth_factor_uptake", "Growth factor uptake η"),
      text("/parameters/fibronectin_production", "Fibronectin production β"),
      text("/parameters/fibronectin_uptake", "Fibronectin uptake γ"))),
    section("Initial state", grid(
      text("/tips", "Tips at y", numbers),
      text("/initial/growth_factor/center/0", "Growth factor centre x"),
      text("/initial/growth_factor/center/1", "Growth factor centre y"),
      text("/initial/growth_factor/scale/0", "Growth factor scale in x"),
      text("/initial/growth_factor/scale/1", "Growth factor scale in y", number, "a line source"),
      text("/initial/fibronectin/amplitude", "Fibronectin amplitude"),
      text("/initial/fibronectin/scale", "Fibronectin scale"),
      text("/initial/cells/y", "Cell clusters at y", numbers),
      text("/initial/cells/scale", "Cell cluster scale"))),
    section("Rules of the walk", grid(
      choice("/rules/spared", "A tip may cross", {
        parent: "its own and its parent's vessel", branch_point: "its own vessel and branch point", own: "its own vessel only" }),
      choice("/rules/primary_vessel", "The primary vessel", WALLS),
      text("/rules/min_branch_age", "Youngest tip that branches (days)"))),
    section("Master equation",
      grid(
        choice("/master/weights", "Anderson-Chaplain weights", { printed: "as printed", walk: "as the walk draws" }),
        choice("/master/primary_vessel", "The primary vessel, in the equation", WALLS)),
      el("div", { class: "pair" },
        table("/master/mobility", "mobility", "Mobility (1 if empty)", { optional: true }),
        table("/master/spread", "spread", "Spread (0 if empty)", { optional: true }))),
    section("Grid and output", grid(
      text("/grid/nodes", "Nodes a side"),
      text("/grid/dt", "Time step Δt"),
      text("/sample_every", "Steps between counts"),
      text("/networks", "Networks to keep"),
      text("/smoothing/x", "Smoothing σx"),
      text("/smoothing/y", "Smoothing σy"),
      text("/tags", "Tags", words, "separated by commas"))),
    el("div", { class: "actions" }, el("button", { class: "primary" }, "Run")),
    el("p", { class: "error", role: "alert", "data-pointer": "" }));
  return form;
}
