// The first view: a network that grows, and three ways to start.

import { get, paper, start } from "./api.js";
import { actions, append, button, el, fill, guide, hint } from "./dom.js";
import { PAPERS_RUN } from "./draft.js";
import { submitting } from "./errors.js";
import { drawGrowth } from "./network.js";
import { Square } from "./square.js";

const [GROWING_MS, RESTING_MS] = [11_000, 3000];
// So that there is something to see in the first frame.
const FIRST_SHARE = 0.15;

// One replica of the paper's run. It is a recording, since the first run must wait for the solvers to be compiled.
async function grow(place, signal) {
  const { day: lastDay, vessels } = await get("web/growing.json", signal);
  const square = new Square(paper);
  const draw = (share) => drawGrowth(square, paper, vessels, share * lastDay, `Day ${(share * lastDay).toFixed(1)}`);
  const toggle = button("", () => setPlaying(!isPlaying), { class: "link" });
  let [isPlaying, elapsed, before, frame] = [false, FIRST_SHARE * GROWING_MS];

  function advance(now) {
    elapsed = (elapsed + Math.min(now - (before ?? now), 100)) % (GROWING_MS + RESTING_MS);
    before = now;
    draw(Math.min(elapsed / GROWING_MS, 1));
    frame = requestAnimationFrame(advance);
  }
  function setPlaying(wanted) {
    [isPlaying, before, toggle.textContent] = [wanted, null, wanted ? "Pause" : "Play"];
    cancelAnimationFrame(frame);
    if (wanted) frame = requestAnimationFrame(advance);
  }

  const isStill = matchMedia("(prefers-reduced-motion: reduce)").matches;
  fill(place, square.node, hint("One simulated network of the paper's run. ", toggle));
  draw(isStill ? 1 : FIRST_SHARE);
  setPlaying(!isStill);
  signal.addEventListener("abort", () => setPlaying(false));
}

const way = (title, text, ...controls) => [el("h3", {}, title), el("p", {}, text), actions(controls)];
const linkTo = (href, label) => el("a", { class: "button primary", href }, label);

export function homeView(view, signal) {
  const growing = el("div", { class: "network growing" });
  append(view, el("div", { class: "home" },
    el("h2", {}, "Where would you like to start?"),
    growing,
    el("div", { class: "ways" },
      el("form", { onsubmit: submitting(() => start("runs", PAPERS_RUN)) },
        way("The paper's run", `Grow ${paper.replicas} such networks, and set their mean against the paper's equation.`,
          el("button", { class: "primary" }, "Run it"), guide("paper"), el("p", { class: "error", role: "alert" }))),
      el("div", {}, way("A hypothesis", "Say what tips respond to, such as a drug, crowding or their age, and see what grows.",
        linkTo("#/new/hypothesis", "State one"), guide("hypothesis"))),
      el("div", {}, way("My experiment", "Bring masks or a table. Get an answer, a figure and a Methods paragraph.",
        linkTo("#/new/experiment", "Analyse mine"), guide("data"))))));
  return grow(growing, signal);
}
