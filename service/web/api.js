// Talking to the service. The key is kept for this tab only.

import { byId, el } from "./dom.js";
import { merged } from "./keys.js";

export class Problem extends Error {
  constructor(status, body) {
    super(body.detail ?? `The server answered ${status}.`);
    this.status = status;
    this.errors = body.errors ?? [];
  }
}

let keyRequest = null;

function askForKey(message) {
  keyRequest ??= new Promise((resolve) => {
    const form = byId("key-form");
    byId("key-error").textContent = message;
    form.hidden = false;
    byId("key").focus();
    form.onsubmit = (event) => {
      event.preventDefault();
      // Anything else is no key, and a header cannot carry it.
      sessionStorage.setItem("key", byId("key").value.replace(/[^!-~]/g, ""));
      form.reset();
      form.hidden = true;
      keyRequest = null;
      resolve();
    };
  });
  return keyRequest;
}

async function request(path, { headers, ...options } = {}) {
  for (;;) {
    const key = sessionStorage.getItem("key");
    const authorization = key ? { Authorization: `Bearer ${key}` } : {};
    const response = await fetch(path, { ...options, headers: { ...headers, ...authorization } });
    if (response.ok) return response;
    if (response.status !== 401) {
      throw new Problem(response.status, await response.json().catch(() => ({})));
    }
    if (key === sessionStorage.getItem("key")) await askForKey(key ? "That key was refused." : "");
  }
}

// A plain object would put names that are whole numbers first, and so change which group is the control.
export const inOrder = (entries) => new Proxy(Object.fromEntries(entries), { ownKeys: () => entries.map(([name]) => name) });

// JSON whose `groups` keep their order. While it is read, a mark makes whole numbers ordinary keys.
export function parsed(text) {
  const marked = text.replace(/([{,]\s*")(\d+"\s*:)/g, "$1\\u0000$2");
  if (marked === text) return JSON.parse(text);
  return JSON.parse(marked, (key, value) => {
    if (value?.constructor !== Object) return value;
    const entries = Object.entries(value).map(([name, part]) => [name.replace("\0", ""), part]);
    return key === "groups" ? inOrder(entries) : Object.fromEntries(entries);
  });
}

const JSON_TYPE = "application/json";
// Text or a file, to be sent byte for byte.
export const asJson = (content) => new Blob([content], { type: JSON_TYPE });

export const get = async (path, signal) => parsed(await (await request(path, { signal })).text());

const sender = (method) => async (path, given) => {
  const isFile = given instanceof Blob;
  const headers = { "Content-Type": isFile && given.type !== JSON_TYPE ? "application/octet-stream" : JSON_TYPE };
  const body = isFile ? given : JSON.stringify(given);
  return parsed(await (await request(path, { method, headers, body })).text());
};
export const [post, patch] = [sender("POST"), sender("PATCH")];

export const posted = async (path, file) => (await request(path, { method: "POST", body: file })).blob();

// Submits a job, and turns to its page.
export async function start(kinds, body) {
  location.hash = `#/${kinds}/${(await post(kinds, body)).id}`;
}

export const remove = (path) => request(path, { method: "DELETE" });

export const isFinal = (job) => job.status !== "queued" && job.status !== "running";

// Polls until the job has ended, riding out a server that restarts.
export async function follow(path, signal, onProgress) {
  for (let wait = 0; ; wait = 0.4) {
    try {
      const job = await get(`${path}?wait=${wait}&brief=true`, signal);
      if (isFinal(job)) return await get(path, signal);
      onProgress(job);
    } catch (error) {
      if (signal.aborted || error.status < 500) throw error;
      await new Promise((resolve) => setTimeout(resolve, 1000));
    }
  }
}

// Pictures and files are fetched, since a plain link could not send the key.
export async function picture(path, alt, signal) {
  const url = URL.createObjectURL(await (await request(path, { signal })).blob());
  signal.addEventListener("abort", () => URL.revokeObjectURL(url));
  // The server draws at 150 dots an inch. On a small screen the link opens it at full size.
  return el("a", { href: url, target: "_blank", title: "Open at full size" }, el("img", { srcset: `${url} 1.5x`, alt }));
}

export function saveAs(file, name) {
  const url = URL.createObjectURL(file);
  el("a", { href: url, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(url), 60_000);
}

export async function download(path) {
  const response = await request(path);
  const named = /filename="(.*)"/.exec(response.headers.get("Content-Disposition"));
  saveAs(await response.blob(), named?.[1] ?? `${path.split("?")[0].replace("s/", "-")}.json`);
}

const [defaults, assays, quantities] = await Promise.all([get("defaults"), get("assays"), get("quantities")]);
// The assays, and what the keys and measures are called.
export { assays, quantities };
// The paper's run, with the keys that replies leave out while they are not set.
export const paper = merged({ doses: {}, dose_units: {}, responses: [], initial: { growth_factor: { decay_um: null } } }, defaults);

// Gives a function that calls `draw` until what `wanted()` says has been drawn. Only one call runs at a time,
// so the days that a dragged slider passes meanwhile are never fetched.
export function catchingUp(wanted, draw) {
  let drawn, drawing;
  async function catchUp() {
    try {
      for (let state; drawn !== (state = wanted()); drawn = state) await draw();
    } finally {
      // At once, or a change that came in the same moment would be missed.
      drawing = null;
    }
  }
  return () => drawing ?? (drawn === wanted() ? null : (drawing = catchUp()));
}
