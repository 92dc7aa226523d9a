// Files that the user has loaded, kept in the browser so that they outlast a reload. The draft holds their ids.

// Nothing tells when a tab is closed, so its files are dropped by their age.
const KEPT_MS = 7 * 24 * 3600 * 1000;
// These serve until a reload, even where the browser refuses to store anything.
const inMemory = new Map();

const done = (request) => new Promise((resolve, reject) => {
  [request.onsuccess, request.onerror] = [() => resolve(request.result), () => reject(request.error)];
});

let database;
async function withFiles(act) {
  try {
    database ??= done(Object.assign(indexedDB.open("angio"), { onupgradeneeded: ({ target }) => target.result.createObjectStore("files") }));
    return await done(act((await database).transaction("files", "readwrite").objectStore("files")));
  } catch {
    return null;
  }
}

// Gives the file's id, which starts with the time.
export function keepFile(file) {
  const id = `${Date.now()}-${Math.random()}`;
  // A copy, since the file on disk may change or go.
  const copy = file.arrayBuffer().then((bytes) => new Blob([bytes]));
  inMemory.set(id, copy);
  copy.then((blob) => withFiles((files) => files.put(blob, id))).then((isStored) => isStored && inMemory.delete(id), () => {});
  return id;
}

export async function keptFile(id) {
  const file = await (inMemory.get(id) ?? withFiles((files) => files.get(id)));
  if (!file) throw new Error("The browser no longer has this file. Remove it, and load it again.");
  return file;
}

export function forgetFile(id) {
  inMemory.delete(id);
  withFiles((files) => files.delete(id));
}

withFiles((files) => files.delete(IDBKeyRange.upperBound(`${Date.now() - KEPT_MS}`)));
