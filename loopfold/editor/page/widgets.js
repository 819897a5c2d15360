// The parts that every screen shares.

import { h, render, svg } from "./dom.js";

/** @import { Attributes, Child } from "./dom.js" */
/** @import { Progress } from "./api.js" */

const ICONS = {
  undo: "M6 3 3 6l3 3M3 6h6.5a3.5 3.5 0 0 1 0 7H7",
  redo: "m10 3 3 3-3 3m3-3H6.5a3.5 3.5 0 0 0 0 7H9",
  fold: "M1 8h4.5M3.5 5.5 6 8l-2.5 2.5M15 8h-4.5m2-2.5L10 8l2.5 2.5M8 3v10",
  tidy: "M1.5 5.5h4v5h-4zm9 0h4v5h-4zM5.5 8h5",
  fit: "M2.5 6V2.5H6m4 0h3.5V6m0 4v3.5H10m-4 0H2.5V10",
  plus: "M8 3.5v9M3.5 8h9",
  minus: "M3.5 8h9",
  close: "m4.5 4.5 7 7m0-7-7 7",
  slider: "M2 8h4m4 0h4M8 6a2 2 0 1 0 0 4 2 2 0 0 0 0-4",
  trash: "M3 4.5h10M6.5 4.5v-2h3v2m-5 0 .5 9h6l.5-9",
  help: "M5.8 6a2.2 2.2 0 1 1 3.4 1.9C8.4 8.4 8 8.8 8 9.7m0 2.3v.2",
  diagram: "M1 6h4m6 0h4M5 3.5h6v5H5zM13 6v6.5H3V6",
  log: "m1.5 11 3-1 2-6 2.5 7 2-3.5 3.5-1",
  download: "M8 2.5v8M5 7.5l3 3 3-3M3 13.5h10",
  copy: "M5.5 5.5h8v8h-8zm-3 5v-8h8",
};
const TOAST_MILLISECONDS = 6000;

/** @param {keyof typeof ICONS} name */
export function icon(name) {
  return svg(
    "svg",
    { class: "icon", viewBox: "0 0 16 16", "aria-hidden": true },
    svg("path", { d: ICONS[name] }),
  );
}

/** @param {Child} label @param {() => unknown} onclick @param {Attributes} [attributes] */
export function button(label, onclick, attributes = {}) {
  return h("button", { type: "button", onclick: () => void onclick(), ...attributes }, label);
}

/** @param {keyof typeof ICONS} name @param {string} title @param {() => unknown} onclick @param {Attributes} [attributes] */
export function iconButton(name, title, onclick, attributes = {}) {
  return button(icon(name), onclick, { class: "plain", title, "aria-label": title, ...attributes });
}

/**
 * @param {(string | [string, string])[]} options Each is a value, or a value and its label.
 * @param {string} value
 * @param {(value: string) => unknown} choose
 * @param {Attributes} [attributes]
 */
export function select(options, value, choose, attributes = {}) {
  const pairs = options.map((option) => (typeof option === "string" ? [option, option] : option));
  if (!pairs.some(([each]) => each === value)) pairs.unshift([value, value]);
  return h(
    "select",
    { onchange: (event) => void choose(event.target.value), ...attributes },
    pairs.map(([each, label]) => h("option", { value: each, selected: each === value }, label)),
  );
}

/** @param {string} label @param {Child} control @param {...Child} after */
export function row(label, control, ...after) {
  return h("div", { class: "row" }, h("label", {}, caption(label), control), ...after);
}

/** @param {string} name It may take a second line after an underscore. */
export function caption(name) {
  return h(
    "span",
    { title: name },
    name.split(/(?<=_)/).map((part) => [part, h("wbr")]),
  );
}

/** @param {...Child} trail What is open. */
export function brand(...trail) {
  const home = h(
    "a",
    { href: "#", class: "brand", title: "All files" },
    h("img", { src: "icon.svg", alt: "" }),
    "Loopfold",
  );
  return h(
    "nav",
    {},
    home,
    ...trail.map((each) => each && [h("span", { class: "slash" }, "/"), h("span", {}, each)]),
  );
}

/** @param {string} label @param {string} value @param {Attributes} [attributes] */
export function card(label, value, attributes = {}) {
  return h("div", { class: "card", ...attributes }, h("span", {}, label), h("b", {}, value));
}

/** A message of the library, which begins in lower case after the place that it names. @param {string} text */
export function sentence(text) {
  return text.replace(/^[a-z]+(?= )/, (word) => word.charAt(0).toUpperCase() + word.slice(1));
}

/** @param {string} text @param {"error" | "warning" | "info"} [tone] */
export function note(text, tone = "info") {
  return h("p", { class: `note ${tone}` }, sentence(text));
}

/** @param {[string, [string, string][]][]} sections Each has a heading, and rows of a label and a text. */
export function findings(sections) {
  return sections.map(([heading, rows]) =>
    h(
      "section",
      { class: "findings" },
      heading && h("h3", {}, heading),
      h(
        "dl",
        {},
        rows.flatMap(([label, text]) => [h("dt", {}, label), h("dd", {}, text)]),
      ),
    ),
  );
}

/** @param {Progress | null} progress @param {() => void} cancel */
export function progressBar(progress, cancel) {
  return (
    progress &&
    h(
      "span",
      { class: "progress" },
      h("progress", { value: progress.share }),
      `${progress.stage}…`,
      button("Cancel", cancel),
    )
  );
}

/** @param {number} value @param {number} [digits] */
export function number(value, digits = 3) {
  const size = Math.abs(value);
  const text =
    size && (size < 1e-3 || size >= 1e6)
      ? value.toExponential(digits - 1)
      : String(Number(value.toPrecision(digits)));
  return text.replace(/\.?0*e\+?/, "e");
}

/** @param {string} text @param {"error" | "info"} [tone] */
export function toast(text, tone = "info") {
  const element = h("div", { class: `toast ${tone}` }, sentence(text));
  document.getElementById("toasts")?.replaceChildren(element);
  setTimeout(() => element.remove(), tone === "error" ? TOAST_MILLISECONDS : TOAST_MILLISECONDS / 2);
}

export class Dialog {
  /** @param {string} title @param {string} [kind] */
  constructor(title, kind = "") {
    this.title = title;
    this.element = h("dialog", { class: kind, "aria-label": title });
    this.element.addEventListener("close", () => this.element.remove());
    document.body.append(this.element);
  }

  /** @param {Child} body @param {Child} buttons @param {() => unknown} [submit] What Enter does. */
  show(body, buttons, submit = () => this.close()) {
    /** @param {Event} event */
    const onsubmit = (event) => {
      event.preventDefault();
      submit();
    };
    render(
      this.element,
      h(
        "form",
        { onsubmit },
        h("h2", {}, this.title),
        h("div", { class: "body" }, body),
        h("footer", {}, buttons),
      ),
    );
    if (this.element.isConnected && !this.element.open) this.element.showModal();
  }

  close() {
    this.element.close();
  }
}

/**
 * Ask for a name, until `accept` takes it.
 * @param {string} title
 * @param {string} suggestion
 * @param {string} verb
 * @param {(name: string) => Promise<string | undefined>} accept Gives an error, or nothing.
 */
export function askName(title, suggestion, verb, accept) {
  const dialog = new Dialog(title);
  const input = h("input", { value: suggestion, autofocus: true, required: true, spellcheck: "false" });
  const errors = h("div");
  dialog.show(
    [row("Name", input), errors],
    [button("Cancel", () => dialog.close()), h("button", { class: "primary" }, verb)],
    async () => {
      const error = await accept(input.value.trim());
      if (error) render(errors, note(error, "error"));
      else dialog.close();
    },
  );
  input.setSelectionRange(0, suggestion.replace(/\.json$/, "").length);
}
