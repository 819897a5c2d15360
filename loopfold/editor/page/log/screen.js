// The screen of a log: from its columns, through the fit, to a controller.

import { call, Lane } from "../api.js";
import { h, render } from "../dom.js";
import { baseName } from "../place.js";
import { COLOURS, legend, MUTED, Plots } from "../plots.js";
import { brand, button, findings, icon, iconButton, note, progressBar, toast } from "../widgets.js";
import { download, folderFor, save } from "./keeping.js";
import { TITLES } from "./roles.js";
import { Settings } from "./settings.js";

/** @import { Answer } from "../api.js" */
/** @import { Curve, Span } from "../plots.js" */
/** @import { Column, Listing, Role } from "./roles.js" */
/**
 * @typedef {object} Result Of a fit or a design.
 * @property {Curve[][]} panels
 * @property {string[]} titles
 * @property {[string, [string, string][]][]} sections
 * @property {string[][]} [table] A row of headings, and a row for each figure.
 * @property {number | null} [tau]
 * @property {number} [dt]
 */
/** @typedef {"columns" | "fit" | "design"} Stage */

/** @type {[Stage, string][]} */
const STAGES = [
  ["columns", "Log"],
  ["fit", "Fit"],
  ["design", "Controller"],
];
/** @type {Record<Role, string | undefined>} */
const ROLE_COLOURS = {
  "": "#98A2B3",
  time: MUTED,
  outputs: COLOURS[0],
  inputs: COLOURS[1],
  setpoint: COLOURS[2],
  disturbances: COLOURS[3],
};

const MOST_PANELS = 12;

export class LogScreen {
  /** @type {Stage} */
  stage = "columns";
  /** @type {Answer<Listing>} */
  listing = {};
  /** @type {Answer<Result>} */
  result = {};
  /** The design before this one. @type {Curve[][]} */
  #ghost = [];
  #listedWith = "";
  #command = "";
  #isStale = false;
  #wasTrying = false;

  #listings = new Lane(() => this.render());
  #results = new Lane(() => this.render());
  #plots = new Plots();
  #bar = h("header");
  #side = h("aside", { class: "settings" });
  #tabs = h("div", { class: "stages" });
  #cover = h("div", { class: "cover" });
  #verdict = h("aside", { class: "outcome" });
  #footer = h("footer");
  element = h(
    "div",
    { class: "log" },
    this.#bar,
    this.#side,
    h("main", {}, this.#tabs, this.#plots.element, this.#cover),
    this.#verdict,
    this.#footer,
  );

  /** @param {string} file @param {string} root */
  constructor(file, root) {
    this.file = file;
    this.settings = new Settings(this, `${root}/${file}`);
    document.title = `${baseName(file)} – Loopfold`;
    this.update();
  }

  /** What the server is told of the log, and of the controller that is wanted. */
  get request() {
    return { file: this.file, flags: this.settings.flags() };
  }

  close() {
    this.#listings.cancel();
    this.#results.cancel();
    this.#plots.close();
  }

  /** @param {Stage} stage */
  go(stage) {
    if (stage !== this.stage) [this.stage, this.result, this.#ghost] = [stage, {}, []];
    this.update();
  }

  /** After a change of the settings. @param {boolean} [isTrying] Whether a slider is still held. */
  update(isTrying = false) {
    const { stage, request } = this;
    this.#list();
    this.#isStale = stage !== "columns";
    if (stage === "columns" || !this.settings.isComplete) {
      this.#results.cancel();
      this.result = {};
    } else {
      this.#results.request(stage, request, (/** @type {Answer<Result>} */ result) => {
        if (stage !== this.stage) return;
        if (stage === "design" && !this.#wasTrying && this.result.panels) this.#ghost = this.result.panels;
        [this.result, this.#isStale, this.#wasTrying] = [result, false, isTrying];
        this.#draw();
      });
    }
    void call("command_line", { ...request, folder: stage === "design" ? folderFor(this.file) : null }).then(
      ({ command = "" }) => {
        if (JSON.stringify([stage, request]) === JSON.stringify([this.stage, this.request]))
          this.#command = command;
        this.render();
      },
    );
    if (!this.result.panels) this.#draw();
    this.render();
  }

  render() {
    const { stage, settings } = this;
    const {
      error,
      warnings = [],
      sections,
      table,
    } = stage === "columns" ? /** @type {Answer<Result>} */ (this.listing) : this.result;
    const lane = this.#results.progress ? this.#results : this.#listings;
    const isDesigned =
      stage === "design" && Boolean(this.result.panels) && !this.#results.isBusy && !this.#isStale;
    const [following, followingTitle] = STAGES[STAGES.findIndex(([each]) => each === stage) + 1] ?? [];
    render(
      this.#bar,
      brand(baseName(this.file)),
      h("span", { class: "state" }),
      following
        ? button(followingTitle === "Fit" ? "See the fit" : "Design a controller", () => this.go(following), {
            class: "primary",
            disabled: !settings.isComplete,
          })
        : [
            button([icon("download"), "JSON"], () => download(this.request, "json"), {
              disabled: !isDesigned,
            }),
            button([icon("download"), "C"], () => download(this.request, "c"), { disabled: !isDesigned }),
            button("Save…", () => save(this.request), { class: "primary", disabled: !isDesigned }),
          ],
    );
    render(this.#side, settings.form());
    render(
      this.#tabs,
      STAGES.map(([each, title], i) =>
        button([h("i", {}, String(i + 1)), title], () => this.go(each), {
          class: "tab",
          "aria-pressed": each === stage,
          disabled: i > 0 && !settings.isComplete,
        }),
      ),
      h("span", { class: "gap" }),
      progressBar(lane.progress, () => lane.cancel()),
      !lane.progress &&
        stage === "design" &&
        h("span", { class: "legend" }, legend(this.result.panels?.[0] ?? [])),
      !lane.progress &&
        stage === "columns" &&
        h("span", { class: "summary" }, "Drag across a plot to choose a stretch"),
    );
    const isCancelled = this.#isStale && !this.#results.isBusy;
    const needed =
      stage !== "columns" && !settings.isComplete && note("Choose an input and an output on the left.");
    render(
      this.#cover,
      error
        ? note(error, "error")
        : needed ||
            (isCancelled &&
              h(
                "p",
                { class: "note" },
                "It was cancelled. ",
                button("Start again", () => this.update()),
              )),
    );
    this.#plots.element.classList.toggle(
      "stale",
      this.#isStale && (isCancelled || this.#results.progress !== null),
    );
    this.element.dataset.stage = stage;
    render(
      this.#verdict,
      table &&
        h(
          "table",
          {},
          table.map((cells, i) =>
            h(
              "tr",
              {},
              cells.map((text, j) => h(i && j ? "td" : "th", {}, text)),
            ),
          ),
        ),
      h(
        "div",
        {},
        warnings.map((each) => note(each, "warning")),
      ),
      sections && findings(sections),
    );
    const copy = () =>
      navigator.clipboard.writeText(this.#command).then(
        () => toast("Copied"),
        () => toast("Select the command, and copy it.", "error"),
      );
    render(
      this.#footer,
      h("span", {}, "The same in a terminal"),
      h("code", {}, this.#command),
      iconButton("copy", "Copy the command", copy),
    );
  }

  /** Read the columns again if what is said of the file's own format has changed. */
  #list() {
    const { time, dt, time_unit, decimal } = this.request.flags;
    const parameters = { file: this.file, flags: { time, dt, time_unit, decimal } };
    if (JSON.stringify(parameters) === this.#listedWith) return;
    this.#listedWith = JSON.stringify(parameters);
    this.#listings.request("columns", parameters, (/** @type {Answer<Listing>} */ listing) => {
      this.listing = { columns: this.listing.columns, ...listing };
      this.settings.guess(listing);
      this.update();
    });
  }

  #draw() {
    if (this.stage !== "columns") {
      const { panels = [], titles } = this.result;
      const haunted = panels.map((curves, i) => {
        const ghosts = this.#ghost[i]?.filter((curve) => curve.name === "this design") ?? [];
        return [...ghosts.map((curve) => ({ ...curve, ghost: true })), ...curves];
      });
      return void this.#plots.show(haunted, {
        titles,
        stacked: this.stage === "fit",
        hasOwnLegend: this.stage === "design",
      });
    }
    const { roles } = this.settings;
    /** @param {Column} column */
    const rank = ({ name, moves }) => (roles.get(name) ? 0 : moves ? 1 : 2);
    const columns = (this.listing.columns ?? [])
      .filter(({ name, curve }) => curve && roles.get(name) !== "time")
      .sort((first, second) => rank(first) - rank(second))
      .slice(0, MOST_PANELS);
    const panels = columns.map(({ name, curve }) => [
      { .../** @type {Curve} */ (curve), colour: ROLE_COLOURS[roles.get(name) ?? ""] },
    ]);
    /** @param {Span | null} span */
    const onStretch = (span) => this.settings.setStretch(span);
    return void this.#plots.show(panels, {
      stacked: true,
      abscissa: this.listing.timed ? "time (s)" : "sample",
      units: columns.map(({ name, unit }) =>
        [unit, roles.get(name) && TITLES[roles.get(name) ?? ""]].filter(Boolean).join(" · "),
      ),
      stretch: this.settings.stretch,
      onStretch,
    });
  }
}
