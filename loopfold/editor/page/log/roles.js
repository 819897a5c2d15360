// Saying which column of a log is what.

import { row, select } from "../widgets.js";

/** @import { Curve } from "../plots.js" */
/** @typedef {"" | "inputs" | "outputs" | "setpoint" | "disturbances" | "time"} Role */
/** @typedef {{name: string, unit: string, role: Role, moves: boolean, curve: Curve | null}} Column `role` is a guess. */
/** @typedef {{columns: Column[], timed: boolean, timeUnit: string}} Listing */
/** @typedef {Map<string, Role>} Roles */

/** @type {Record<Role, string>} */
export const TITLES = {
  "": "not used",
  inputs: "input",
  outputs: "output",
  setpoint: "set point",
  disturbances: "disturbance",
  time: "time",
};

/** Among more columns than this, the likeliest come first. */
const MANY = 12;

/** @param {Roles} roles @param {Role} role */
export function columnsIn(roles, role) {
  return [...roles].flatMap(([name, each]) => (each === role ? [name] : []));
}

/** @param {Column[]} columns @param {Roles} roles Changed in place. @param {Role[]} offered @param {() => void} changed */
export function roleRows(columns, roles, offered, changed) {
  const options = ["", ...offered].map(
    (role) => /** @type {[string, string]} */ ([role, TITLES[/** @type {Role} */ (role)]]),
  );
  /** @param {Column} column */
  const rank = ({ role, moves }) => (columns.length <= MANY ? 0 : role ? 0 : moves ? 1 : 2);
  return columns
    .toSorted((first, second) => rank(first) - rank(second))
    .map(({ name }) => {
      /** @param {string} role */
      const choose = (role) => {
        for (const other of role === "time" ? columnsIn(roles, "time") : []) roles.set(other, "");
        roles.set(name, /** @type {Role} */ (role));
        changed();
      };
      const role = offered.find((each) => each === roles.get(name)) ?? "";
      return row(name, select(options, role, choose, { "data-column": name, class: role ? "" : "unused" }));
    });
}
