// Curves painted straight onto a canvas, inside axes that Plotly has drawn. Plotly itself is too slow to
// follow a slider.

/** @import { Curve, Span } from "./plots.js" */
/** @typedef {{x: Span, y: Span, width: number, height: number}} Frame The ranges of the axes, and their lengths. */

/** The least and the greatest value. @param {Curve[]} curves @param {"x" | "y"} axis @returns {Span} */
export function extent(curves, axis) {
  let [least, greatest] = [Infinity, -Infinity];
  for (const curve of curves) {
    for (const value of curve[axis]) {
      if (value !== null && value < least) least = value;
      if (value !== null && value > greatest) greatest = value;
    }
  }
  return [least, greatest];
}

/** @param {Curve} curve */
export function look({ dashed, ghost }) {
  return { width: dashed ? 1.2 : 1.7, opacity: ghost ? 0.28 : 1 };
}

/**
 * @param {HTMLCanvasElement} canvas It covers the area between the axes.
 * @param {Curve[]} curves
 * @param {Frame} frame
 */
export function paint(canvas, curves, { x: [left, right], y: [bottom, top], width, height }) {
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  Object.assign(canvas.style, { width: `${width}px`, height: `${height}px` });
  const pen = canvas.getContext("2d");
  if (!pen) return;
  pen.scale(devicePixelRatio, devicePixelRatio);
  for (const curve of curves) {
    const { width: lineWidth, opacity: globalAlpha } = look(curve);
    Object.assign(pen, { lineWidth, globalAlpha, strokeStyle: curve.colour, lineJoin: "bevel" });
    pen.setLineDash(curve.dashed ? [9, 9] : []);
    pen.beginPath();
    let before = NaN;
    curve.x.forEach((time, i) => {
      const x = (width * (time - left)) / (right - left);
      const y = (height * (top - (curve.y[i] ?? NaN))) / (top - bottom);
      if (curve.held) pen.lineTo(x, before);
      pen.lineTo(x, (before = y));
    });
    pen.stroke();
  }
}
