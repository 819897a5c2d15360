// What the keyboard does.

import { call } from "../api.js";
import { h, takesText } from "../dom.js";
import { Dialog, findings, toast } from "../widgets.js";
import { leadOf } from "./gestures.js";

/** @import { DiagramScreen } from "./screen.js" */

/** @type {[string, [string, string][]][]} */
const HELP = [
  [
    "Blocks",
    [
      ["/", "Search the palette; Enter adds"],
      ["Double-click", "Add a block there, or into that wire"],
      ["Drag, arrows", "Move a block, which pins it"],
      ["Shift+click, frame", "Select several"],
      ["F2", "Rename"],
      ["Delete", "Delete; with Shift, close the gap"],
      ["Enter, Esc", "Into a subsystem, and out"],
    ],
  ],
  [
    "Wires",
    [
      ["Drag an output", "Wire it; with Shift, subtract it"],
      ["Drag a wire", "Branch off"],
      ["Drag its head", "Move it to another block"],
      ["Click a wire", "Plot it"],
      ["Click a sign", "Change it"],
    ],
  ],
  [
    "Diagram",
    [
      ["Ctrl+S", "Save"],
      ["Ctrl+Z, Ctrl+Y", "Undo, redo"],
      ["Ctrl+C, X, V, D", "Copy, cut, paste, duplicate"],
      ["Ctrl+A", "Select all"],
    ],
  ],
  [
    "View",
    [
      ["Wheel, +, −", "Zoom"],
      ["Space+drag", "Pan; or drag with another button"],
      ["F", "Fit"],
      ["Drag in a plot", "Zoom; double-click to go back"],
    ],
  ],
];

/** For a browser that keeps its clipboard from the page. */
let clipping = "";

export function showKeys() {
  new Dialog("Mouse and keys", "wide").show(
    h("div", { class: "columns" }, findings(HELP)),
    h("button", { class: "primary" }, "Close"),
  );
}

/** @param {DiagramScreen} screen */
export function listenToKeys(screen) {
  const {
    canvas,
    gestures,
    life: { signal },
  } = screen;

  /** @returns {Promise<string>} */
  async function selected() {
    const places = canvas.places(screen.selection);
    const { text = "" } = screen.selection.length
      ? await call("copy", { file: screen.file, path: screen.path, places })
      : {};
    return text;
  }

  async function copy() {
    const text = await selected();
    if (!text) return;
    clipping = text;
    await navigator.clipboard.writeText(text).catch(() => toast("Copied, for this page only."));
  }

  /** @param {boolean} bridge */
  function remove(bridge) {
    if (screen.wire?.reader) return screen.edit("disconnect", leadOf(screen.wire.reader));
    return screen.selection.length && screen.edit("delete", { blocks: screen.selection, bridge });
  }

  /** @param {number} x @param {number} y */
  function nudge(x, y) {
    if (!screen.selection.length) return canvas.pan(-4 * x, -4 * y);
    return screen.edit(
      "pin",
      { places: canvas.places(screen.selection, [x, y]) },
      { gesture: `nudge ${screen.selection}` },
    );
  }

  function escape() {
    if (gestures.isUnderWay) gestures.abandon();
    else if (screen.selection.length || screen.wire) screen.select([]);
    else screen.leave();
  }

  /** @type {Record<string, () => unknown>} */
  const anywhere = {
    "ctrl+s": () => {
      canvas.element.focus(); // a name that is being typed is taken first
      return screen.command("save");
    },
  };
  /** @type {Record<string, () => unknown>} */
  const outsideText = {
    "ctrl+z": () => screen.command("undo"),
    "ctrl+y": () => screen.command("redo"),
    "ctrl+shift+z": () => screen.command("redo"),
    "ctrl+a": () => screen.select(screen.view?.blocks.map((block) => block.name) ?? []),
    "ctrl+c": copy,
    "ctrl+x": () => copy().then(() => void remove(false)),
    "ctrl+d": () => selected().then((text) => void (text && screen.edit("paste", { text }))),
    delete: () => remove(false),
    backspace: () => remove(false),
    "shift+delete": () => remove(true),
    f2: () => screen.focus("input.name"),
    escape,
    "/": () => screen.palette.aim({}),
    "?": showKeys,
    f: () => canvas.fit(),
    "+": () => canvas.zoom(1.25),
    "=": () => canvas.zoom(1.25),
    "-": () => canvas.zoom(0.8),
  };
  /** @type {Record<string, () => unknown>} */
  const onCanvas = {
    enter: () => screen.selection.length === 1 && screen.enter(screen.selection[0] ?? ""),
    " ": () => (gestures.pans = true),
    arrowleft: () => nudge(-10, 0),
    arrowright: () => nudge(10, 0),
    arrowup: () => nudge(0, -10),
    arrowdown: () => nudge(0, 10),
  };

  /** @param {KeyboardEvent} event */
  function pressed(event) {
    if (document.querySelector("dialog[open]") || event.altKey || event.defaultPrevented || !event.key)
      return;
    const isShifted = event.shiftKey && /^[a-z]/i.test(event.key);
    const name = `${event.ctrlKey || event.metaKey ? "ctrl+" : ""}${isShifted ? "shift+" : ""}${event.key.toLowerCase()}`;
    const isTyping = takesText(event.target);
    if (isTyping && (name === "escape" || (name === "enter" && event.target instanceof HTMLInputElement)))
      return canvas.element.focus();
    if (name === "ctrl+c" && getSelection()?.toString()) return;
    const isOnCanvas = event.target === canvas.element || event.target === document.body;
    const action =
      anywhere[name] ??
      (isTyping ? undefined : (outsideText[name] ?? (isOnCanvas ? onCanvas[name] : undefined)));
    if (action) {
      event.preventDefault();
      action();
    }
  }

  /** @param {ClipboardEvent} event */
  function pasted(event) {
    const text = event.clipboardData?.getData("text/plain") || clipping;
    if (text && !takesText(event.target) && !document.querySelector("dialog[open]"))
      void screen.edit("paste", { text, at: gestures.pointer });
  }

  addEventListener("keydown", pressed, { signal });
  addEventListener("keyup", () => (gestures.pans = false), { signal });
  addEventListener("blur", () => (gestures.pans = false), { signal });
  addEventListener("paste", pasted, { signal });
}
