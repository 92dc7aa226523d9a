// Building the page. Children are nodes or text, never markup, so a user's text stays text.

export function el(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value === true) node.setAttribute(name, "");
    else if (value !== false && value != null) node.setAttribute(name, value);
  }
  node.append(...children.flat().filter((child) => child != null && child !== false));
  return node;
}

export const byId = (id) => document.getElementById(id);

export function button(label, onclick, attributes = {}) {
  return el("button", { type: "button", onclick, ...attributes }, label);
}

export const warnings = (texts) => texts.map((text) => el("p", { class: "warning" }, text));

export const rounded = (number) => String(Number(number.toPrecision(3)));

export const WALKS = { plank_sleeman: "Plank-Sleeman", anderson_chaplain: "Anderson-Chaplain" };
export const SOLVERS = { ensemble: "Ensemble", master: "Master equation", continuum: "Continuum limit" };

export const titleOf = (run) => run.spec.name || `${WALKS[run.spec.walk]} ${run.id.slice(0, 8)}`;
