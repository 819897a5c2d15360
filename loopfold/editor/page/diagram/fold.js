// Folding blocks into one, and showing what was done.

import { call } from "../api.js";
import { h } from "../dom.js";
import { button, card, Dialog, note, number, progressBar } from "../widgets.js";

/** @import { Answer } from "../api.js" */
/** @import { DiagramScreen } from "./screen.js" */
/** @import { View } from "./types.js" */
/** @typedef {{svg: string, blocks: number, states: number}} Side */
/** @typedef {{name: string, theorem: string, blocks: string[], block: string, order: number, error: number}} Step */
/** @typedef {{view: View, steps: Step[], notes: string[], frozen: string[], mismatch: number, before: Side, after: Side}} Folded */

/** @param {DiagramScreen} screen */
export async function fold(screen) {
  const [dialog, job] = [new Dialog("Fold", "wide folded"), new AbortController()];
  dialog.element.addEventListener("close", () => job.abort());
  const isSubsystem = screen.view?.blocks.some(
    ({ name, type }) => type === "Subsystem" && screen.selection.includes(name),
  );
  const blocks = screen.selection.length > 1 || isSubsystem ? screen.selection : [];
  /** @type {Answer<Folded>} */
  const folded = await screen.ask(async () => {
    const { error, ...answer } = await call(
      "fold",
      { file: screen.file, path: screen.path, blocks },
      {
        signal: job.signal,
        onProgress: (progress) =>
          dialog.show(
            progressBar(progress, () => dialog.close()),
            [],
          ),
      },
    );
    return error ? { steps: [], notes: [error] } : answer;
  });
  const { steps, notes = [], warnings = [], frozen = [], mismatch = 0, before, after } = folded;
  const remarks = [...warnings.map((each) => note(each, "warning")), ...notes.map((each) => note(each))];
  if (!steps) return dialog.close();
  if (!steps.length || !before || !after) {
    dialog.title = "Nothing was folded";
    return dialog.show(
      remarks.length ? remarks : note("No two linear blocks can be merged."),
      h("button", { class: "primary" }, "Close"),
    );
  }
  const undo = () => {
    dialog.close();
    return screen.command("undo");
  };
  dialog.title = "Folded, and verified";
  dialog.show(
    [
      h(
        "div",
        { class: "cards" },
        card("Blocks", `${before.blocks} → ${after.blocks}`),
        card("States", `${before.states} → ${after.states}`),
        card("Error of the whole diagram", number(mismatch, 2), {
          title: "As a share of each recorded signal's peak",
        }),
        frozen.length > 0 && card("Now fixed in the data", frozen.join(", ")),
      ),
      h("div", { class: "sides" }, side("Before", before), side("After", after)),
      h(
        "table",
        {},
        h(
          "tr",
          {},
          ["By", "Merged", "Into", "Order", "Error"].map((title) => h("th", {}, title)),
        ),
        steps.map((step) =>
          h(
            "tr",
            {},
            [
              `${step.theorem} (${step.name})`,
              step.blocks.join(", "),
              step.block,
              String(step.order),
              number(step.error, 2),
            ].map((text) => h("td", {}, text)),
          ),
        ),
      ),
      remarks,
    ],
    [button("Undo", undo), h("button", { class: "primary" }, "Keep")],
  );
  dialog.element.querySelector(/** @type {"button"} */ ("button.primary"))?.focus();
}

/** @param {string} title @param {Side} side */
function side(title, { svg }) {
  return h(
    "figure",
    {},
    h("figcaption", {}, title),
    h("img", {
      src: `data:image/svg+xml,${encodeURIComponent(svg)}`,
      alt: `The diagram ${title.toLowerCase()}`,
    }),
  );
}
