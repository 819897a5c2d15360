// The plots and the margins, which follow every edit and every slider.

import { Lane } from "../api.js";
import { h, render } from "../dom.js";
import { COLOURS, MUTED, Plots } from "../plots.js";
import { button, card, Dialog, findings, note, number, progressBar } from "../widgets.js";

/** @import { Answer } from "../api.js" */
/** @import { Curve, Span } from "../plots.js" */
/** @import { DiagramScreen } from "./screen.js" */
/** @import { Change, Problem } from "./types.js" */
/** @typedef {Answer<{signals: string[], panels: Curve[][], problem: Problem}>} Run */
/**
 * @typedef {object} Figures A margin that nothing limits is null.
 * @property {boolean} stable
 * @property {string[] | null} loop
 * @property {number | null} gain_margin
 * @property {number | null} phase_margin
 * @property {number | null} delay_margin
 * @property {number | null} peak_sensitivity
 */
/** @typedef {Answer<{figures: Figures, sections: [string, [string, string][]][], bode: Curve[][]}>} Analysis */

/**
 * @typedef {object} Cause Why a result was asked for.
 * @property {boolean} [isEdit] Otherwise only another part of it is looked at.
 * @property {Change} [trying] An edit that is not made yet.
 * @property {string} [gesture] That of the edit. The letters of a number are one change.
 */

/** A result as it is now, and as it was before the last change that made a difference to it. */
class Ghosted {
  /** @type {Curve[][]} */ now = [];
  /** @type {Curve[]} */ #settled = [];
  /** @type {Curve[]} */ #ghost = [];
  #gesture = "";

  /** @param {Curve[][]} panels @param {Cause} cause */
  take(panels, { trying, gesture = "", isEdit }) {
    this.now = panels;
    if (!panels.length) return;
    const curves = panels.flat();
    const isFirst = isEdit && !(gesture && gesture === this.#gesture);
    if (isFirst && curves.some((curve) => differing(this.#settled, curve))) {
      [this.#ghost, this.#gesture] = [this.#settled, gesture];
    }
    if (!trying) this.#settled = curves;
  }

  /** @param {Curve} curve */
  ghostOf(curve) {
    return differing(this.#ghost, curve);
  }
}

export class Response {
  /** What stopped the last run. @type {Problem | undefined} */
  problem;
  /** The signals that are plotted, or null while they are the diagram's outputs. @type {string[] | null} */
  #chosen = null;
  /** @type {Span | null} */
  #window = null;
  /** @type {Map<string, number>} */
  #levels = new Map();
  /** @type {Map<string, string>} */
  #colours = new Map();
  /** @type {Run} */
  #run = {};
  /** @type {Analysis} */
  #analysis = {};
  #tabs = { Response: new Ghosted(), Bode: new Ghosted() };
  /** @type {"Response" | "Bode"} */
  #tab = "Response";
  #isStale = false;

  #runs = new Lane(() => this.#renderBar());
  #analyses = new Lane(() => this.#renderMargins());
  #plots = new Plots();
  #bar = h("div", { class: "heading minor" });
  #cover = h("div", { class: "cover" });
  element = h("section", { class: "response" }, this.#bar, this.#plots.element, this.#cover);
  margins = h("section", { class: "margins" });

  /** @param {DiagramScreen} screen */
  constructor(screen) {
    this.screen = screen;
  }

  /** Run again after an edit. @param {Cause} [edit] */
  update({ trying, gesture } = {}) {
    const { view, file } = this.screen;
    const cause = { trying, gesture, isEdit: true };
    if (!view || view.problems.length || !(view.blocks.length || view.path.length)) {
      this.#runs.cancel();
      this.#analyses.cancel();
      [this.#run, this.#analysis, this.problem, this.#isStale] = [
        { signals: this.#run.signals },
        {},
        undefined,
        true,
      ];
      this.#renderMargins();
      return this.#renderBar();
    }
    this.#request(cause);
    this.#analyses.request("margins", { file, trying }, async (/** @type {Analysis} */ analysis) => {
      this.#analysis = analysis;
      this.#tabs.Bode.take(analysis.bode ?? [], cause);
      this.#renderMargins();
      if (this.#tab === "Bode") await this.#draw();
    });
  }

  /** @param {string} signal */
  plot(signal) {
    const signals = this.#run.signals ?? [];
    if (!signals.includes(signal))
      this.#choose([...(this.#chosen ?? signals).filter((each) => each !== signal), signal]);
  }

  /** @param {string} old @param {string} name */
  rename(old, name) {
    this.#chosen &&= this.#chosen.map((each) =>
      each.startsWith(old) && /^($|[.[])/.test(each.slice(old.length)) ? name + each.slice(old.length) : each,
    );
  }

  /** The value at which an Input is held: at first a unit step on the first, and 0 on the others. @param {string} name */
  level(name) {
    return this.#levels.get(name) ?? Number(name === this.screen.view?.inputs[0]);
  }

  /** @param {string} name @param {number} value */
  hold(name, value) {
    this.#levels.set(name, value);
    if (!this.screen.view?.problems.length) this.#request({});
  }

  /** That of its curve, if it has one. @param {string} signal */
  colourOf(signal) {
    return this.#isStale
      ? undefined
      : this.#coloured(this.#tabs.Response.now)
          .flat()
          .find((curve) => curve.signal === signal)?.colour;
  }

  close() {
    this.#runs.cancel();
    this.#analyses.cancel();
    this.#plots.close();
  }

  /** @param {string[]} signals */
  #choose(signals) {
    [this.#chosen, this.#tab] = [signals, "Response"];
    if (!this.screen.view?.problems.length) this.#request({});
  }

  /** @param {Cause} cause */
  #request(cause) {
    const { view, file } = this.screen;
    const inputs = Object.fromEntries(view?.inputs.map((name) => [name, this.level(name)]) ?? []);
    this.#runs.request(
      "run",
      { file, signals: this.#chosen, inputs, window: this.#window, trying: cause.trying },
      async (/** @type {Run} */ run) => {
        const marksChange =
          this.#isStale ||
          JSON.stringify([this.problem, this.#run.signals]) !== JSON.stringify([run.problem, run.signals]);
        const hasFailed = Boolean(run.error) && !run.panels?.length;
        [this.#run, this.problem, this.#isStale] = [
          { signals: this.#run.signals, ...run },
          run.problem,
          hasFailed,
        ];
        if (!hasFailed) this.#tabs.Response.take(run.panels ?? [], cause);
        if (this.#tab === "Response") await this.#draw(Boolean(cause.trying));
        this.#renderBar();
        if (marksChange) this.screen.render();
        this.element.dispatchEvent(new Event("plotted", { bubbles: true }));
      },
    );
  }

  /** A curve keeps its colour while others come and go. @param {Curve[][]} panels */
  #coloured(panels) {
    const names = panels
      .flat()
      .filter((curve) => !curve.dashed)
      .map((curve) => curve.name);
    this.#colours = new Map([...this.#colours].filter(([name]) => names.includes(name)));
    for (const [i, name] of names.entries()) {
      const free = COLOURS.find((colour) => ![...this.#colours.values()].includes(colour));
      if (!this.#colours.has(name)) this.#colours.set(name, free ?? COLOURS[i % COLOURS.length] ?? MUTED);
    }
    return panels.map((curves) =>
      curves.map((curve) => ({ ...curve, colour: this.#colours.get(curve.name) ?? MUTED })),
    );
  }

  /** @param {boolean} [isPassing] */
  async #draw(isPassing) {
    const [result, isBode] = [this.#tabs[this.#tab], this.#tab === "Bode"];
    const panels = isBode
      ? result.now.map((curves) =>
          curves.map((curve, i) => ({ ...curve, colour: COLOURS[i % COLOURS.length] })),
        )
      : this.#coloured(result.now);
    const haunted = panels.map((curves) => [
      ...curves.flatMap((curve) => {
        const ghost = result.ghostOf(curve);
        return ghost ? [{ ...ghost, colour: curve.colour, ghost: true }] : [];
      }),
      ...curves,
    ]);
    /** @param {Span | null} span */
    const onZoom = (span) => {
      this.#window = span;
      this.#request({});
    };
    /** @param {string} signal */
    const onRemove = (signal) =>
      this.#choose((this.#chosen ?? this.#run.signals ?? []).filter((each) => each !== signal));
    await this.#plots.show(
      haunted,
      isBode
        ? { abscissa: "frequency (rad/s)", logarithmic: true }
        : { window: this.#window, onZoom, onRemove, isPassing },
    );
  }

  #renderBar() {
    const { view } = this.screen;
    const tabs = /** @type {const} */ (["Response", "Bode"]).map((tab) =>
      button(
        tab,
        () => {
          this.#tab = tab;
          this.#renderBar();
          return this.#draw();
        },
        { class: "tab", "aria-pressed": tab === this.#tab },
      ),
    );
    const cancel = () => {
      this.#runs.cancel();
      [this.#run, this.#isStale] = [
        { signals: this.#run.signals, error: "The run was cancelled. The next edit starts another." },
        true,
      ];
    };
    const { error, warnings = [] } = this.#run;
    render(
      this.#bar,
      tabs,
      h("span", { class: "gap" }),
      progressBar(this.#runs.progress, cancel),
      warningsButton(warnings),
    );
    const problems = view?.problems ?? [];
    const waiting = problems.every((each) => each.is_open)
      ? "It runs as soon as every input is wired."
      : "It runs again as soon as the mistake is mended.";
    const empty =
      this.#tab === "Bode"
        ? "There is no loop to open."
        : view?.blocks.length
          ? "Click a wire to plot it."
          : "The response shows here, as you draw.";
    const isEmpty = !this.#tabs[this.#tab].now.length && !this.#runs.progress;
    render(
      this.#cover,
      problems.length
        ? note(waiting)
        : error
          ? note(error, "error")
          : isEmpty && h("p", { class: "empty" }, empty),
    );
    this.#plots.element.classList.toggle("stale", this.#isStale);
  }

  #renderMargins() {
    const { figures, sections = [], error, warnings = [] } = this.#analysis;
    const details = () =>
      new Dialog("Analysis", "middling").show(
        [warnings.map((each) => note(each, "warning")), findings(sections)],
        h("button", { class: "primary" }, "Close"),
      );
    const cancel = () => {
      this.#analyses.cancel();
      this.#analysis = {};
    };
    const more = warnings.length
      ? button("Doubts", details, { class: "doubts" })
      : figures && button("Details", details, { class: "link" });
    render(
      this.margins,
      h(
        "div",
        { class: "heading minor" },
        h("h3", {}, figures?.loop ? `Margins at ${figures.loop.join(", ")}` : "Margins"),
        more,
      ),
      h(
        "div",
        { class: "scroll" },
        figures && h("div", { class: "cards" }, cards(figures)),
        error && note(error),
        this.#isStale && !figures && h("p", { class: "summary" }, "They show once the diagram runs."),
        progressBar(this.#analyses.progress, cancel),
      ),
    );
  }
}

/** @param {Figures} figures */
function cards({ stable, loop, gain_margin, phase_margin, delay_margin, peak_sensitivity }) {
  const verdict = h("div", { class: `verdict ${stable ? "good" : "bad"}` }, stable ? "Stable" : "Not stable");
  if (!loop) return [verdict, h("p", { class: "summary" }, "There is no loop to open.")];
  if (!stable)
    return [
      verdict,
      h("p", { class: "summary" }, "An unstable loop has no margins. The details name the blocks at fault."),
    ];
  /** @param {number | null} value @param {string} [unit] */
  const shown = (value, unit = "") => (value === null ? "∞" : number(value) + unit);
  return [
    verdict,
    card("Gain margin", shown(gain_margin, " ×")),
    card("Phase margin", shown(phase_margin, "°")),
    card("Delay margin", shown(delay_margin, " s")),
    card("Peak sensitivity", shown(peak_sensitivity)),
  ];
}

/** @param {string[]} warnings */
function warningsButton(warnings) {
  const show = () =>
    new Dialog("Warnings").show(
      warnings.map((each) => note(each, "warning")),
      h("button", { class: "primary" }, "Close"),
    );
  return (
    warnings.length > 0 &&
    button(warnings.length > 1 ? `${warnings.length} warnings` : "1 warning", show, {
      class: "doubts",
      title: warnings.join("\n"),
    })
  );
}

/** The one of `curves` that has the same name and other values. @param {Curve[]} curves @param {Curve} curve */
function differing(curves, { name, y }) {
  return curves.find(
    (each) => each.name === name && (each.y.length !== y.length || each.y.some((value, i) => value !== y[i])),
  );
}
