// What the mouse does on the canvas.

import { svg } from "../dom.js";
import { rectangle } from "./canvas.js";

/** @import { DiagramScreen } from "./screen.js" */
/** @import { Target } from "./canvas.js" */
/** @import { Box, Part, Point, Reader, Spot, Wire } from "./types.js" */
/**
 * @typedef {object} Drag
 * @property {(event: PointerEvent) => unknown} [move]
 * @property {(event: PointerEvent) => unknown} [drop]
 * @property {(event: PointerEvent) => unknown} [click] If the pointer has hardly moved.
 */

const GRID = 10;
const LEAST_DRAG = 4;

export class Gestures {
  /** Whether the space bar is down, with which a drag pans. */
  pans = false;
  /** Where the pointer is, if it is over the canvas. @type {Point | undefined} */
  pointer;
  /** @type {AbortController | null} */
  #dragging = null;

  /** @param {DiagramScreen} screen */
  constructor(screen) {
    this.screen = screen;
    const canvas = (this.canvas = screen.canvas);
    const { element } = canvas;
    element.onpointerdown = (event) => this.drag(event, this.#begin(event));
    element.onpointermove = (event) => void (this.pointer = canvas.point(event));
    element.onpointerleave = () => void (this.pointer = undefined);
    element.ondblclick = (event) => this.#doubleClick(event);
    element.oncontextmenu = (event) => event.preventDefault();
    element.onwheel = (event) => {
      event.preventDefault();
      const pixels = event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30;
      if (event.shiftKey || event.deltaX)
        canvas.pan(-pixels * (event.deltaX || event.deltaY), event.deltaX ? -pixels * event.deltaY : 0);
      else canvas.zoom(Math.exp(-pixels * event.deltaY * (event.ctrlKey ? 0.005 : 0.0015)), event);
    };
  }

  get isUnderWay() {
    return this.#dragging !== null;
  }

  /** Follow the pointer until it is let go. @param {PointerEvent} start @param {Drag} drag */
  drag(start, { move, drop, click }) {
    this.abandon();
    const { signal } = (this.#dragging = new AbortController());
    let hasMoved = false;
    /** @param {PointerEvent} event */
    const moved = (event) => {
      hasMoved ||= Math.hypot(event.clientX - start.clientX, event.clientY - start.clientY) > LEAST_DRAG;
      if (hasMoved) move?.(event);
    };
    /** @param {PointerEvent} event */
    const released = (event) => {
      this.#end();
      (hasMoved ? drop : click)?.(event);
    };
    addEventListener("pointermove", moved, { signal });
    addEventListener("pointerup", released, { signal });
    addEventListener("pointercancel", () => this.abandon(), { signal });
  }

  abandon() {
    if (this.#dragging) this.canvas.lift(this.screen.selection, [0, 0]);
    this.#end();
  }

  /** Where a block would go that is let go here. @param {MouseEvent} event @returns {Spot} */
  spot(event) {
    const wire = this.wireAt(event);
    return { at: this.canvas.point(event), ...(wire && { after: wire.signal, reader: wire.reader }) };
  }

  /** @param {MouseEvent} event */
  wireAt(event) {
    return this.canvas.targets(event).find((target) => target.wire?.signal)?.wire;
  }

  #end() {
    this.#dragging?.abort();
    this.#dragging = null;
    this.canvas.sketch.replaceChildren();
    this.canvas.aim();
  }

  /** @param {PointerEvent} start @returns {Drag} */
  #begin(start) {
    const { screen } = this;
    const { part, wire, spot, output, input } = this.canvas.targets(start)[0] ?? {};
    this.canvas.element.focus();
    screen.palette.aim(null);
    if (start.button !== 0 || this.pans) return this.#panning(start);
    if (output)
      return {
        ...this.#wiring(output.signal, output.at),
        click: () => screen.response.plot(screen.prefix + output.signal),
      };
    if (input) return this.#wiringBackwards(input.reader, input.at);
    if (wire?.reader && spot === "sign") return { click: () => screen.edit("flip", leadOf(wire.reader)) };
    if (wire?.signal) {
      const from = spot === "head" ? wire.points.at(wire.reader ? -2 : -1) : undefined;
      const drag = this.#wiring(
        wire.signal,
        from ?? this.canvas.point(start),
        spot === "head" ? wire.reader : null,
      );
      return { ...drag, click: () => this.#choose(wire) };
    }
    return part?.block ? this.#moving(part.block, start) : this.#framing(start);
  }

  /** @param {Wire} wire */
  #choose(wire) {
    this.screen.select([], wire);
    this.screen.response.plot(this.screen.prefix + wire.signal);
  }

  /** @param {MouseEvent} event */
  #doubleClick(event) {
    const { part, spot } = this.canvas.targets(event)[0] ?? {};
    if (part?.block) this.screen.enter(part.block);
    else if (spot !== "sign") this.screen.palette.aim(this.spot(event));
  }

  /** @param {PointerEvent} start @returns {Drag} */
  #panning(start) {
    let last = start;
    return {
      move: (event) => {
        this.canvas.pan(event.clientX - last.clientX, event.clientY - last.clientY);
        last = event;
      },
    };
  }

  /** @param {PointerEvent} start @returns {Drag} */
  #framing(start) {
    const { screen, canvas } = this;
    const [kept, [x, y]] = [adds(start) ? screen.selection : [], canvas.point(start)];
    return {
      move: (event) => {
        const [toX, toY] = canvas.point(event);
        /** @type {Box} */
        const frame = [Math.min(x, toX), Math.min(y, toY), Math.max(x, toX), Math.max(y, toY)];
        canvas.sketch.replaceChildren(svg("rect", { class: "marquee", ...rectangle(frame) }));
        const inside = canvas.scene.parts.flatMap((part) =>
          part.block && part.main && isIn(part.centre, frame) ? [part.block] : [],
        );
        screen.select([...new Set([...kept, ...inside])]);
      },
      click: () => screen.select(kept),
    };
  }

  /** @param {string} name @param {PointerEvent} start @returns {Drag} */
  #moving(name, start) {
    const { screen, canvas } = this;
    const [wasSelected, [x, y]] = [screen.selection.includes(name), canvas.point(start)];
    if (!wasSelected) screen.select(adds(start) ? [...screen.selection, name] : [name]);
    const names = screen.selection;
    const leads = screen.view?.blocks.find((block) => block.name === name)?.leads ?? [];
    const isLoose = names.length === 1 && leads.length > 0 && !leads.some((lead) => lead.signal);
    /** @param {PointerEvent} event @returns {Point} */
    const distance = (event) => {
      const [toX, toY] = canvas.point(event);
      return [Math.round((toX - x) / GRID) * GRID, Math.round((toY - y) / GRID) * GRID];
    };
    /** @param {PointerEvent} event */
    const host = (event) => (isLoose && this.wireAt(event)?.signal !== name ? this.wireAt(event) : undefined);
    return {
      move: (event) => {
        canvas.lift(names, distance(event));
        canvas.aim(host(event));
      },
      drop: (event) => {
        const [wire, places] = [host(event), canvas.places(names, distance(event))];
        if (!wire) return screen.edit("pin", { places });
        return screen.edit("insert", {
          block: name,
          after: wire.signal,
          reader: wire.reader,
          at: places[name],
        });
      },
      click: () => wasSelected && screen.select(adds(start) ? names.filter((each) => each !== name) : [name]),
    };
  }

  /** @param {string} signal @param {Point} from @param {Reader | null} [reader] If a wire's head is moved. @returns {Drag} */
  #wiring(signal, from, reader = null) {
    const { screen, canvas } = this;
    return {
      move: (event) => {
        this.#thread(from, canvas.point(event));
        canvas.aim(this.#readerAt(event)?.part);
      },
      drop: (event) => {
        const { block, lead } = this.#readerAt(event) ?? {};
        if (reader)
          return block
            ? screen.edit("reconnect", { signal, reader, block, lead })
            : screen.edit("disconnect", leadOf(reader));
        if (block) return screen.edit("connect", { signal, block, lead, marked: event.shiftKey });
        const isOnNothing = canvas.holds(event) && !canvas.targets(event).length;
        return isOnNothing && screen.palette.aim({ at: canvas.point(event), after: signal });
      },
    };
  }

  /** @param {Reader} reader @param {Point} to @returns {Drag} */
  #wiringBackwards(reader, to) {
    const { screen, canvas } = this;
    /** @param {Target} [target] */
    const signalOf = (target) =>
      target?.output?.signal ?? target?.wire?.signal ?? target?.part?.outputs[0]?.signal;
    return {
      move: (event) => {
        const [target] = canvas.targets(event);
        this.#thread(canvas.point(event), to);
        canvas.aim(target?.part ?? target?.wire);
      },
      drop: (event) => {
        const signal = signalOf(canvas.targets(event)[0]);
        return signal && screen.edit("connect", { signal, ...leadOf(reader), marked: event.shiftKey });
      },
      click: () => screen.select([reader[0]]),
    };
  }

  /**
   * The block that a wire would enter here, and the lead if the pointer picks one.
   * @param {PointerEvent} event
   * @returns {{block: string, lead?: number, part?: Part} | undefined}
   */
  #readerAt(event) {
    for (const { input, wire, spot, part } of this.canvas.targets(event)) {
      const reader = input?.reader ?? (spot === "head" ? wire?.reader : null);
      const block = this.screen.view?.blocks.find(({ name }) => name === (reader?.[0] ?? part?.block));
      if (block && (block.leads.length || block.takesAny)) {
        // The heads crowd around a circle, and a wire that is dropped there is meant as one more.
        const lead = block.marks.length && !input ? undefined : reader?.[1];
        return {
          block: block.name,
          lead,
          part: this.canvas.scene.parts.find((each) => each.main && each.block === block.name),
        };
      }
    }
    return undefined;
  }

  /** @param {Point} from @param {Point} to */
  #thread([x, y], [toX, toY]) {
    this.canvas.sketch.replaceChildren(
      svg("path", { class: "thread", d: `M${x} ${y}H${(x + toX) / 2}V${toY}H${toX}` }),
    );
  }
}

/** @param {Reader | null} reader */
export function leadOf(reader) {
  return { block: reader?.[0], lead: reader?.[1] };
}

/** @param {MouseEvent} event */
function adds(event) {
  return event.shiftKey || event.ctrlKey || event.metaKey;
}

/** @param {Point} point @param {Box} box */
function isIn([x, y], [left, top, right, bottom]) {
  return left <= x && x <= right && top <= y && y <= bottom;
}
