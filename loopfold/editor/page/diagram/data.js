// Choosing a log and its columns, for a diagram's data.

import { call, Lane } from "../api.js";
import { h } from "../dom.js";
import { columnsIn, roleRows } from "../log/roles.js";
import { button, Dialog, note, progressBar, row, select } from "../widgets.js";

/** @import { Answer } from "../api.js" */
/** @import { Listed } from "../home.js" */
/** @import { Listing, Roles } from "../log/roles.js" */
/** @import { DiagramScreen } from "./screen.js" */

/** @param {DiagramScreen} screen @param {string} [block] The one that is to use it. */
export async function askForData(screen, block) {
  /** @type {Answer<{files: Listed[]}>} */
  const { files = [] } = await call("files");
  const logs = files.filter((each) => each.kind === "log").map((each) => each.file);
  const [dialog, lane] = [new Dialog("Data from a log"), new Lane(show)];
  let [file, name] = ["", ""];
  /** @type {Answer<Listing>} */
  let listing = {};
  /** @type {Roles} */
  let roles = new Map();

  /** @param {string} chosen */
  function read(chosen) {
    [file, listing] = [chosen, {}];
    lane.request("columns", { file }, (/** @type {Answer<Listing>} */ answer) => {
      [listing, roles] = [answer, new Map(answer.columns?.map((column) => [column.name, column.role]))];
    });
    show();
  }

  async function add() {
    const [inputs, outputs, [time]] = [
      columnsIn(roles, "inputs"),
      columnsIn(roles, "outputs"),
      columnsIn(roles, "time"),
    ];
    dialog.close();
    await screen.edit("add_data", { file, inputs, outputs, time, block, name });
  }

  function show() {
    const isReady =
      listing.columns && columnsIn(roles, "inputs").length + columnsIn(roles, "outputs").length > 0;
    dialog.show(
      [
        logs.length
          ? row("Log", select(logs, file, read))
          : note("There is no log under this folder. Put one there, and try again."),
        row(
          "Name",
          h("input", {
            value: name,
            placeholder: "that of the file",
            oninput: (event) => void (name = event.target.value),
          }),
        ),
        h(
          "div",
          {},
          progressBar(lane.progress, () => lane.cancel()),
          listing.error && note(listing.error, "error"),
        ),
        listing.columns && [
          h("h3", {}, "Columns"),
          ...roleRows(listing.columns, roles, ["inputs", "outputs", "time"], show),
        ],
      ],
      [button("Cancel", () => dialog.close()), h("button", { class: "primary", disabled: !isReady }, "Add")],
      add,
    );
  }

  dialog.element.addEventListener("close", () => {
    lane.cancel();
    screen.render();
  });
  if (logs[0]) read(logs[0]);
  else show();
}
