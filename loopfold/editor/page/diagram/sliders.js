// A slider for each parameter. The run follows it while it is held, and the edit is made when it is let go.

import { h, render } from "../dom.js";
import { Scale } from "../scale.js";
import { caption, askName, iconButton, note, number } from "../widgets.js";

/** @import { DiagramScreen } from "./screen.js" */
/** @import { Slider } from "./types.js" */

export class Sliders {
  /** @type {Map<string, Scale>} */
  #scales = new Map();
  element = h("section", { class: "sliders" });

  /** @param {DiagramScreen} screen */
  constructor(screen) {
    this.screen = screen;
  }

  render() {
    const { view, response } = this.screen;
    const sliders = view?.sliders.map((slider) => this.#parameter(slider)) ?? [];
    const inputs = view?.inputs.map((name) => this.#input(name, response.level(name))) ?? [];
    render(
      this.element,
      h(
        "div",
        { class: "heading minor" },
        h("h3", {}, "Parameters"),
        iconButton("plus", "Add a parameter", () => this.#add()),
      ),
      h(
        "div",
        { class: "scroll" },
        sliders.length
          ? sliders
          : h(
              "p",
              { class: "summary" },
              "Add one with +, or with the button beside a number in a block's form.",
            ),
        inputs.length > 0 && h("h3", {}, "Inputs are held at"),
        inputs,
      ),
    );
  }

  /** @param {Slider} slider */
  #parameter({ name, path, element, text, value, free, whole }) {
    const { screen } = this;
    const label = [...path, name].join(".") + (element.length ? `[${element}]` : "");
    /** @param {string} text */
    const change = (text) => ({ path, action: "set_parameter", arguments: { name, element, text } });
    const problem = screen.view?.problems.find(
      (each) => each.section === "parameter" && each.path === [...path, name].join("."),
    );
    const made = this.#row(label, text, free ? value : null, whole, {
      move: (text) => screen.response.update({ trying: change(text) }),
      set: async (text) => {
        const version = screen.view?.version;
        await screen.edit("set_parameter", change(text).arguments, { path });
        if (screen.view?.version === version) screen.response.update(); // it was let go where it began
      },
    });
    made.firstElementChild?.append(
      iconButton("close", `Remove ${name}`, () => screen.edit("remove_parameter", { name }, { path }), {
        tabindex: -1,
      }),
    );
    if (problem) made.append(note(problem.message, "error"));
    else if (!free && value !== null) made.append(h("p", { class: "summary" }, `= ${number(value, 5)}`));
    return made;
  }

  /** @param {string} name @param {number} value */
  #input(name, value) {
    /** @param {string} text */
    const move = (text) => Number.isFinite(Number(text)) && this.screen.response.hold(name, Number(text));
    return this.#row(`${name} `, String(value), value, false, {
      move,
      set: (text) => [move(text), this.render()],
    });
  }

  /**
   * @param {string} label
   * @param {string} text
   * @param {number | null} value Null if there is to be no slider.
   * @param {boolean} whole
   * @param {Record<"move" | "set", (text: string) => unknown>} actions
   */
  #row(label, text, value, whole, { move, set }) {
    const onchange = (/** @type {{target: HTMLInputElement}} */ event) => {
      this.#scales.delete(label);
      set(event.target.value);
    };
    const box = h("input", { value: text, "aria-label": label, spellcheck: "false", onchange });
    const made = h("div", { class: "slider", "data-key": label }, h("div", {}, caption(label), box));
    if (value === null) return made;
    const kept = this.#scales.get(label);
    const scale = kept?.whole === whole && kept.holds(value) ? kept : new Scale(value, whole);
    this.#scales.set(label, scale);
    /** @param {HTMLInputElement} range */
    const textOf = (range) => String(scale.value(range.valueAsNumber));
    /** @param {{target: HTMLInputElement}} event */
    const oninput = ({ target }) => {
      const shown = target.parentElement?.querySelector("input");
      if (shown) shown.value = textOf(target);
      move(textOf(target));
    };
    made.append(
      h("input", {
        ...scale.attributes(value),
        "aria-label": `Slider of ${label}`,
        oninput,
        onchange: (event) => void set(textOf(event.target)),
      }),
    );
    return made;
  }

  #add() {
    const { screen } = this;
    askName("New parameter", "k", "Add", async (name) => {
      if (
        screen.view?.sliders.some((each) => each.name === name && String(each.path) === String(screen.path))
      )
        return `There is a parameter ${name} already.`;
      return (await screen.edit("set_parameter", { name, text: "1" })).error;
    });
  }
}
