// What the pages of all kinds of job share: the heading, the wait, and downloads.

import { download, follow, get, isFinal, patch, post, remove } from "./api.js";
import { actions, append, button, el, fill, hint } from "./dom.js";
import { submitting } from "./errors.js";
import { inputFor } from "./inputs.js";
import { refreshLibrary, untick } from "./library.js";
import { warnings } from "./messages.js";
import { NAMING } from "./settings.js";
import { namingOf, percent, titlesOf, when } from "./words.js";

function showTitle(view, job) {
  const { title, subtitle } = titlesOf(job);
  document.title = `${title} · angio`;
  fill(view.querySelector("hgroup"), el("h2", {}, title), subtitle && el("p", {}, subtitle),
    hint([when(job), ...namingOf(job).tags, job.id].join(" · ")));
}

// Puts a job's heading in `view`, with the buttons that `toolsOf(job)` gives.
export async function openJob(view, path, signal, toolsOf = () => []) {
  const job = await get(path, signal);
  async function discard() {
    if (!confirm(`Delete this ${job.kind} and its ${job.kind === "sweep" ? "runs" : "results"}?`)) return;
    await remove(path);
    untick(job.id);
    location.replace("#/");
  }
  append(view, el("div", { class: "heading" }, el("hgroup"), actions(toolsOf(job), button("Delete", discard))));
  showTitle(view, job);
  return job;
}

// The form that renames a run or a calibration, and the button that opens it.
export function renameForm(view, job) {
  const naming = namingOf(job);
  async function send() {
    showTitle(view, await patch(`${job.kind}s/${job.id}`, naming));
    refreshLibrary();
    toggle();
  }
  function toggle() {
    form.hidden = !form.hidden;
    (form.hidden ? opener : form.querySelector("input")).focus();
  }
  const opener = button("Rename", toggle);
  const form = el("form", { hidden: true, class: "settings study", onsubmit: submitting(send) },
    NAMING.map((setting) => inputFor(naming, setting)),
    actions(el("button", { class: "primary" }, "Save"), el("p", { class: "error", role: "alert" })));
  return { opener, form };
}

// Shows progress in `place` until the job has ended, and then why it has no result, if it has none.
export async function ended(place, job, signal) {
  const path = `${job.kind}s/${job.id}`;
  if (!isFinal(job)) {
    const [status, bar] = [el("span"), el("progress", { value: 0, "aria-label": "Progress" })];
    const waiting = el("div", { class: "waiting" }, status, bar, button("Cancel", () => post(`${path}/cancel`)));
    const noted = el("div", { role: "status" });
    place.append(waiting, noted);
    job = await follow(path, signal, ({ status: word, progress, notes }) => {
      fill(noted, notes.map((text) => el("p", { class: "note" }, text)));
      [status.textContent, bar.value] = [word === "queued" ? "Queued" : `Running, ${percent(progress)}`, progress];
    });
    waiting.remove();
    noted.remove();
    refreshLibrary();
  }
  if (job.status !== "succeeded") append(place, warnings([job.error ? `This ${job.kind} failed. ${job.error}` : `This ${job.kind} was cancelled.`]));
  return job;
}

export const PICTURES = ["png", "svg", "pdf"];

export function downloadButton(text, pathOf, attributes) {
  async function onclick({ currentTarget: pressed }) {
    pressed.ariaBusy = "true";
    await download(pathOf()).finally(() => (pressed.ariaBusy = "false"));
  }
  return button(text, onclick, { class: "small", ...attributes });
}

// A button for each format of `stem`. The query is asked for at the moment of the click.
export function downloads(label, stem, suffixes, query = () => "") {
  return actions(suffixes.map((suffix) => {
    const path = () => `${stem}${suffix === "json" ? "" : `.${suffix}`}?${query(suffix)}`;
    const name = suffix.toUpperCase();
    return downloadButton(name, path, { "aria-label": `${label} as ${name}` });
  }));
}
