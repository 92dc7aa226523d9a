// Each specimen's group and doses as the server understood them, and the user's corrections.

import { el, hint, table } from "./dom.js";
import { READERS } from "./inputs.js";
import { dosesIn, ofDose } from "./observations.js";
import { withUnit } from "./quantities.js";
import { counted, rounded } from "./words.js";

const SHOWN = 200;

// Rows as they were loaded. Those that name no specimen are taken together.
const whose = ({ specimen, group, doses }) => JSON.stringify([specimen ?? null, group ?? null, doses ?? {}]);
const labelsOf = ({ group = null, doses = {}, dose_units = {} }) => ({ group, doses, dose_units });

// The server reads names only if no row has a group, so after one correction every row must have its own.
export function corrected(rows, understood, corrections) {
  if (!rows.some((row) => corrections[whose(row)])) return rows;
  return rows.map((row, index) => {
    const [labels, { group = labels.group, doses }] = [labelsOf(understood[index]), corrections[whose(row)] ?? {}];
    return { ...row, ...labels, group, doses: { ...labels.doses, ...doses } };
  });
}

// `understood` has the same rows, with what their names say. Inputs write to `corrections`.
export function specimenTable(rows, understood, corrections) {
  const [doses, shown, specimens] = [dosesIn(understood), corrected(rows, understood, corrections), new Map()];
  rows.forEach((row, index) => {
    if (!specimens.has(whose(row))) specimens.set(whose(row), []);
    specimens.get(whose(row)).push(shown === rows ? understood[index] : shown[index]);
  });

  function line([key, own]) {
    const name = own[0].specimen ?? (own.length > 1 ? counted(own.length, "row") : `row ${rows.findIndex((row) => whose(row) === key) + 1}`);
    const correction = () => (corrections[key] ??= {});
    const input = (label, value, write, placeholder) =>
      el("input", { value, placeholder, "aria-label": `${label} of ${name}`, autocomplete: "off", oninput: ({ target }) => write(target.value) });
    return [
      name,
      input("Group", own[0].group, (text) => (correction().group = text.trim() || null), "none"),
      ...doses.map((dose) => input(dose, ofDose(own[0].doses, dose), (text) => (correction().doses = { ...correction().doses, [dose]: READERS.number(text) }))),
      [...new Set(own.map(({ day }) => day))].sort((a, b) => a - b).map(rounded).join(", "),
    ];
  }

  const heading = (dose) => withUnit(dose, { unit: understood.map((row) => ofDose(row.dose_units, dose)).find(Boolean) });
  return [
    el("div", { class: "observations specimens", tabindex: 0 },
      table(["specimen", "group", ...doses.map(heading), "days"], [...specimens].slice(0, SHOWN).map(line))),
    hint(`Correct any group${doses.length ? " or dose" : ""} that is wrong.`, specimens.size > SHOWN && ` These are the first ${SHOWN}.`),
  ];
}
