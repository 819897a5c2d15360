// Saying which column of a log is what.

import { row, select } from "../widgets.js";

/** @import { Curve } from "../plots.js" */
/** @typedef {"" | "inputs" | "outputs" | "setpoint" | "disturbances" | "time"} Role */
/** @typedef {{name: string, unit: string, role: Role, curve: Curve | null}} Column `role` is a guess. */
/** @typedef {{columns: Column[], timed: boolean, guesses: Record<string, string>}} Listing */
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

/** @param {Roles} roles @param {Role} role */
export function columnsIn(roles, role) {
  return [...roles].flatMap(([name, each]) => (each === role ? [name] : []));
}

/** @param {Column[]} columns @param {Roles} roles Changed in place. @param {Role[]} offered @param {() => void} changed */
export function roleRows(columns, roles, offered, changed) {
  const options = ["", ...offered].map(
    (role) => /** @type {[string, string]} */ ([role, TITLES[/** @type {Role} */ (role)]]),
  );
  return columns.map(({ name }) => {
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
