// The drawing, with pan and zoom, and what lies under the pointer.

import { drawn, h, svg } from "../dom.js";
import { sentence } from "../widgets.js";

/** @import { Box, Part, Pin, Point, Problem, Reader, Scene, Wire } from "./types.js" */
/**
 * @typedef {object} Target What can be pointed at.
 * @property {Part} [part]
 * @property {Wire} [wire]
 * @property {"head" | "sign"} [spot] Of a wire.
 * @property {Pin & {signal: string}} [output]
 * @property {Pin & {reader: Reader}} [input] One that is open.
 */

const LEAST_SCALE = 0.08;
const GREATEST_SCALE = 4;
const GREATEST_FITTED = 1.5;
const MARGIN = 36;

export class Canvas {
  /** For what a gesture draws. */
  sketch = svg("g", { class: "sketch" });
  /** @type {Scene} */
  scene = { parts: [], wires: [] };

  #drawing = svg("g");
  #flags = h("div", { class: "flags" });
  #world = svg("g", {}, this.#drawing, this.sketch);
  /** @type {Map<Element, Target>} */
  #targets = new Map();
  /** @type {Map<Part | Wire, SVGElement>} */
  #groups = new Map();
  #shift = { x: 120, y: 160 };
  #scale = 1;
  /** Whether the view is still the fitted one, and so follows the drawing. */
  #follows = true;

  element = h(
    "div",
    { class: "canvas", tabindex: 0, "aria-label": "Diagram" },
    svg("svg", {}, this.#world),
    this.#flags,
  );

  /** @param {AbortSignal} life */
  constructor(life) {
    const sizes = new ResizeObserver(() => this.#follows && this.fit());
    sizes.observe(this.element);
    life.addEventListener("abort", () => sizes.disconnect());
  }

  /** @param {Scene} scene @param {boolean} isAnother Whether it is of another level. */
  draw(scene, isAnother) {
    const grows = scene.parts.length > this.scene.parts.length;
    this.scene = scene;
    this.#targets.clear();
    this.#groups.clear();
    const [wires, parts] = [
      scene.wires.map((wire) => this.#wire(wire)),
      scene.parts.map((part) => this.#part(part)),
    ];
    const handles = scene.wires.flatMap((wire) => this.#wireHandles(wire));
    this.#drawing.replaceChildren(...wires, ...parts, ...handles);
    this.sketch.replaceChildren();
    if (isAnother || this.#follows || (grows && !this.#showsAll())) this.fit();
  }

  /**
   * @param {object} state
   * @param {string[]} state.selection
   * @param {Wire | null} state.wire
   * @param {(name: string) => Problem[]} state.problemsOf
   * @param {(signal: string) => string | undefined} state.colourOf
   */
  mark({ selection, wire, problemsOf, colourOf }) {
    const flags = [];
    for (const part of this.scene.parts) {
      const name = part.block ?? "";
      const mistake = part.main && problemsOf(name).find((each) => !each.is_open || !part.open.length);
      this.#groups.get(part)?.classList.toggle("selected", selection.includes(name));
      this.#groups.get(part)?.classList.toggle("wrong", Boolean(mistake));
      if (mistake) {
        const style = `--x: ${part.centre[0]}px; --y: ${part.box[3]}px`;
        const isShown = flags.length < 3 || selection.includes(name);
        if (isShown)
          flags.push(h("div", { class: "flag", style, "data-block": name }, sentence(mistake.message)));
      }
    }
    this.#flags.replaceChildren(...flags);
    for (const each of this.scene.wires) {
      this.#groups.get(each)?.classList.toggle("selected", each === wire);
      this.#groups.get(each)?.style.setProperty("--plotted", colourOf(each.signal) ?? "transparent");
    }
  }

  /** Light up what a drop would land on. @param {Part | Wire} [item] */
  aim(item) {
    for (const [each, group] of this.#groups) group.classList.toggle("aimed", each === item);
  }

  /** Show blocks as moved, until the next drawing. @param {string[]} names @param {Point} by */
  lift(names, [x, y]) {
    for (const part of this.scene.parts) {
      if (names.includes(part.block ?? ""))
        this.#groups.get(part)?.setAttribute("transform", `translate(${x} ${y})`);
    }
  }

  /** All that is at a place on the screen, topmost first. @param {MouseEvent} event */
  targets({ clientX, clientY }) {
    return document
      .elementsFromPoint(clientX, clientY)
      .flatMap((element) => this.#targets.get(element) ?? []);
  }

  /** @param {MouseEvent} event */
  holds({ clientX, clientY }) {
    return this.element.contains(document.elementFromPoint(clientX, clientY));
  }

  /** In the drawing's own pixels. @param {{clientX: number, clientY: number}} event @returns {Point} */
  point({ clientX, clientY }) {
    const { left, top } = this.element.getBoundingClientRect();
    return [(clientX - left - this.#shift.x) / this.#scale, (clientY - top - this.#shift.y) / this.#scale];
  }

  /** The middle of each of these blocks, moved `by` so much. @param {string[]} names @param {Point} [by] */
  places(names, [x, y] = [0, 0]) {
    const parts = this.scene.parts.filter((part) => part.main && names.includes(part.block ?? ""));
    return Object.fromEntries(parts.map(({ block, centre }) => [block, [centre[0] + x, centre[1] + y]]));
  }

  /** Keep the view as it is, since the user has put something where they see it. */
  hold() {
    this.#follows = false;
  }

  /** @param {number} x @param {number} y In pixels of the screen. */
  pan(x, y) {
    this.#shift = { x: this.#shift.x + x, y: this.#shift.y + y };
    this.hold();
    this.#place();
  }

  /** @param {number} factor @param {{clientX: number, clientY: number}} [about] */
  zoom(factor, about) {
    const { left, top, width, height } = this.element.getBoundingClientRect();
    const [x, y] = this.point(about ?? { clientX: left + width / 2, clientY: top + height / 2 });
    const before = this.#scale;
    this.#scale = Math.min(Math.max(before * factor, LEAST_SCALE), GREATEST_SCALE);
    this.pan(x * (before - this.#scale), y * (before - this.#scale));
  }

  fit() {
    const { clientWidth, clientHeight } = this.element;
    const { x, y, width, height } = this.#drawing.getBBox();
    if (width && clientWidth) {
      const greatest = Math.min(GREATEST_FITTED, Math.max(1, clientWidth / 950));
      const fitting = Math.min(
        (clientWidth - 2 * MARGIN) / width,
        (clientHeight - 2 * MARGIN) / height,
        greatest,
      );
      this.#scale = Math.max(fitting, LEAST_SCALE);
      this.#shift = {
        x: clientWidth / 2 - this.#scale * (x + width / 2),
        y: clientHeight / 2 - this.#scale * (y + height / 2),
      };
    }
    this.#follows = true;
    this.#place();
  }

  #showsAll() {
    const [inner, outer] = [this.#drawing.getBoundingClientRect(), this.element.getBoundingClientRect()];
    return (
      inner.left >= outer.left &&
      inner.right <= outer.right &&
      inner.top >= outer.top &&
      inner.bottom <= outer.bottom
    );
  }

  #place() {
    const { x, y } = this.#shift;
    this.#world.setAttribute("transform", `translate(${x} ${y}) scale(${this.#scale})`);
    const dots = 20 * this.#scale * 2 ** Math.max(0, Math.ceil(Math.log2(0.6 / this.#scale)));
    this.element.style.backgroundSize = `${dots}px ${dots}px`;
    this.element.style.backgroundPosition = `${x - dots / 2}px ${y - dots / 2}px`;
    this.#flags.style.cssText = `left: ${x}px; top: ${y}px; --scale: ${this.#scale}`;
  }

  /** @param {Part} part */
  #part(part) {
    const halo = this.#target(svg("rect", { class: "halo", ...rectangle(part.box, 3.5), rx: 7 }), { part });
    const group = svg(
      "g",
      { class: "part", "data-block": part.main && part.block },
      halo,
      drawn(part.svg, { class: "marks" }),
      this.#pins(part),
    );
    this.#groups.set(part, group);
    return group;
  }

  /** @param {Wire} wire */
  #wire(wire) {
    const points = wire.points.join(" ");
    const group = svg(
      "g",
      { class: "link", "data-signal": wire.signal, "data-reader": wire.reader?.[0] },
      svg("polyline", { class: "glow", points }),
      drawn(wire.svg, { class: "marks" }),
      this.#target(svg("polyline", { class: "reach", points }), { wire }),
    );
    this.#groups.set(wire, group);
    return group;
  }

  /** @param {Wire} wire */
  #wireHandles(wire) {
    const head = svg(
      "circle",
      { class: "head", ...circle(wire, 6), r: 7 },
      svg("title", {}, "Drag to another block"),
    );
    const sign =
      wire.sign &&
      svg(
        "circle",
        {
          class: "sign",
          cx: wire.sign[0],
          cy: wire.sign[1],
          r: 6.5,
          "data-sign": `${wire.reader?.[0]} ${wire.signal}`,
        },
        svg("title", {}, "Click to change the sign"),
      );
    return [
      this.#target(head, { wire, spot: "head" }),
      ...(sign ? [this.#target(sign, { wire, spot: "sign" })] : []),
    ];
  }

  /** @param {Part} part */
  #pins(part) {
    const outputs = part.outputs.map((output) => {
      const attributes = { class: output.read ? "output" : "output unread", "data-output": output.signal };
      return this.#target(svg("circle", { ...attributes, ...circle(output, 6), r: 5 }), { output });
    });
    const inputs = part.open.map(({ lead, ...pin }) => {
      const attributes = { class: "input", "data-input": `${part.block} ${lead}`, ...circle(pin, 6), r: 4.5 };
      return this.#target(svg("circle", attributes), { input: { ...pin, reader: [part.block ?? "", lead] } });
    });
    return [...outputs, ...inputs];
  }

  /** @template {Element} Made @param {Made} element @param {Target} target */
  #target(element, target) {
    this.#targets.set(element, target);
    return element;
  }
}

/** @param {Box} box @param {number} [margin] */
export function rectangle([left, top, right, bottom], margin = 0) {
  return {
    x: left - margin,
    y: top - margin,
    width: right - left + 2 * margin,
    height: bottom - top + 2 * margin,
  };
}

/** @param {Pin} pin @param {number} distance */
function circle({ at, outward }, distance) {
  return { cx: at[0] + distance * outward[0], cy: at[1] + distance * outward[1] };
}
