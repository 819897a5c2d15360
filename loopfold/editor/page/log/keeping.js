// Saving a design in the folder, and downloading its controller.

import { call } from "../api.js";
import { h } from "../dom.js";
import { link } from "../place.js";
import { button, Dialog, note, progressBar, row, toast } from "../widgets.js";

/** @typedef {{file: string, flags: object}} Request */

/** Where a design is saved, unless the user says otherwise. @param {string} file */
export function folderFor(file) {
  return `${file.replace(/\.[^./]*$/, "")}_design`;
}

/** @param {Request} request @param {"json" | "c"} format */
export async function download(request, format) {
  const { name, base64, error } = await call("download", { ...request, format });
  if (error) toast(error, "error");
  if (!name) return;
  const bytes = Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
  const href = URL.createObjectURL(new Blob([bytes]));
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** @param {Request} request */
export function save(request) {
  const [dialog, job] = [new Dialog("Save the design"), new AbortController()];
  let [folder, withC] = [folderFor(request.file), true];
  dialog.element.addEventListener("close", () => job.abort());

  /** @param {import("../dom.js").Child} [remark] @param {boolean} [replace] */
  function ask(remark, replace = false) {
    const named = (/** @type {{target: HTMLInputElement}} */ event) => {
      folder = event.target.value;
      ask();
    };
    const box = h("input", {
      type: "checkbox",
      checked: withC,
      onchange: (event) => void (withC = event.target.checked),
    });
    dialog.show(
      [
        row("Folder", h("input", { value: folder, required: true, spellcheck: "false", oninput: named })),
        h("label", { class: "check" }, box, "Also as C"),
        h("div", {}, remark),
      ],
      [
        button("Cancel", () => dialog.close()),
        h("button", { class: "primary" }, replace ? "Replace" : "Save"),
      ],
      () => write(replace),
    );
  }

  /** @param {boolean} replace */
  async function write(replace) {
    const onProgress = (/** @type {import("../api.js").Progress} */ progress) =>
      dialog.show(
        progressBar(progress, () => dialog.close()),
        [],
      );
    /** @type {{error?: string, present?: string[], written?: string[]}} */
    const { error, present, written } = await call(
      "save_design",
      { ...request, folder, with_c: withC, replace },
      { signal: job.signal, onProgress },
    );
    if (error) return ask(note(error, "error"));
    if (present) return ask(note(`These are there already: ${present.join(", ")}.`, "warning"), true);
    const loop = written?.find((file) => file.endsWith("loop.json"));
    dialog.title = "Saved";
    return dialog.show(
      h(
        "ul",
        {},
        written?.map((file) => h("li", {}, file)),
      ),
      [
        h("button", {}, "Close"),
        loop && h("a", { class: "button primary", href: link(loop) }, "Open the loop"),
      ],
    );
  }

  ask();
}
