// Picks the view from the address, so that every view can be bookmarked.

import { byId, el } from "./dom.js";
import { refreshList } from "./list.js";
import { compareView, copyView, fitView, newView, runView } from "./views.js";

const VIEWS = { runs: runView, fits: fitView, compare: compareView, copy: copyView };
let current = new AbortController();

function route(event) {
  current.abort();
  current = new AbortController();
  const [, name, id] = /^#\/(runs|fits|compare|copy)\/([0-9a-f,-]+)$/.exec(location.hash) ?? [];
  const view = el("div");
  byId("banner").textContent = "";
  byId("view").replaceChildren(view);
  if (event) byId("view").focus();
  refreshList();
  (VIEWS[name] ?? newView)(view, id, current.signal);
}

addEventListener("hashchange", route);
addEventListener("unhandledrejection", (event) => {
  event.preventDefault();
  if (event.reason.name === "AbortError") return;
  byId("banner").textContent = event.reason.message;
  byId("banner").scrollIntoView({ block: "nearest" });
});
route();
