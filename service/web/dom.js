// Building the page. Children are nodes or text, never markup, so a user's text stays text.

const present = (children) => children.flat(Infinity).filter((child) => child != null && child !== false);

function built(node, attributes = {}, ...children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value === true) node.setAttribute(name, "");
    else if (value !== false && value != null) node.setAttribute(name, value);
  }
  return append(node, children);
}

export const el = (tag, ...rest) => built(document.createElement(tag), ...rest);
export const svg = (tag, ...rest) => built(document.createElementNS("http://www.w3.org/2000/svg", tag), ...rest);
export const byId = (id) => document.getElementById(id);

export function append(node, ...children) {
  node.append(...present(children));
  return node;
}

export function fill(node, ...children) {
  node.replaceChildren(...present(children));
  return node;
}

// Opens every fold that holds the node.
export function reveal(node) {
  for (let part = node; part; part = part.parentElement) if (part.matches("details")) part.open = true;
}

export const button = (label, onclick, attributes) => el("button", { type: "button", onclick, ...attributes }, label);
export const hint = (...text) => el("p", { class: "hint" }, text);
export const actions = (...nodes) => el("div", { class: "actions" }, nodes);
export const section = (title, ...nodes) => el("section", {}, el("h3", {}, title), nodes);
export const fold = (title, ...nodes) => el("details", {}, el("summary", {}, title), nodes);
export const guide = (name, label = "Read the guide") => el("a", { href: `manual/docs/guide/${name}.md`, target: "_blank" }, label);

export const options = (choices, chosen) =>
  Object.entries(choices).map(([value, text]) => el("option", { value, selected: value === String(chosen) }, text));

// A labelled menu whose `value` is the key of one of `choices`.
export function menu(label, choices, onchange, chosen) {
  const select = el("select", { onchange, "aria-label": label }, options(choices, chosen));
  return { select, node: el("label", { class: "inline" }, label, select) };
}

// The first cell of a row names it.
export function table(headings, rows) {
  return el("div", { class: "scrolls" }, el("table", {},
    headings && el("thead", {}, el("tr", {}, headings.map((heading) => el("th", { scope: "col" }, heading)))),
    el("tbody", {}, rows.map(([name, ...cells]) =>
      el("tr", {}, el("th", { scope: "row" }, name), cells.map((cell) => el("td", {}, cell)))))));
}
