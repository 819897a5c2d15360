// The screen of a diagram: what is shown and selected, and the calls that change it.

import { call } from "../api.js";
import { h, render } from "../dom.js";
import { baseName, link } from "../place.js";
import { brand, button, icon, iconButton, note, toast } from "../widgets.js";
import { Canvas } from "./canvas.js";
import { askAboutConflict } from "./conflict.js";
import { fold } from "./fold.js";
import { Gestures } from "./gestures.js";
import { inspector } from "./inspector.js";
import { listenToKeys, showKeys } from "./keys.js";
import { Palette } from "./palette.js";
import { Response } from "./response.js";
import { Sliders } from "./sliders.js";

/** @import { Answer } from "../api.js" */
/** @import { Place } from "../place.js" */
/** @import { Change, Kind, Problem, Spot, View, Wire } from "./types.js" */
/** @typedef {Answer<{view: View, selection: string[] | null, gesture: string}>} Outcome */

const MILLISECONDS_BETWEEN_LOOKS = 500;

export class DiagramScreen {
  /** @type {View | null} */
  view = null;
  /** @type {string[]} */
  selection = [];
  /** @type {Wire | null} */
  wire = null;
  /** Ends with the screen, and with it every listener and timer. */
  life = new AbortController();

  #bar = h("header");
  #notices = h("div", { class: "notices" });
  #inspector = h("aside", { class: "inspector" });
  /** The calls that may change the view are made one after another. @type {Promise<unknown>} */
  #queue = Promise.resolve();
  /** The edits that have not been sent. @type {{change: Change, gesture?: string}[]} */
  #waiting = [];
  #failure = "";

  /** @param {Place} place @param {Kind[]} kinds */
  constructor(place, kinds) {
    this.file = place.file;
    this.place = place;
    this.kinds = kinds;
    this.canvas = new Canvas(this.life.signal);
    this.gestures = new Gestures(this);
    this.palette = new Palette(this);
    this.response = new Response(this);
    this.sliders = new Sliders(this);
    const zooms = h(
      "div",
      { class: "zooms" },
      iconButton("minus", "Zoom out (−)", () => this.canvas.zoom(0.8)),
      iconButton("plus", "Zoom in (+)", () => this.canvas.zoom(1.25)),
      iconButton("fit", "Fit (F)", () => this.canvas.fit()),
    );
    const stage = h("main", {}, this.canvas.element, this.#notices, zooms);
    const lower = [this.#divider(), this.sliders.element, this.response.element, this.response.margins];
    this.element = h(
      "div",
      { class: "diagram" },
      this.#bar,
      this.palette.element,
      stage,
      this.#inspector,
      lower,
    );
    listenToKeys(this);
    addEventListener("beforeunload", (event) => this.#waiting.length && event.preventDefault(), {
      signal: this.life.signal,
    });
    this.render();
    void this.#watch();
  }

  get path() {
    return this.view?.path ?? this.place.path;
  }

  /** What the paths of the blocks on the canvas begin with. */
  get prefix() {
    return this.path.map((name) => `${name}.`).join("");
  }

  /** Those of the file, and that of the last run. @returns {Problem[]} */
  get problems() {
    return [...(this.view?.problems ?? []), ...(this.response.problem ? [this.response.problem] : [])];
  }

  /** Those of a block on the canvas, and of all inside it. @param {string} name */
  problemsOf(name) {
    const path = this.prefix + name;
    return this.problems.filter((each) => each.section === "block" && `${each.path}.`.startsWith(`${path}.`));
  }

  /** @param {Place} place */
  async go(place) {
    this.place = place;
    await this.ask(() => call("view", { file: this.file, path: place.path }));
  }

  close() {
    this.life.abort();
    this.response.close();
  }

  /** @param {string[]} selection @param {Wire | null} [wire] */
  select(selection, wire = null) {
    [this.selection, this.wire] = [selection, wire];
    this.render();
  }

  /** Go into a subsystem. @param {string} name */
  enter(name) {
    const block = this.view?.blocks.find((each) => each.name === name);
    if (block?.inline) location.hash = link(this.file, [...this.path, name], this.place.from);
    else if (block?.file) location.hash = link(block.file, [], [...this.place.from, this.file]);
    else this.focus("input[data-field], select[data-field]");
  }

  leave() {
    const { from } = this.place;
    if (this.path.length) location.hash = link(this.file, this.path.slice(0, -1), from);
    else if (from.length) location.hash = link(from.at(-1) ?? "", [], from.slice(0, -1));
  }

  /** Put the cursor into the form. @param {string} selector */
  focus(selector) {
    const field = this.#inspector.querySelector(selector);
    if (field instanceof HTMLElement) field.focus();
    if (field instanceof HTMLInputElement) field.select();
  }

  /**
   * @param {string} action A method of `Edit`.
   * @param {Record<string, unknown>} parameters
   * @param {{gesture?: string, path?: string[]}} [options] Edits with one `gesture` are undone together.
   * @returns {Promise<Outcome>}
   */
  edit(action, parameters, { gesture, path = this.path } = {}) {
    const edit = { change: { path, action, arguments: parameters }, gesture };
    this.#waiting.push(edit);
    return this.ask(async () => {
      this.#waiting.shift();
      if (gesture && this.#waiting[0]?.gesture === gesture) return {};
      this.element.classList.add("busy");
      const answer = await call("edit", { file: this.file, ...edit });
      this.element.classList.remove("busy");
      if (action === "rename" && answer.view)
        this.#follow(String(parameters.block), String(parameters.name).trim());
      if (action === "pin" || parameters.at) this.canvas.hold();
      return { ...answer, gesture };
    });
  }

  /** @param {string} kind @param {Spot} spot */
  async add(kind, spot) {
    const isInPinnedWire = this.view?.blocks.some((each) => each.pinned && each.name === spot.reader?.[0]);
    await this.edit("add", { kind, ...spot, at: spot.reader && !isInPinnedWire ? null : spot.at });
  }

  /** @param {"undo" | "redo" | "save" | "overwrite" | "take_theirs"} name */
  async command(name) {
    const { view } = await this.ask(() => call("command", { file: this.file, path: this.path, name }));
    if (name !== "save" && name !== "overwrite") return;
    if (view?.conflict) askAboutConflict(this);
    else if (view && !view.dirty)
      toast(`Saved ${this.file}${view.problems.length ? ". It will not run as it is." : ""}`);
  }

  /** Make a call in its turn, and show the view that it answers with. @param {() => Promise<Outcome>} request */
  ask(request) {
    const outcome = this.#queue.then(request).then((answer) => {
      if (!this.life.signal.aborted) this.#accept(answer);
      return answer;
    });
    this.#queue = outcome.catch(reportError);
    return outcome;
  }

  /** Everything but the drawing itself and the plots. */
  render() {
    const { view } = this;
    document.title = `${view?.dirty ? "• " : ""}${baseName(this.file)} – Loopfold`;
    this.canvas.mark({
      selection: this.selection,
      wire: this.wire,
      problemsOf: (name) => this.problemsOf(name),
      colourOf: (signal) => this.response.colourOf(this.prefix + signal),
    });
    this.palette.render();
    render(this.#bar, this.#toolbar());
    render(this.#inspector, view && inspector(this, view));
    render(
      this.#notices,
      this.#failure && note(this.#failure, "error"),
      view?.notice && note(view.notice, "warning"),
      view?.conflict &&
        h(
          "p",
          { class: "note warning" },
          "The file has changed on disk. ",
          button("Decide", () => askAboutConflict(this)),
        ),
      view?.blocks.length === 0 &&
        h(
          "div",
          { class: "welcome" },
          h("b", {}, "An empty diagram"),
          "Drag a block here from the left, or press / and type its name.",
          h("br"),
          "Then drag from its output to the block that reads it.",
        ),
    );
  }

  /** @param {Outcome} answer */
  #accept({ view, selection, gesture, error }) {
    if (error && !this.view) this.#failure = error;
    else if (error) toast(error, "error");
    if (view) {
      const before = this.view;
      const isElsewhere = String(view.path) !== String(before?.path);
      const names = view.blocks.map((block) => block.name);
      const wire = view.scene.wires.find(
        (each) => each.signal === this.wire?.signal && String(each.reader) === String(this.wire.reader),
      );
      [this.view, this.#failure] = [view, ""];
      this.selection = isElsewhere
        ? []
        : (selection ?? this.selection).filter((name) => names.includes(name));
      this.wire = isElsewhere || selection ? null : (wire ?? null);
      this.canvas.draw(view.scene, isElsewhere);
      this.sliders.render();
      if (view.version !== before?.version) this.response.update({ gesture });
      if (view.conflict && !before?.conflict) askAboutConflict(this);
    }
    if (view || error) this.render();
  }

  /** A block has a new name. @param {string} old @param {string} name */
  #follow(old, name) {
    this.selection = this.selection.map((each) => (each === old ? name : each));
    for (const { change } of this.#waiting) if (change.arguments.block === old) change.arguments.block = name;
    this.response.rename(this.prefix + old, this.prefix + name);
  }

  /** Look for changes by a text editor or another tab. */
  async #watch() {
    while (!this.life.signal.aborted) {
      if (!this.view || !(document.hidden || this.gestures.isUnderWay)) {
        await this.ask(() => call("view", { file: this.file, path: this.path, unless: this.view?.version }));
      }
      await new Promise((resolve) => setTimeout(resolve, MILLISECONDS_BETWEEN_LOOKS));
    }
  }

  #toolbar() {
    const {
      view,
      path,
      place: { from },
    } = this;
    const pinned = view?.blocks.filter((block) => block.pinned).map((block) => block.name) ?? [];
    const trail = [
      ...from.map((file, i) => h("a", { href: link(file, [], from.slice(0, i)) }, baseName(file))),
      ...[baseName(this.file), ...path].map((name, i) =>
        h("a", { href: link(this.file, path.slice(0, i), from) }, name),
      ),
    ];
    return [
      brand(...trail),
      h("span", { class: "state" }, view?.dirty ? "Unsaved edits" : view && !view.new && "Saved"),
      iconButton("undo", "Undo (Ctrl+Z)", () => this.command("undo"), { disabled: !view?.undo }),
      iconButton("redo", "Redo (Ctrl+Y)", () => this.command("redo"), { disabled: !view?.redo }),
      iconButton("help", "Mouse and keys (?)", showKeys),
      button([icon("tidy"), "Tidy"], () => this.edit("unpin", { blocks: pinned }), {
        title: "Unpin every block",
        disabled: !pinned.length,
      }),
      button(
        [icon("fold"), this.selection.length > 1 ? `Fold ${this.selection.length} blocks` : "Fold"],
        () => fold(this),
        {
          title: "Fold the selected blocks, or all that can be, into one data block",
          disabled: !view?.blocks.length || view.problems.length > 0,
        },
      ),
      button("Save", () => this.command("save"), {
        class: "primary",
        title: "Ctrl+S",
        disabled: !(view?.dirty || view?.new),
      }),
    ];
  }

  /** The edge between the canvas and the plots. */
  #divider() {
    const divider = h("div", { class: "divider", role: "separator" });
    divider.onpointerdown = (event) => divider.setPointerCapture(event.pointerId);
    divider.onpointermove = ({ pointerId, clientY }) => {
      if (divider.hasPointerCapture(pointerId))
        this.element.style.setProperty("--lower", `${innerHeight - clientY}px`);
    };
    return divider;
  }
}
