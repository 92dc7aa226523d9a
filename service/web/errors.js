// Putting what the server refused beside the input that it is about.

import { fill, reveal } from "./dom.js";
import { isWithin } from "./keys.js";
import { mistakesIn, withItsPlace } from "./messages.js";

// The input of that key, or else its first part, or else the nearest that holds it.
function inputOf(form, key) {
  const named = [...form.querySelectorAll("[name]")].filter((input) => !input.closest("[hidden]"));
  const holders = named.filter(({ name }) => isWithin(key, name)).sort((a, b) => b.name.length - a.name.length);
  return named.find(({ name }) => name === key) ?? named.find(({ name }) => isWithin(name, key)) ?? holders[0];
}

function clear(part) {
  for (const slot of part.querySelectorAll(".error")) slot.textContent = "";
  for (const input of part.querySelectorAll("[aria-invalid]")) {
    input.removeAttribute("aria-invalid");
    input.setAttribute("aria-describedby", input.getAttribute("aria-describedby").replace(/error-\d+ ?/g, ""));
  }
}

function show(form, key, mistake) {
  const input = key ? inputOf(form, key) : null;
  const slot = (input?.closest(".row, .setting") ?? form.lastElementChild).querySelector(":scope > .error");
  const text = input ? mistake.detail : withItsPlace(mistake);
  if (!slot.textContent.includes(text)) slot.textContent = [text, slot.textContent].filter(Boolean).join("\n");
  if (!input) return form.addEventListener("input", () => fill(slot), { once: true });
  input.setAttribute("aria-invalid", "true");
  input.setAttribute("aria-describedby", `${slot.id} ${input.getAttribute("aria-describedby") ?? ""}`);
  slot.parentElement.addEventListener("input", () => clear(slot.parentElement), { once: true });
  reveal(input);
  input.focus({ preventScroll: true });
  input.scrollIntoView({ block: "center" });
}

// A submit handler. Errors about no input go to the `.error` in the form's last child.
// `keyOf` turns the words of an error's pointer into an input's name.
export function submitting(send, keyOf = (words) => words.join(".")) {
  return async (event) => {
    event.preventDefault();
    const form = event.currentTarget;
    if (form.ariaBusy === "true") return;
    form.ariaBusy = "true";
    clear(form);
    try {
      await send();
    } catch (problem) {
      for (const mistake of mistakesIn(problem).toReversed()) show(form, keyOf(mistake.words), mistake);
    }
    form.ariaBusy = "false";
  };
}
