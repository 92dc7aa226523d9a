// The form's inputs. Each knows the JSON pointer that it fills, and shows that pointer's errors.

import { post } from "./api.js";
import { button, el } from "./dom.js";

// What is not a number goes to the server as text, which then says what is wrong with it.
export function number(text) {
  const trimmed = text.trim();
  return trimmed === "" ? null : Number.isFinite(Number(trimmed)) ? Number(trimmed) : trimmed;
}
export const words = (text) => text.split(",").map((word) => word.trim()).filter(Boolean);
export const numbers = (text) => text.split(/[\s,;]+/).filter(Boolean).map(number);

let errorCount = 0;

function withError(pointer, control, ...content) {
  const error = el("p", { class: "error", id: `error-${++errorCount}`, "data-pointer": pointer });
  control.setAttribute("aria-describedby", error.id);
  return el("div", {}, ...content, error);
}

export function textField(pointer, label, value, read, placeholder) {
  const input = el("input", { name: pointer, placeholder, value: [value ?? ""].flat().join(", ") });
  const node = withError(pointer, input, el("label", {}, label, input));
  return { pointer, node, read: () => read(input.value) };
}

export function choiceField(pointer, label, value, choices) {
  const options = Object.entries(choices).map(([key, text]) =>
    el("option", { value: key, selected: key === value }, text));
  const select = el("select", { name: pointer }, options);
  const node = withError(pointer, select, el("label", {}, label, select));
  return { pointer, node, read: () => select.value };
}

export function checksField(pointer, label, values, choices) {
  const boxes = Object.keys(choices).map((key) =>
    el("input", { type: "checkbox", value: key, checked: values.includes(key) }));
  const labels = boxes.map((box) => el("label", { class: "choice" }, box, " ", choices[box.value]));
  const node = withError(pointer, boxes[0], el("fieldset", {}, el("legend", {}, label), labels));
  return { pointer, node, read: () => boxes.filter((box) => box.checked).map((box) => box.value) };
}

// With no rows, an optional table is null.
export function tableField(pointer, symbol, legend, table, { optional = false } = {}) {
  const body = el("tbody");
  const column = (name) => [...body.querySelectorAll(`[data-column=${name}]`)].map((input) => input.value);

  function show(edges, values) {
    body.replaceChildren(...edges.map((edge, row) => {
      const cell = (name, value, label) => {
        const input = el("input", { value, "data-column": name, "aria-label": `${label}, band ${row + 1}` });
        return el("td", {}, withError(`${pointer}/${name}/${row}`, input, input));
      };
      const drop = () => {
        show(column("edges").toSpliced(row, 1), column("values").toSpliced(row, 1));
        add.focus();
      };
      return el("tr", {},
        cell("edges", edge, `${symbol} upper edge`),
        cell("values", values[row], `${symbol} value`),
        el("td", {}, button("×", drop, { class: "small", "aria-label": `Remove ${symbol} band ${row + 1}` })));
    }));
  }

  // The last edge must stay 1, so a new band halves the last one.
  function addBand() {
    const [edges, values] = [column("edges"), column("values")];
    const middle = (Number(edges.at(-2) ?? 0) + Number(edges.at(-1))) / 2;
    if (edges.length) show(edges.toSpliced(-1, 0, Number(middle.toPrecision(6))), [...values, values.at(-1)]);
    else show([1], [symbol === "mobility" ? 1 : 0]);
  }

  async function load() {
    const error = node.lastElementChild;
    try {
      const loaded = await post("tables/parse", file.files[0]);
      show(loaded.edges, loaded.values);
      error.textContent = "";
    } catch (problem) {
      error.textContent = problem.message;
    }
    file.value = "";
  }

  const add = button("Add band", addBand, { class: "small", "aria-label": `Add band to ${symbol}` });
  const file = el("input", { type: "file", accept: ".csv,.tsv,.txt", onchange: load });
  const head = el("thead", {}, el("tr", {}, el("th", {}, "up to x"), el("th", {}, symbol), el("td")));
  const node = withError(pointer, file, el("fieldset", {},
    el("legend", {}, legend),
    el("table", {}, head, body),
    el("div", { class: "actions" }, add),
    el("label", {}, `Load ${symbol} from a CSV file `, file)));
  show(table?.edges ?? [], table?.values ?? []);

  function read() {
    const [edges, values] = [column("edges").map(number), column("values").map(number)];
    return optional && !edges.length ? null : { edges, values };
  }
  return { pointer, node, read };
}

// Puts each error beside the closest field, and moves the focus to the first.
export function showErrors(form, errors) {
  const slots = [...form.querySelectorAll("[data-pointer]")];
  const controlOf = (slot) => form.querySelector(`[aria-describedby="${slot.id}"]`);
  for (const slot of slots) {
    slot.textContent = "";
    controlOf(slot)?.removeAttribute("aria-invalid");
  }
  for (const { pointer, detail } of errors.toReversed()) {
    const [slot] = slots
      .filter((each) => `${pointer}/`.startsWith(`${each.dataset.pointer}/`))
      .sort((a, b) => b.dataset.pointer.length - a.dataset.pointer.length);
    slot.textContent = slot.dataset.pointer || !pointer ? detail : `${pointer}: ${detail}`;
    slot.closest("details")?.setAttribute("open", "");
    controlOf(slot)?.setAttribute("aria-invalid", "true");
    controlOf(slot)?.focus();
  }
}
