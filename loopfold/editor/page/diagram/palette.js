// The types of block, to search, click or drag.

import { drawn, h, render, svg } from "../dom.js";

/** @import { DiagramScreen } from "./screen.js" */
/** @import { Kind, Spot } from "./types.js" */

export class Palette {
  /** Where the next block goes, if the user has said. @type {Spot | null} */
  #spot = null;
  #current = 0;
  #search = h("input", { type: "search", "aria-label": "Search blocks", spellcheck: "false" });
  #list = h("div", { class: "kinds" });
  #shown = "";
  element = h("aside", { class: "palette" }, this.#search, this.#list);

  /** @param {DiagramScreen} screen */
  constructor(screen) {
    this.screen = screen;
    this.#search.oninput = () => {
      this.#current = 0;
      this.render();
    };
    this.#search.onkeydown = (event) => this.#pressed(event);
  }

  /** Wait for a type to put at `spot`; or, with null, stop waiting. @param {Spot | null} spot */
  aim(spot) {
    [this.#spot, this.#search.value, this.#current] = [spot, "", 0];
    if (spot) this.#search.focus();
    this.screen.canvas.sketch.replaceChildren(...(spot?.at ? [outline(spot.at)] : []));
    this.render();
  }

  render() {
    const { after, reader } = this.#target();
    this.#search.placeholder = after
      ? `Block ${reader ? "into" : "after"} ${after}…`
      : this.#spot?.at
        ? "Block to put there…"
        : "Search blocks  /";
    const shown = `${this.#current} ${this.#search.value}`;
    if (shown === this.#shown) return;
    this.#shown = shown;
    const [found, isSearched] = [this.#found(), this.#search.value.trim() !== ""];
    const rows = found.flatMap((kind, i) => [
      !isSearched && kind.group !== found[i - 1]?.group && h("h3", {}, kind.group),
      this.#row(kind, isSearched && i === this.#current),
    ]);
    render(
      this.#list,
      found.length
        ? rows
        : h("p", { class: "empty" }, "No block is like that. A Function takes any formula."),
    );
    this.#list.querySelector(".current")?.scrollIntoView({ block: "nearest" });
  }

  /** @param {Kind} kind @param {boolean} isCurrent */
  #row(kind, isCurrent) {
    const { gestures, canvas } = this.screen;
    /** @param {PointerEvent} start */
    const onpointerdown = (start) =>
      gestures.drag(start, {
        move: (event) => {
          canvas.sketch.replaceChildren(outline(canvas.point(event), kind.type));
          canvas.aim(gestures.wireAt(event));
        },
        drop: (event) => canvas.holds(event) && this.#add(kind, gestures.spot(event)),
        click: () => this.#add(kind, this.#target()),
      });
    const picture = svg(
      "svg",
      {
        class: `symbol ${kind.type === "Plant" ? "plant" : kind.group.toLowerCase()}`,
        viewBox: "-22 -15 44 30",
      },
      drawn(kind.icon),
    );
    const attributes = {
      class: isCurrent ? "kind current" : "kind",
      title: kind.description,
      "data-type": kind.type,
      onpointerdown,
    };
    return h("div", attributes, picture, kind.type);
  }

  /** @returns {Spot} */
  #target() {
    const { wire } = this.screen;
    return this.#spot?.at ? this.#spot : wire ? { after: wire.signal, reader: wire.reader } : {};
  }

  /** Those whose name fits come before those whose description does. */
  #found() {
    const word = this.#search.value.toLowerCase().trim();
    /** @param {Kind} kind */
    const rank = ({ type, group, description, aliases }) => {
      const [name, bare] = [type.toLowerCase(), word.replaceAll(" ", "")];
      return [
        name === bare,
        name.startsWith(bare),
        name.includes(bare),
        ` ${aliases}`.includes(` ${bare}`),
        `${group} ${description}`.toLowerCase().includes(word),
      ].indexOf(true);
    };
    return this.screen.kinds
      .filter((kind) => rank(kind) >= 0)
      .sort((first, second) => rank(first) - rank(second));
  }

  /** @param {KeyboardEvent} event */
  #pressed(event) {
    const found = this.#found();
    const [kind, step] = [found[this.#current], { ArrowDown: 1, ArrowUp: -1 }[event.key]];
    if (event.key === "Escape") return this.aim(null);
    if (step) this.#current = (this.#current + step + found.length) % (found.length || 1);
    else if (event.key === "Enter" && kind && this.#search.value) void this.#add(kind, this.#target());
    else return;
    event.preventDefault();
    this.render();
  }

  /** @param {Kind} kind @param {Spot} spot */
  async #add(kind, spot) {
    this.aim(null);
    this.screen.canvas.element.focus();
    await this.screen.add(kind.type, spot);
  }
}

/** @param {[number, number]} at @param {string} [label] */
function outline([x, y], label = "") {
  return svg(
    "g",
    {},
    svg("rect", { class: "marquee", x: x - 45, y: y - 20, width: 90, height: 40, rx: 5 }),
    svg("text", { x, y: y + 4 }, label),
  );
}
