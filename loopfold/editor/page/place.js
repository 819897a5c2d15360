// What is open is kept in the address, so that Back, reload and a second tab all work.

/** @typedef {{file: string, path: string[], from: string[]}} Place `from` are the files through which it was reached. */

/** @param {string} file @param {string[]} [path] @param {string[]} [from] */
export function link(file, path = [], from = []) {
  const pairs = [["file", file], ...path.map((name) => ["in", name]), ...from.map((name) => ["from", name])];
  return `#${new URLSearchParams(pairs).toString().replaceAll("%2F", "/")}`;
}

/** @returns {Place} */
export function here() {
  const pairs = new URLSearchParams(location.hash.slice(1));
  return { file: pairs.get("file") ?? "", path: pairs.getAll("in"), from: pairs.getAll("from") };
}

/** @param {string} file */
export function baseName(file) {
  return file.slice(file.lastIndexOf("/") + 1);
}
