// The day slider and its play button.

import { button, el, fill } from "./dom.js";
import { treatedSpans, treatmentsOn } from "./tissue.js";
import { rounded } from "./words.js";

const PLAYING_MS = 10_000;
const LONGEST_FRAME_MS = 100;

// `show(day, isPlaying)` draws a day. Playing waits for it, so that no picture falls behind.
export function player(spec, firstDay, show, signal) {
  const slider = el("input", { type: "range", min: 0, max: spec.days, step: "any", value: firstDay, "aria-label": "Day", oninput: drag });
  const [label, toggle] = [el("span", { class: "day" }), button("Play", playOrPause, { class: "primary" })];
  const marks = treatedSpans(spec).map(({ from, to }) => {
    const mark = el("span", { class: "treated" });
    Object.assign(mark.style, { left: `${(100 * from) / spec.days}%`, width: `${(100 * (to - from)) / spec.days}%` });
    return mark;
  });
  let [playing, isUntouched] = [null, true];

  // What is drawn is the day as it is written.
  const day = () => (slider.valueAsNumber < spec.days ? Math.min(Number(rounded(slider.valueAsNumber)), spec.days) : spec.days);

  function draw() {
    fill(label, `Day ${day()}`, treatmentsOn(spec, day()).length > 0 && el("small", {}, "treated"));
    slider.ariaValueText = `day ${day()}`;
    return show(day(), playing !== null);
  }

  function pause() {
    [playing, isUntouched, toggle.textContent] = [null, false, "Play"];
  }

  function drag() {
    pause();
    draw();
  }

  async function playOrPause() {
    if (playing) return pause();
    const mine = (playing = {});
    if (isUntouched || day() === spec.days) slider.value = 0;
    toggle.textContent = "Pause";
    for (let before = performance.now(); ; ) {
      await Promise.all([draw(), new Promise(requestAnimationFrame)]);
      if (playing !== mine || signal.aborted) return;
      if (day() === spec.days) return pause();
      const now = performance.now();
      slider.valueAsNumber += (spec.days * Math.min(now - before, LONGEST_FRAME_MS)) / PLAYING_MS;
      before = now;
    }
  }

  draw();
  return { node: el("div", { class: "player" }, toggle, el("div", { class: "track" }, marks, slider), label), day };
}
