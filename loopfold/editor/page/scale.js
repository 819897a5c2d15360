// What the positions of a slider mean.

const STEPS = 100;

/** From a tenth to ten times a value, which is then in the middle; or evenly, for 0 and for a count. */
export class Scale {
  /** @param {number} middle @param {boolean} [whole] */
  constructor(middle, whole = false) {
    this.middle = middle;
    this.whole = whole;
  }

  /** @param {number} value */
  attributes(value) {
    const [min, max] = this.whole ? [0, Math.max(10, 2 * this.middle)] : [-STEPS, STEPS];
    return { type: "range", min, max, value: Math.round(this.#position(value)) };
  }

  /** @param {number} value */
  holds(value) {
    const { min, max, value: position } = this.attributes(value);
    return this.whole ? position < max : min < position && position < max;
  }

  /** @param {number} position */
  value(position) {
    if (this.whole) return position;
    if (position === 0) return this.middle;
    return Number((this.middle ? this.middle * 10 ** (position / STEPS) : position / STEPS).toPrecision(3));
  }

  /** @param {number} value */
  #position(value) {
    return this.whole ? value : STEPS * (this.middle ? Math.log10(value / this.middle) : value);
  }
}
