// "My experiment": from files to the calibration that the server suggests for them.

import { asJson, assays, catchingUp, parsed, post, saveAs, start } from "./api.js";
import { openRequest } from "./calibrate.js";
import { actions, button, el, fill, fold, guide, hint, menu, section } from "./dom.js";
import { draft, save } from "./draft.js";
import { submitting } from "./errors.js";
import { announceChange, inputFor } from "./inputs.js";
import { followTheAssay, requireMasks } from "./masks.js";
import { reasonOf } from "./messages.js";
import { observationInputs, observationTable, withoutTheLeftOut } from "./observations.js";
import { capitalised } from "./quantities.js";
import { corrected, specimenTable } from "./specimens.js";
import { forgetFile, keepFile, keptFile } from "./stored.js";

const ASSAYS = {
  spheroid: "Sprouts leave a round body.",
  chip: "Sprouts leave a straight vessel.",
  retina: "A mesh spreads from the optic disc.",
  sprout: "Each specimen is one sprout or tree.",
};
const LONGEST_NAME = 100;
const data = draft.experiment;

function assayChoice() {
  function choose({ target }) {
    followTheAssay(data, assays[(data.assay = target.value)]);
    announceChange(Object.assign(target.form.elements["masks.parent"], { value: data.masks.parent }));
  }
  return el("div", { class: "assays", role: "radiogroup", "aria-label": "Assay" }, Object.entries(ASSAYS).map(([name, about]) =>
    el("label", {}, el("input", { type: "radio", name: "assay", value: name, checked: name === data.assay, disabled: Boolean(data.saved), oninput: choose }),
      el("b", {}, capitalised(name)), hint(about))));
}

let latest = {};
// The same question comes again with each correction.
function suggestion(observations, control = null) {
  const question = JSON.stringify({ assay: data.assay, observations, control, seed: data.seed ?? undefined, draws: data.draws ?? undefined });
  if (question !== latest.question) latest = { question, answer: post("calibrations/suggest", asJson(question)) };
  return latest.answer.catch((problem) => {
    latest = {};
    throw problem;
  });
}

// After the table or the folders, so that calibrations of one assay can be told apart in the list.
function named(base) {
  const folders = new Set(data.mask_files.map(({ path }) => /^(.*?)\//.exec(path)?.[1]));
  const source = data.table_file?.name ?? [...folders].filter(Boolean).join(", ");
  return source ? { ...base, name: [...`${base.name} (${source})`].slice(0, LONGEST_NAME).join("") } : base;
}

// Fills in `plan` step by step, so that what was understood can be shown and corrected even if a later step fails.
async function suggest(plan) {
  requireMasks(data);
  if (!data.observations.length) throw new Error("Load masks, a table or a saved request first.");
  const { observations: rows, left_out } = withoutTheLeftOut(data);
  const read = await suggestion(rows).then(({ observations }) => observations, () => rows);
  Object.assign(plan, { rows, understood: read.length === rows.length ? read : rows, left_out });
  plan.corrected = corrected(rows, plan.understood, data.corrections);
  let request = await suggestion(plan.corrected);
  const groups = Object.keys(request.groups ?? {});
  if (groups.slice(1).includes(data.control)) request = await suggestion(plan.corrected, data.control);
  plan.groups = Object.keys(request.groups ?? {});
  return JSON.stringify({ ...request, base: named(request.base), left_out: { ...request.left_out, ...left_out } }, null, 1);
}

// What will run: the `request` as a file and its `design` in sentences, or else the `problem`.
async function planned() {
  const plan = {};
  try {
    plan.request = asJson(await (data.saved ? keptFile(data.saved.id) : suggest(plan)));
    plan.design = (await post("calibrations/describe", plan.request)).design;
    if (data.saved) plan.savedRows = parsed(await plan.request.text()).observations;
  } catch (problem) {
    plan.problem = problem;
  }
  return plan;
}

function designOf({ problem, design, request, groups = [], corrected: observations, left_out }) {
  if (problem) {
    const byHand = () => openRequest({ base: assays[data.assay], observations, left_out });
    return [el("p", { class: "problem", role: "alert" }, capitalised(reasonOf(problem))),
      observations && problem.message.includes("`calibrate`") && actions(button("Take these data to Calibrate", byHand, { class: "small" }))];
  }
  const control = menu("The control is", groups, () => ((data.control = groups[control.select.value]), announceChange(control.select)), 0);
  return [
    groups.length > 1 && actions(control.node),
    el("ul", { class: "design" }, design.map((sentence) => el("li", {}, sentence))),
    actions(button("Change this request", async () => openRequest(parsed(await request.text())), { class: "small" }),
      button("Download it", () => saveAs(request, "request.json"), { class: "small" })),
  ];
}

export function experimentView(view) {
  function setSaved(saved) {
    if (data.saved) forgetFile(data.saved.id);
    data.saved = saved;
    for (const radio of view.querySelectorAll("[name=assay]")) radio.disabled = Boolean(saved);
  }
  const [files, loaded] = observationInputs(data, {
    onRead: () => setSaved(null),
    onNewSource: () => Object.assign(data, { corrections: {}, control: null }),
    onRequest: (file) => setSaved({ id: keepFile(file), name: file.name }),
  });
  const [specimens, design, measured] = [el("div"), el("div"), fold("The measurements, and what to leave out", loaded)];
  const options = fold("Seed and draws", el("div", { class: "settings" },
    inputFor(data, { key: "seed", kind: "number", label: "Seed", blank: "usual", hint: "The same seed gives the same result." }),
    inputFor(data, { key: "draws", kind: "number", label: "Draws", blank: "usual", hint: "How many experiments are simulated." })));
  const understood = section("3. What was understood", specimens, measured, design, options);
  let plan, shownRows;

  const wanted = () => JSON.stringify(data);
  const update = catchingUp(wanted, async () => {
    const asked = wanted();
    design.className = "stale";
    plan = await planned();
    if (asked !== wanted()) return;
    // It stays while its inputs are being typed in.
    if (shownRows !== (shownRows = JSON.stringify([data.saved, plan.rows, plan.understood]))) {
      fill(specimens, plan.rows && specimenTable(plan.rows, plan.understood, data.corrections),
        data.saved && [el("p", { class: "note" }, `${data.saved.name} will run as it was saved, with its own assay.`), plan.savedRows && observationTable(plan.savedRows)]);
    }
    fill(design, designOf(plan)).className = "";
    understood.hidden = !plan.rows && !data.saved;
    measured.hidden = options.hidden = !plan.rows;
  });

  async function analyse() {
    await update();
    // The cause may have been the server's, and have passed.
    const { problem, request } = plan.problem ? await planned() : plan;
    if (problem) throw problem;
    await start("calibrations", request);
  }

  understood.hidden = true;
  const inputName = ([first, ...rest]) => (first === "row" ? rest[0] : ["seed", "draws"].includes(first) ? first : "");
  // Enter in a cell that is being corrected must not start the analysis.
  const onkeydown = (event) => event.key === "Enter" && event.target.matches("input:not([type=file])") && event.preventDefault();
  fill(view, el("form", { class: "experiment", oninput: () => (save(), update()), onkeydown, onsubmit: submitting(analyse, inputName) },
    el("h2", {}, "My experiment"),
    hint("How fast do your vessels grow, and what does a treatment change? ", guide("data")),
    section("1. The assay", assayChoice()),
    section("2. Your files", files),
    understood,
    el("div", { class: "launch" }, el("button", { class: "primary" }, "Analyse"), el("p", { class: "error", role: "alert" }))));
  update();
}
