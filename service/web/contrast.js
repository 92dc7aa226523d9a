// How one of the compared runs differs from another.

import { get, picture } from "./api.js";
import { actions, el, fill, hint, menu, section, table } from "./dom.js";
import { downloads, PICTURES } from "./job.js";
import { reasonOf, warnings } from "./messages.js";
import { MEASURES } from "./quantities.js";
import { estimate, intervalText, percent, rounded } from "./words.js";

// Those of a study's runs are on the page already.
export const ownWarnings = (report) => report.coded_warnings.filter((each) => !each.is_of_runs).map(({ text }) => text);

function delayText({ day, shares, median_delay: delay, median_delay_bounds: { low, high } }) {
  if (delay) return ["The median day of arrival, b minus a, is ", el("b", {}, intervalText(delay)), " days."];
  const [a, b] = shares.map((own) => percent(own.at(-1)));
  const arrived = `By day ${rounded(day.at(-1))}, ${a} and ${b} of the replicas arrive.`;
  if (low === null && high === null) return `${arrived} That is too few for a median delay. Raise the days or the replicas.`;
  return ["The median day of arrival, b minus a, is ", el("b", {}, `${low === null ? "at most" : "at least"} ${rounded(low ?? high)}`),
    ` days. ${arrived} For the other end, raise the days or the replicas.`];
}

function effectTable(effects) {
  const days = [...new Set(effects.map(({ day }) => day))];
  const [rows, { select, node }] = [el("div"), menu("Day", days.map(rounded), show, days.length - 1)];
  function show() {
    fill(rows, table(["", "Mean ± SD", "b − a (95%)", "b / a (95%)"],
      effects.filter(({ day }) => day === days[select.value]).map(({ measure, means, sds, difference, ratio }) => {
        const { label, scale } = MEASURES[measure];
        return [label, means.map((mean, run) => el("div", {}, `${"ab"[run]}:\u00a0${estimate(scale * mean, scale * sds[run])}`)),
          intervalText(difference, scale), ratio ? intervalText(ratio) : "none"];
      })));
  }
  show();
  return [node, rows];
}

// `labels` has those of the runs with an ensemble, by id.
export function contrast(labels, signal) {
  const [outcome, ids] = [el("div"), Object.keys(labels)];
  if (ids.length < 2) return null;
  const menus = ["Control, a", "Against it, b"].map((name, index) => menu(name, labels, show, ids[index]));
  const query = () => `runs=${menus.map(({ select }) => select.value)}`;

  async function load(asked) {
    const [found, image] = await Promise.all([
      get(`contrast?${asked}`, signal), picture(`contrast.png?${asked}`, "The effects and both arrival curves", signal)]);
    return [
      warnings(ownWarnings(found)),
      el("p", {}, delayText(found.arrival)),
      found.effects.length > 0 && effectTable(found.effects),
      hint(found.note),
      image,
      downloads("The contrast", "contrast", [...PICTURES, "csv", "json"], query),
    ];
  }

  async function show() {
    const asked = query();
    outcome.className = "stale";
    const nodes = await load(asked).catch((problem) => warnings([reasonOf(problem)]));
    if (asked === query()) fill(outcome, nodes).className = "";
  }

  show();
  return section("How large is the effect?", actions(menus.map(({ node }) => node)), outcome);
}
