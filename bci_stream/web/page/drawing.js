// What the views draw with: each class's colour, dashes and cue, legends, and canvases.

import { capitalised, element, svgElement } from "./dom.js";
import { latest } from "./link.js";

const DASHES = [[], [7, 4], [2, 4], [10, 4, 2, 4]];
const RING = "M-22 0a22 22 0 1 0 44 0a22 22 0 1 0 -44 0";
const CUES = new Map([
  ["left", ["Left hand", "M32 0H-32M-10 -22L-32 0L-10 22"]],
  ["right", ["Right hand", "M-32 0H32M10 -22L32 0L10 22"]],
  ["active", ["Either hand", "M0 32V-32M-22 -10L0 -32L22 -10"]],
  ["feet", ["Both feet", "M0 -32V32M-22 10L0 32L22 10"]],
  ["rest", ["Rest", RING]],
]);

export const classes = () => latest.get("hello")?.classes ?? [];

/** The two classes at the ends of the bar, or null where the task does not fit on one axis. */
export function poles() {
  const moving = classes().filter((name) => name !== "rest");
  return [moving, classes()].find((names) => names.length === 2) ?? null;
}

/** Classes from left to right, with the poles at the ends. */
export function inOrder(names) {
  const [first, last] = poles() ?? [];
  const place = (name) => (name === last) - (name === first);
  return [...names].sort((a, b) => place(a) - place(b));
}

/** A class's words, and the path of its sign. */
export const cueOf = (name) => CUES.get(name) ?? [capitalised(name), RING];

export function colourOf(name, among = classes()) {
  const index = among.filter((other) => other !== "rest").indexOf(name);
  return index < 0 ? "var(--class-rest)" : `var(--class-${index % 4})`;
}

export const dashesOf = (name, among = classes()) => DASHES[among.indexOf(name) % DASHES.length] ?? [];

export const paint = (node, name, among = classes()) => painted(node, colourOf(name, among));

export function painted(node, colour) {
  node.style.setProperty("--colour", colour);
  return node;
}

/** One entry of a legend: a sample of the line, and its name. */
export function legendKey(name, colour, dashes) {
  const stroke = svgElement("path", { d: "M0 5H26", "stroke-dasharray": dashes.join(" ") || "none" });
  return painted(element("span", "", svgElement("svg", { viewBox: "0 0 26 10" }, stroke), name), colour);
}

/** Clears the canvas and sizes it to its box. Drawing is then in CSS pixels. */
export function startPlot(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const pen = canvas.getContext("2d");
  const style = getComputedStyle(canvas);
  const rem = parseFloat(style.fontSize);
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = `${0.8 * rem}px ${style.fontFamily}`;
  pen.textBaseline = "middle";
  pen.lineJoin = "round";
  // A canvas cannot resolve var() or light-dark(), but its element's style can.
  const colour = (value) => {
    canvas.style.color = value;
    return style.color;
  };
  return { pen, width, height, rem, colour };
}

export function line(pen, x0, y0, x1, y1) {
  pen.beginPath();
  pen.moveTo(x0, y0);
  pen.lineTo(x1, y1);
  pen.stroke();
}

/** Returns a function that schedules `draw` for the next frame. Several calls in one frame draw once. */
export function redrawer(canvas, draw) {
  let asked = false;
  const redraw = () => {
    if (asked) return;
    asked = true;
    requestAnimationFrame(() => {
      asked = false;
      if (canvas.clientWidth) draw();
    });
  };
  new ResizeObserver(redraw).observe(canvas);
  addEventListener("themechange", redraw);
  return redraw;
}
