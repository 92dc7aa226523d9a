// Several runs' counts on one chart, and the contrast of any two.

import { get } from "./api.js";
import { chart, countLine, styleOf } from "./chart.js";
import { contrast } from "./contrast.js";
import { actions, append, el, fill, hint, menu } from "./dom.js";
import { downloads, PICTURES } from "./job.js";
import { warnings } from "./messages.js";
import { SOLVERS } from "./quantities.js";
import { treatedSpans } from "./tissue.js";

// More bands than this hide each other.
const MOST_BANDS = 3;

// Each run's name and how it differs from the others, and its id where that does not tell it apart.
function labelsOf(runs, shared) {
  const labels = runs.map(({ spec, differences_in_mm: differences }) => {
    const own = differences.filter((phrase) => !shared.includes(phrase)).join("; ");
    return [spec.name, own].filter(Boolean).join(": ") || (shared.length ? "Unchanged" : "The paper's run");
  });
  const isRepeated = (label) => labels.indexOf(label) !== labels.lastIndexOf(label);
  return labels.map((label, index) => (isRepeated(label) ? `${label} (${runs[index].id.slice(0, 8)})` : label));
}

export async function compareView(view, ids, signal) {
  append(view, el("h2", {}, "Comparison"));
  const { runs: counts } = await get(`compare?runs=${ids}`, signal);
  // Only a run's own document has its treatments.
  const runs = await Promise.all(counts.map(({ id }) => get(`runs/${id}?brief=true`, signal)));
  const shared = runs[0].differences_in_mm.filter((phrase) => runs.every((run) => run.differences_in_mm.includes(phrase)));
  const labels = labelsOf(runs, shared);
  const solvers = Object.entries(SOLVERS).filter(([solver]) => counts.some((each) => each[solver]));
  const [figure, { select, node: chooser }] = [el("div"), menu("Solver", Object.fromEntries(solvers), show)];

  function show() {
    const solver = select.value;
    const lines = runs.flatMap(({ id }, index) => (counts[index][solver] ? [{
      label: el("a", { href: `#/runs/${id}` }, labels[index]),
      ...styleOf(index),
      ...countLine(counts[index], solver),
      ...(runs.length > MOST_BANDS && { band: null }),
    }] : []));
    const spans = runs.flatMap(({ spec }, index) =>
      treatedSpans({ treatments: [], ...spec }).map((span) => ({ ...span, ...styleOf(index) })));
    const absent = labels.filter((_, index) => !counts[index][solver]);
    fill(figure, chart({ title: "Active tips of the selected runs", xLabel: "day", lines, spans }).node,
      absent.length > 0 && hint(`Without this solver: ${absent.join(" · ")}`));
  }

  show();
  const warned = [...new Set(counts.flatMap((each) => each.warnings))].map((text) => {
    const about = labels.filter((_, index) => counts[index].warnings.includes(text));
    return about.length === runs.length ? text : `${about.join(" · ")}: ${text}`;
  });
  // The control is usually run first.
  const oldestFirst = runs.map((run, index) => [run, labels[index]]).filter((_, index) => counts[index].ensemble)
    .sort(([a], [b]) => Date.parse(a.created_at) - Date.parse(b.created_at)).map(([{ id }, label]) => [id, label]);
  append(view,
    shared.length > 0 && hint(`All have ${shared.join("; ")}.`),
    actions(chooser, downloads("The comparison", "compare", [...PICTURES, "json"], () => `runs=${ids}`)),
    figure,
    warnings(warned),
    contrast(Object.fromEntries(oldestFirst), signal));
}
