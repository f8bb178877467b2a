// How the model's classes are shown.

import { painted } from "./dom.js";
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
