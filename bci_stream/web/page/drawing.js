// What the views draw with: each class's colour and dashes, legends, and canvases.

import { element, svgElement } from "./dom.js";
import { latest } from "./link.js";

const DASHES = [[], [7, 4], [2, 4], [10, 4, 2, 4]];

export const classes = () => latest.get("hello")?.classes ?? [];

/** The two classes at the ends of the bar, or null where the task does not fit on one axis. */
export function poles() {
  const moving = classes().filter((name) => name !== "rest");
  return [moving, classes()].find((names) => names.length === 2) ?? null;
}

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
