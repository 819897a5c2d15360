// What the user says of a log and asks of its controller, kept as the text of the command's flags.

import { h } from "../dom.js";
import { Scale } from "../scale.js";
import { button, note, number, row, select } from "../widgets.js";
import { columnsIn, roleRows } from "./roles.js";

/** @import { Span } from "../plots.js" */
/** @import { Listing, Role, Roles } from "./roles.js" */
/** @import { LogScreen } from "./screen.js" */

/** @type {Role[]} */
const ROLES = ["inputs", "outputs", "setpoint", "disturbances", "time"];
/** @type {[string, string][]} */
const FORMS = [
  ["", "auto"],
  ["cbc", "cbc"],
  ["unified", "unified"],
  ["observer", "observer"],
  ["predictive", "predictive"],
  ["pid", "PID"],
];
const [USUAL_ROBUSTNESS, USUAL_NOISE] = ["1.6", "4"];

export class Settings {
  /** @type {Roles} */
  roles = new Map();
  /** @type {Record<string, string>} */
  #texts = {};
  /** @type {Scale | undefined} */
  #scale;

  /** @param {LogScreen} screen @param {string} key Under which they outlast the tab. */
  constructor(screen, key) {
    this.key = key;
    this.screen = screen;
    const kept = JSON.parse(localStorage.getItem(key) ?? "null");
    if (kept) [this.roles, this.#texts] = [new Map(kept.roles), kept.texts];
  }

  get isComplete() {
    return (
      columnsIn(this.roles, "outputs").length > 0 &&
      (columnsIn(this.roles, "inputs").length > 0 || Boolean(this.#texts.step))
    );
  }

  /** @returns {Span | null} */
  get stretch() {
    const { from = "", to = "" } = this.#texts;
    return from || to ? [Number(from), to ? Number(to) : Infinity] : null;
  }

  /** @returns {Record<string, string | string[] | undefined>} */
  flags() {
    const { from, to, tau, dt, rate, output_limits, ...texts } = this.#texts;
    return {
      ...Object.fromEntries(ROLES.map((role) => [role, columnsIn(this.roles, role)])),
      ...texts,
      dt: columnsIn(this.roles, "time").length ? undefined : dt,
      between: from || to ? `${from || 0},${to || "inf"}` : undefined,
      tau: texts.form === "pid" ? undefined : tau,
      ...(texts.form === "predictive" && { rate, output_limits }),
    };
  }

  /** Take the library's guesses, unless there are choices already. @param {Partial<Listing>} listing */
  guess({ columns, timeUnit }) {
    if (!columns) return;
    const isFirst = !columns.some(({ name }) => this.roles.get(name));
    this.roles = new Map(
      columns.map(({ name, role }) => [name, isFirst ? role : (this.roles.get(name) ?? "")]),
    );
    if (isFirst && timeUnit) this.#texts = { time_unit: timeUnit, ...this.#texts };
  }

  /** @param {Span | null} span */
  setStretch(span) {
    const digits = span ? Math.max(0, 2 - Math.floor(Math.log10(span[1] - span[0]))) : 0;
    const [from = "", to = ""] = span?.map((end) => Math.max(0, end).toFixed(digits)) ?? [];
    this.#set({ from, to });
  }

  form() {
    const { stage, listing } = this.screen;
    const isTimed = columnsIn(this.roles, "time").length > 0;
    const { step, period, time_unit, decimal } = this.#texts;
    const messages = [listing.error, ...(listing.warnings ?? []), this.screen.result.error].join(" ");
    const isIncomplete = Boolean(listing.columns) && !this.isComplete;
    const isMoreNeeded =
      isIncomplete || Boolean(step || period || time_unit || decimal) || /--[a-z]/.test(messages);
    const log = [
      h("h3", {}, "Columns"),
      h(
        "div",
        { class: "roles" },
        roleRows(listing.columns ?? [], this.roles, ROLES, () => this.#set({})),
      ),
      h(
        "div",
        {},
        isIncomplete &&
          note("Choose an output and an input. If the input was not logged, give its step below."),
      ),
      h("div", {}, !isTimed && this.#text("dt", "sample period", "seconds")),
      h(
        "div",
        { class: "heading minor" },
        h("h3", {}, "Stretch"),
        this.stretch && button("All", () => this.setStretch(null), { class: "link" }),
      ),
      this.#text("from", "from (s)", "the start"),
      this.#text("to", "to (s)", "the end"),
      h(
        "details",
        { open: isMoreNeeded },
        h("summary", {}, "More on the log"),
        this.#text("step", "step from rest", "from, to"),
        this.#text("period", "model's period", "the log's"),
        this.#choice("time_unit", "time unit", [["", "as stated"], "s", "ms", "us", "ns", "min", "h"]),
        this.#choice("decimal", "decimal mark", [["", "as shown"], "point", "comma"]),
      ),
    ];
    return [h("div", {}, stage === "design" && this.#controller()), h("div", {}, ...log)];
  }

  #controller() {
    const { tau: designed } = this.screen.result;
    const { tau = "", form } = this.#texts;
    const value = Number(tau) || designed;
    if (value && !(tau && this.#scale?.holds(value))) this.#scale = new Scale(value);
    const scale = this.#scale;
    /** @param {boolean} isHeld */
    const slid = (isHeld) => (/** @type {{target: HTMLInputElement}} */ event) => {
      const least = this.screen.result.dt ?? 0;
      if (scale) this.#set({ tau: String(Math.max(least, scale.value(event.target.valueAsNumber))) }, isHeld);
    };
    const slider =
      scale &&
      form !== "pid" &&
      h(
        "div",
        { class: "speed" },
        h("input", {
          ...scale.attributes(value ?? scale.middle),
          "aria-label": "Response time",
          oninput: slid(true),
          onchange: slid(false),
        }),
        h(
          "div",
          {},
          h("span", {}, "faster"),
          tau && button("Choose for me", () => this.#set({ tau: "" }), { class: "link" }),
          h("span", {}, "calmer"),
        ),
      );
    return [
      h("h3", {}, "Controller"),
      this.#choice("form", "form", FORMS),
      h(
        "div",
        {},
        form !== "pid" &&
          this.#text("tau", "response time (s)", designed ? `${number(designed)}, chosen` : "chosen"),
        slider,
      ),
      this.#text("robustness", "peak sensitivity", USUAL_ROBUSTNESS),
      this.#text("input_noise", "input noise (%)", USUAL_NOISE),
      this.#text("limits", "input limits", "lowest, highest"),
      h(
        "div",
        {},
        form === "predictive" && [
          this.#text("rate", "input rate (1/s)", "any"),
          this.#text("output_limits", "output limits", "lowest, highest"),
        ],
      ),
    ];
  }

  /** @param {string} flag @param {string} label @param {string} placeholder */
  #text(flag, label, placeholder) {
    const onchange = (/** @type {{target: HTMLInputElement}} */ event) =>
      this.#set({ [flag]: event.target.value.trim() });
    return row(
      label,
      h("input", {
        value: this.#texts[flag] ?? "",
        placeholder,
        "data-flag": flag,
        spellcheck: "false",
        onchange,
      }),
    );
  }

  /** @param {string} flag @param {string} label @param {(string | [string, string])[]} options */
  #choice(flag, label, options) {
    return row(
      label,
      select(options, this.#texts[flag] ?? "", (text) => this.#set({ [flag]: text }), { "data-flag": flag }),
    );
  }

  /** @param {Record<string, string>} texts @param {boolean} [isTrying] */
  #set(texts, isTrying) {
    this.#texts = { ...this.#texts, ...texts };
    localStorage.setItem(this.key, JSON.stringify({ roles: [...this.roles], texts: this.#texts }));
    this.screen.update(isTrying);
  }
}
