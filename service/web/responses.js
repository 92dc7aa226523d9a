// Doses and responses: their rows in the form, and each response as the server words and draws it.

import { catchingUp, post, quantities } from "./api.js";
import { chart } from "./chart.js";
import { actions, el, fill, hint, options, reveal } from "./dom.js";
import { baseSpec } from "./draft.js";
import { group, inputFor, READERS, rowEditor } from "./inputs.js";
import { inWords, mistakesIn } from "./messages.js";
import { about, capitalised, labelOf } from "./quantities.js";
import { familyOf, RESPONSE, settingOf } from "./settings.js";

const [BEHAVIOURS, SIGNALS] = ["of", "to"].map((key) => about(`responses.*.${key}`).choices);

export function responseChart({ sentence, signal_label, factor_label, signal, factor, dose, factor_at_dose }) {
  // A signal that has one value in this run gives a point.
  const mark = dose !== null ? [dose, factor_at_dose] : signal.length === 1 && [signal[0], factor[0]];
  const { node, rest } = chart({
    title: capitalised(sentence), xLabel: signal_label, lines: [{ label: factor_label, x: signal, y: factor, mark }], short: true,
  });
  if (mark) rest(mark[0]);
  node.classList.add("response");
  return node;
}

// A specification holds doses by name, so the rows are kept here, where two may share a name for a while.
function doseRows(spec, setting) {
  const doses = Object.entries(spec.doses).map(([name, amount]) =>
    ({ name, amount, unit: Object.hasOwn(spec.dose_units, name) ? spec.dose_units[name] : "", readAs: name }));
  const isRepeated = (dose) => doses.some((other) => other !== dose && other.name === dose.name);

  function write() {
    spec.doses = Object.fromEntries(doses.map(({ name, amount }) => [name, amount]));
    spec.dose_units = Object.fromEntries(doses.filter(({ unit }) => unit).map(({ name, unit }) => [name, unit]));
    // Its responses follow a dose that is renamed, but never onto a name that others read.
    for (const dose of doses.filter(({ name }) => name && !Object.hasOwn(SIGNALS, name) && !doses.some(({ readAs }) => readAs === name))) {
      for (const response of spec.responses) if (response.to === dose.readAs) response.to = dose.name;
      dose.readAs = dose.name;
    }
  }
  function cell(row, key, read) {
    const oninput = ({ target }) => ((doses[row][key] = read(target.value)), write());
    const oninvalid = () => reveal(rows);
    return [key, el("input", { value: doses[row][key], "aria-label": `Dose ${row + 1}: ${key}`, autocomplete: "off", oninput, oninvalid })];
  }
  const trimmed = (text) => text.trim();
  const { rows, adder } = rowEditor({
    noun: "dose",
    count: () => doses.length,
    cells: (row) => [cell(row, "name", trimmed), cell(row, "amount", READERS.number), cell(row, "unit", trimmed)],
    add() {
      let name = "drug";
      for (let number = 2; doses.some((dose) => [dose.name, dose.readAs].includes(name)); number++) name = `drug${number}`;
      doses.push({ name, amount: 1, unit: "", readAs: name });
      write();
    },
    remove: (row) => (doses.splice(row, 1), write()),
  });
  adder.name = setting.key;
  // The inputs have the names that the server's errors point at.
  const refresh = () => doses.forEach((dose, row) => {
    const [name, amount, unit] = rows.children[row].querySelectorAll("input");
    [name.name, amount.name, unit.name] = [`doses.${dose.name}.[key]`, `doses.${dose.name}`, `dose_units.${dose.name}`];
    name.setCustomValidity(isRepeated(dose) ? "Give each dose a name of its own." : "");
  });
  return Object.assign(group(setting, rows, actions(adder)), { refresh });
}

// What a behaviour can respond to in this run, as a menu's choices.
const signalsFor = (spec, behaviour) => quantities.signals[familyOf(spec)][behaviour]
  .flatMap((signal) => (signal === "dose" ? Object.keys(spec.doses).map((name) => [name, name]) : [[signal, SIGNALS[signal]]]));

// A choice that no longer fits stays in sight, with the server's remedy under it.
function offer(select, choices, chosen, labels) {
  const isOffered = choices.some(([value]) => value === chosen);
  fill(select, !isOffered && el("option", { value: chosen, selected: true, disabled: true }, Object.hasOwn(labels, chosen) ? labels[chosen] : chosen),
    options(Object.fromEntries(choices), chosen));
}

// For each row its `curve` or its `faults`. Rows that are refused are left out, and the others asked for again.
async function stated(spec) {
  const rows = spec.responses.map((response) => ({ response, faults: [] }));
  for (let sound = rows; sound.length; sound = sound.filter(({ faults }) => !faults.length)) {
    try {
      const { responses, warnings } = await post("responses", { ...spec, responses: sound.map(({ response }) => response) });
      sound.forEach((row, index) => (row.curve = responses[index]));
      // With a row missing, they would number the others wrongly.
      return { rows, warnings: sound.length === rows.length ? warnings : [] };
    } catch (problem) {
      let other;
      for (const { words: [list, index, ...rest], detail } of mistakesIn(problem)) {
        const row = list === "responses" && sound[index];
        if (row) row.faults.push(`${labelOf([list, rows.indexOf(row), ...rest].join("."))}: ${detail}`);
        else other ??= { key: [list, index, ...rest].filter(Boolean).join("."), detail };
      }
      if (other) return { rows, other };
    }
  }
  return { rows };
}

function responseRows(spec, setting) {
  function fresh() {
    const unread = Object.keys(spec.doses).find((name) => !spec.responses.some(({ to }) => to === name));
    const [to, half] = unread ? [unread, spec.doses[unread] || 1] : ["crowding", 0.2];
    return { ...RESPONSE, of: "branching", to, half };
  }
  const [node, waiting] = [inputFor(spec, { ...setting, fresh }), hint()];
  const rows = node.querySelector(".rows");
  rows.after(waiting);
  node.classList.add("responses");

  const asked = () => JSON.stringify(spec.responses.length > 0 && baseSpec());
  let answer, answered;
  async function ask() {
    const question = asked();
    [answer, answered] = [await stated(baseSpec()), question];
    show();
  }
  function show() {
    if (answered !== asked()) return;
    const { other, warnings = [] } = answer;
    answer.rows.forEach(({ faults, curve }, index) => {
      const row = rows.children[index];
      row.querySelector(":scope > .error").textContent = faults.join("\n");
      row.querySelector("figure")?.remove();
      if (curve) row.append(responseChart(curve));
    });
    fill(waiting, other ? `The curves wait for “${labelOf(settingOf(other.key)?.key ?? other.key)}”: ${other.detail}` : warnings.map(inWords).join("\n") || null);
    waiting.className = warnings.length ? "warnings" : "hint";
  }
  const update = catchingUp(asked, ask);

  function refresh() {
    const behaviours = Object.entries(BEHAVIOURS).filter(([name]) => signalsFor(spec, name).length);
    spec.responses.forEach(({ of, to }, index) => {
      const menus = rows.children[index].querySelectorAll("select");
      offer(menus[0], behaviours, of, BEHAVIOURS);
      offer(menus[1], signalsFor(spec, of), to, SIGNALS);
    });
    show();
    update();
  }
  return Object.assign(node, { refresh });
}

export const EDITORS = { doses: doseRows, responses: responseRows };
