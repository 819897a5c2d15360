// Panels of curves that share their abscissa.

import { h, render } from "./dom.js";
import { extent, look, paint } from "./preview.js";
import { iconButton } from "./widgets.js";

/** @import * as PlotlyModule from "plotly.js" */
/** @import { Frame } from "./preview.js" */
/** @typedef {[number, number]} Span */
/**
 * @typedef {object} Curve
 * @property {string} name
 * @property {number[]} x
 * @property {(number | null)[]} y
 * @property {string} [signal] The signal of which it is an element.
 * @property {string} [colour]
 * @property {boolean} [dashed]
 * @property {boolean} [held] Whether it keeps its value between samples.
 * @property {boolean} [ghost] Whether it is of an earlier run.
 */
/**
 * @typedef {object} Options
 * @property {string} [abscissa]
 * @property {string[]} [titles] One for each panel.
 * @property {string[]} [units]
 * @property {boolean} [hasOwnLegend] Whether the screen shows one legend for all panels.
 * @property {boolean} [isPassing] Whether others follow at once. The axes then stay, if the curves fit.
 * @property {boolean} [logarithmic]
 * @property {boolean} [stacked] Whether only the last panel names the abscissa.
 * @property {Span | null} [window]
 * @property {Span | null} [stretch] What lies outside it is shaded.
 * @property {(span: Span | null) => void} [onZoom]
 * @property {(span: Span | null) => void} [onStretch] If given, a drag chooses a stretch and does not zoom.
 * @property {(signal: string) => void} [onRemove]
 */

/** @typedef {{caption: HTMLElement, plot: HTMLElement, preview: HTMLCanvasElement, size: string, frame?: Frame}} Panel */

/** Those of the library's own plots, which stay apart for the colour-blind. */
export const COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#1F2937"];
export const MUTED = "#6B7280";

const MARGIN = { l: 52, r: 12, t: 4, b: 36 };
const HEADROOM = 0.2;
const MOST_UNDER_ONE_AXIS = 5;
const CONFIGURATION = { displayModeBar: false, showTips: false, doubleClick: /** @type {false} */ (false) };
const AXIS = {
  gridcolor: "#EEF0F3",
  zerolinecolor: "#D9DDE3",
  automargin: false,
  minexponent: 6,
  ticklabelstandoff: 4,
  exponentformat: /** @type {const} */ ("e"),
  hoverformat: ".5~g",
};

function plotly() {
  return /** @type {{Plotly: typeof PlotlyModule}} */ (/** @type {unknown} */ (window)).Plotly;
}

export class Plots {
  element = h("div", { class: "plots" });
  /** @type {Panel[]} */
  #panels = [];
  /** @type {Curve[][]} */
  #curves = [];
  /** @type {Options} */
  #options = {};
  #sizes = new ResizeObserver(() => {
    if (this.#panels.some(({ plot, size }) => size !== sizeOf(plot)))
      void this.show(this.#curves, this.#options);
  });

  constructor() {
    this.#sizes.observe(this.element);
  }

  /** @param {Curve[][]} curves Those of each panel. @param {Options} options */
  async show(curves, options) {
    [this.#curves, this.#options] = [curves, options];
    for (const { plot } of this.#panels.splice(curves.length)) {
      plotly().purge(plot);
      plot.parentElement?.remove();
    }
    while (this.#panels.length < curves.length) {
      const [caption, plot] = [h("figcaption"), h("div", { class: "plot" })];
      const preview = h("canvas", { style: `left: ${MARGIN.l}px; margin-top: ${MARGIN.t}px` });
      this.element.append(h("figure", {}, caption, plot, preview));
      this.#panels.push({ caption, plot, preview, size: "" });
    }
    this.#panels.forEach(({ caption }, i) => render(caption, this.#caption(i)));
    for (const panel of this.#panels) {
      if (panel.size !== sizeOf(panel.plot)) [panel.size, panel.frame] = [sizeOf(panel.plot), undefined];
    }
    await Promise.all(
      this.#panels.map((panel, i) => this.#draw(panel, curves[i] ?? [], i === curves.length - 1)),
    );
  }

  close() {
    this.#sizes.disconnect();
    void this.show([], {});
  }

  /** @param {number} panel */
  #caption(panel) {
    const { titles, units, hasOwnLegend, onRemove } = this.#options;
    return [
      titles && h("b", {}, titles[panel]),
      !hasOwnLegend && legend(this.#curves[panel] ?? [], onRemove),
      units && h("span", { class: "unit" }, units[panel]),
    ];
  }

  /** @param {Panel} panel @param {Curve[]} curves @param {boolean} isLast */
  async #draw(panel, curves, isLast) {
    const { plot, size } = panel;
    const {
      abscissa = "time (s)",
      logarithmic,
      stacked,
      window,
      stretch,
      onStretch,
      isPassing,
    } = this.#options;
    const [width, height] = size.split(" ").map(Number);
    if (!width || !height) return;
    const isNamed = isLast || !stacked;
    const hasTicks = isNamed || this.#curves.length > MOST_UNDER_ONE_AXIS;
    const margin = { ...MARGIN, b: isNamed ? MARGIN.b : hasTicks ? 22 : 6 };
    const present = (stacked ? this.#curves.flat() : curves).filter((curve) => !curve.ghost);
    const [[first, last], [least, greatest]] = [extent(present, "x"), extent(curves, "y")];
    const range = window ?? (logarithmic || !(first < last) ? undefined : [first, last]);
    const { frame } = panel;
    const isInFrame =
      frame && String(frame.x) === String(range) && frame.y[0] <= least && greatest <= frame.y[1];
    plot.classList.toggle("previewed", Boolean(isPassing && isInFrame));
    if (isPassing && isInFrame) return paint(panel.preview, curves, frame);
    // A curve that has left its frame will likely go further.
    const room = isPassing && !logarithmic ? HEADROOM * (greatest - least) : 0;
    const outside = stretch
      ? [
          [first, stretch[0]],
          [Math.min(stretch[1], last), last],
        ]
      : [];
    const isNew = !("on" in plot);
    const shown = await plotly().react(
      plot,
      curves.map(trace),
      {
        width,
        height,
        margin,
        font: { family: "system-ui, sans-serif", size: 11, color: "#667085" },
        showlegend: false,
        hovermode: "x unified",
        hoverlabel: { bgcolor: "#FFFFFFE8", bordercolor: "#E1E4EA", font: { size: 11, color: "#1F2937" } },
        dragmode: onStretch ? "select" : "zoom",
        selectdirection: "h",
        xaxis: {
          ...AXIS,
          type: logarithmic ? "log" : "linear",
          ...(logarithmic && { dtick: 1 }),
          ...(range && { range: [...range] }),
          zeroline: false,
          spikecolor: "#98A2B3",
          spikethickness: -2,
          spikedash: "solid",
          showticklabels: hasTicks,
          fixedrange: logarithmic,
          title: { text: isNamed ? abscissa : "", font: { size: 11 } },
        },
        yaxis: {
          ...AXIS,
          fixedrange: true,
          nticks: 6,
          minexponent: 4,
          ...(room > 0 && { range: [least - room, greatest + room] }),
        },
        shapes: outside.map(([x0, x1]) => ({
          type: "rect",
          yref: "paper",
          x0,
          x1,
          y0: 0,
          y1: 1,
          fillcolor: "#E4E7ECB8",
          line: { width: 0 },
        })),
      },
      CONFIGURATION,
    );
    if (isNew) this.#listen(shown);
    const [x, y] = [shown.layout.xaxis?.range, shown.layout.yaxis?.range].map(
      (span) => /** @type {Span} */ (span),
    );
    panel.frame = x &&
      y && { x, y, width: width - margin.l - margin.r, height: height - margin.t - margin.b };
  }

  /** @param {PlotlyModule.PlotlyHTMLElement} plot */
  #listen(plot) {
    plot.on("plotly_relayout", (change) => {
      const [start, end] = [change["xaxis.range[0]"], change["xaxis.range[1]"]];
      if (start !== undefined && end !== undefined) this.#options.onZoom?.([Number(start), Number(end)]);
    });
    plot.on("plotly_selected", (selection) => {
      const [start, end] = selection?.range?.x ?? [];
      if (start !== undefined && end !== undefined) this.#options.onStretch?.([start, end]);
    });
    plot.on("plotly_doubleclick", () => (this.#options.onStretch ?? this.#options.onZoom)?.(null));
  }
}

/** @param {Curve[]} curves @param {(signal: string) => void} [remove] */
export function legend(curves, remove) {
  return curves
    .filter((curve) => !curve.ghost)
    .map(({ name, signal, dashed, colour }) =>
      h(
        "span",
        { class: "chip" },
        h("i", { style: `border-top: 2px ${dashed ? "dashed" : "solid"} ${colour}` }),
        name,
        remove && signal && iconButton("close", `Stop plotting ${signal}`, () => remove(signal)),
      ),
    );
}

/** @param {HTMLElement} plot */
function sizeOf(plot) {
  return `${plot.clientWidth} ${plot.clientHeight}`;
}

/** @param {Curve} curve @returns {Partial<PlotlyModule.ScatterData>} */
function trace(curve) {
  const [{ name, x, y, colour, dashed, held, ghost }, { width, opacity }] = [curve, look(curve)];
  return {
    type: "scatter",
    mode: "lines",
    // Plotly would read tags in a name.
    name: name.replaceAll("&", "&amp;").replaceAll("<", "&lt;"),
    x,
    y,
    opacity,
    hoverinfo: ghost ? "skip" : "all",
    line: {
      color: colour,
      width,
      dash: dashed ? "dash" : "solid",
      shape: held ? "hv" : "linear",
    },
  };
}
