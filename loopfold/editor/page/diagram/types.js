// What the server sends of a diagram. `_view.py` and `_scene.py` make it.

/** @typedef {[number, number]} Point */
/** @typedef {[number, number, number, number]} Box Left, top, right and bottom. */
/** @typedef {[string, number]} Reader A block, and the position of one of its leads. */
/** @typedef {{at: Point, outward: Point}} Pin */

/**
 * @typedef {object} Part
 * @property {string | null} block
 * @property {boolean} main Whether it is the block itself, and not a further circle of a sum.
 * @property {string} svg
 * @property {Point} centre
 * @property {Box} box
 * @property {(Pin & {signal: string, read: boolean})[]} outputs
 * @property {(Pin & {lead: number})[]} open
 */

/** @typedef {Pin & {signal: string, reader: Reader | null, svg: string, points: Point[], sign: Point | null}} Wire */
/** @typedef {{parts: Part[], wires: Wire[]}} Scene */

/**
 * @typedef {object} Field
 * @property {string} key
 * @property {string | null} text Null if it is too long to show.
 * @property {string} default
 * @property {string[]} choices
 * @property {string} hint
 * @property {boolean} tunable
 * @property {boolean} [required]
 */

/**
 * @typedef {object} Block
 * @property {string} name
 * @property {string} type
 * @property {boolean} pinned
 * @property {boolean} inline
 * @property {string | null} file
 * @property {Field[]} fields
 * @property {string[]} forms
 * @property {number} form
 * @property {{signal: string, port: string, marked: boolean}[]} leads
 * @property {string[]} marks
 * @property {boolean} namesPorts
 * @property {boolean} takesAny
 * @property {boolean} grows
 * @property {string[]} optional
 */

/**
 * @typedef {object} Slider
 * @property {string} name
 * @property {string[]} path
 * @property {number[]} element Its place in a vector or a matrix.
 * @property {string} text
 * @property {number | null} value
 * @property {boolean} free Whether it is a plain number.
 * @property {boolean} whole
 */

/** @typedef {{section: "block" | "data" | "parameter" | "", path: string, message: string, is_open?: boolean}} Problem */
/** @typedef {{name: string, own: boolean, file: string | null, fields: Field[]}} DataEntry */

/**
 * @typedef {object} View
 * @property {string} version
 * @property {string[]} path
 * @property {boolean} dirty
 * @property {boolean} new
 * @property {boolean} conflict
 * @property {boolean} undo
 * @property {boolean} redo
 * @property {string} notice
 * @property {Scene} scene
 * @property {Block[]} blocks
 * @property {Field[]} header
 * @property {DataEntry[]} data
 * @property {Slider[]} sliders
 * @property {string[]} signals
 * @property {string[]} inputs
 * @property {string[] | null} outputs
 * @property {Problem[]} problems
 */

/** @typedef {{path: string[], action: string, arguments: Record<string, unknown>}} Change */
/** @typedef {{type: string, group: string, description: string, aliases: string, icon: string}} Kind */
/** @typedef {{at?: Point, after?: string, reader?: Reader | null}} Spot Where a new block goes. */

export {};
