// Asking what to do when the file has changed under unsaved edits.

import { call } from "../api.js";
import { h } from "../dom.js";
import { baseName } from "../place.js";
import { askName, button, Dialog, toast } from "../widgets.js";

/** @import { DiagramScreen } from "./screen.js" */

const TITLE = "The file has changed on disk";

/** @param {DiagramScreen} screen */
export function askAboutConflict(screen) {
  if (document.querySelector("dialog.conflict")) return;
  const dialog = new Dialog(TITLE, "conflict");
  /** @param {string} label @param {() => unknown} action */
  const choice = (label, action) =>
    button(label, () => {
      dialog.close();
      return action();
    });
  const keepBoth = () =>
    askName(
      "Save my version as",
      baseName(screen.file).replace(/\.json$/i, "_mine.json"),
      "Save",
      async (name) => {
        const { file, error } = await call("save_copy", { file: screen.file, name });
        if (!file) return error;
        await screen.command("take_theirs");
        toast(`Your version is in ${file}`);
        return undefined;
      },
    );
  dialog.show(
    h(
      "p",
      {},
      `Something else has changed ${screen.file}, and you have edits here that are not saved. If you load the file, Undo brings your version back.`,
    ),
    [
      h("button", { autofocus: true }, "Later"),
      choice("Overwrite it", () => screen.command("overwrite")),
      choice("Keep both", keepBoth),
      choice("Load the file", () => screen.command("take_theirs")),
    ],
  );
}
