// The diagrams and logs in the folder.

import { call } from "./api.js";
import { h, render } from "./dom.js";
import { link } from "./place.js";
import { askName, brand, button, icon, toast } from "./widgets.js";

/** @typedef {{file: string, kind: "diagram" | "log", title: string, unsaved: boolean}} Listed */

export class HomeScreen {
  /** @type {Listed[] | null} */
  #files = null;
  #search = "";
  element = h("div", { class: "home" });

  /** @param {string} root */
  constructor(root) {
    this.root = root;
    document.title = "Loopfold";
    this.#render();
    void this.#list("files");
  }

  close() {}

  /** @param {"files" | "examples"} name */
  async #list(name) {
    const { files, error } = await call(name);
    if (error) toast(error, "error");
    this.#files = files ?? this.#files;
    this.#render();
  }

  #render() {
    /** @param {{target: HTMLInputElement}} event */
    const oninput = ({ target }) => {
      this.#search = target.value.toLowerCase();
      this.#render();
    };
    const diagrams = [
      button("Copy the examples here", () => this.#list("examples"), { title: "Into the folder examples" }),
      button([icon("plus"), "New diagram"], () => this.#create(), { class: "primary" }),
    ];
    render(
      this.element,
      h(
        "header",
        {},
        brand(this.root),
        h("input", { type: "search", placeholder: "Search files", "aria-label": "Search files", oninput }),
      ),
      h(
        "main",
        {},
        this.#column("diagram", "Diagrams", "Draw a loop, tune it live and fold it.", diagrams),
        this.#column("log", "Logs", "Go from a plant's log to a controller.", []),
      ),
    );
  }

  /** @param {Listed["kind"]} kind @param {string} title @param {string} purpose @param {HTMLElement[]} buttons */
  #column(kind, title, purpose, buttons) {
    const files = this.#files?.filter(
      (each) => each.kind === kind && `${each.file} ${each.title}`.toLowerCase().includes(this.#search),
    );
    const items = files?.map((each) =>
      h(
        "a",
        { href: link(each.file) },
        icon(kind),
        h("b", {}, each.file),
        each.unsaved && h("span", { class: "badge" }, "unsaved edits"),
        h("span", {}, each.title),
      ),
    );
    const none = this.#search ? "None has that name." : `There are no ${kind}s under ${this.root} yet.`;
    return h(
      "section",
      {},
      h("div", { class: "heading" }, h("div", {}, h("h1", {}, title), h("p", {}, purpose)), buttons),
      h("div", { class: `files ${kind}s` }, items?.length === 0 ? h("p", { class: "empty" }, none) : items),
    );
  }

  #create() {
    askName("New diagram", "loop.json", "Create", async (name) => {
      const file = name.endsWith(".json") ? name : `${name}.json`;
      if (this.#files?.some((each) => each.file === file))
        return `${file} is there already. Choose another name.`;
      const { error } = await call("kind", { file });
      if (!error) location.hash = link(file);
      return error;
    });
  }
}
