// Choosing or dropping many files. Each comes as {file, path}, where the path has its folders.

import { el } from "./dom.js";

const isVisible = ({ path }) => !/(^|\/)(\.|~\$|__MACOSX\/)/.test(path);
const inOrder = (found) => found.filter(isVisible).sort((a, b) => a.path.localeCompare(b.path, "en", { numeric: true }));

export function filesButton(label, attributes, take) {
  function onchange() {
    take(inOrder([...input.files].map((file) => ({ file, path: file.webkitRelativePath || file.name }))));
    input.value = "";
  }
  const input = el("input", { type: "file", "aria-label": label, onchange, ...attributes });
  return el("label", { class: "button small" }, `${label}…`, input);
}

async function filesIn(entry) {
  if (entry.isFile) return [{ file: await new Promise(entry.file.bind(entry)), path: entry.fullPath.slice(1) }];
  const [reader, found] = [entry.createReader(), []];
  // A folder is read in batches, until one is empty.
  for (let batch; (batch = await new Promise(reader.readEntries.bind(reader))).length; ) {
    found.push(...(await Promise.all(batch.map(filesIn))).flat());
  }
  return found;
}

function filesOf(item) {
  const [entry, file] = [item.webkitGetAsEntry(), item.getAsFile()];
  return entry?.isDirectory ? filesIn(entry) : file ? [{ file, path: file.name }] : [];
}

export function dropZone(take, ...children) {
  const mark = (isOver) => (event) => (event.preventDefault(), node.classList.toggle("over", isOver));
  async function ondrop(event) {
    mark(false)(event);
    take(inOrder((await Promise.all([...event.dataTransfer.items].map(filesOf))).flat()));
  }
  const node = el("div", { class: "drop", ondragover: mark(true), ondragleave: mark(false), ondrop }, children);
  return node;
}
