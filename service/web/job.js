// What the pages of all kinds of job share: the heading, the wait, and downloads.

import { download, follow, get, isFinal, post, remove } from "./api.js";
import { actions, append, button, el, fill, hint, warnings } from "./dom.js";
import { refreshLibrary, untick } from "./library.js";
import { percent, titlesOf, when } from "./words.js";

export function showTitle(view, job) {
  const { title, subtitle } = titlesOf(job);
  document.title = `${title} · angio`;
  fill(view.querySelector("hgroup"), el("h2", {}, title), subtitle && el("p", {}, subtitle),
    hint([when(job), ...(job.spec.tags ?? []), job.id].join(" · ")));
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

// A button for each format of `stem`. The query is asked for at the moment of the click.
export function downloads(label, stem, suffixes, query = () => "") {
  return actions(suffixes.map((suffix) => {
    const path = () => `${stem}${suffix === "json" ? "" : `.${suffix}`}?${query(suffix)}`;
    const name = suffix.toUpperCase();
    async function onclick({ currentTarget: pressed }) {
      pressed.ariaBusy = "true";
      await download(path()).finally(() => (pressed.ariaBusy = "false"));
    }
    return button(name, onclick, { class: "small", "aria-label": `${label} as ${name}` });
  }));
}
