// The recent past: probabilities as lines over the cues, and a list of commands, decisions and markers.

import { classes, colourOf, dashesOf, paint } from "./classes.js";
import { cues } from "./cues.js";
import { $, capitalised, element, legendKey, percent } from "./dom.js";
import { latest, on } from "./link.js";
import { line, redrawer, startPlot } from "./plot.js";

const SPAN_S = 30;
const EVENTS_LISTED = 5;

let past = []; // predictions and commands
const redraw = redrawer($("recent"), draw);

on("hello", () => {
  past = [];
  const keys = classes().map((name) => legendKey(capitalised(name), colourOf(name), dashesOf(name)));
  $("legend").replaceChildren(...keys, element("span", "quiet", "▼ Command"));
  redraw();
});

on("prediction command", (message) => {
  past = [...past.filter(({ t }) => Math.abs(message.t - t) <= SPAN_S), message];
  redraw();
});

on("command decision marker", ({ type, label }) => {
  if (type === "marker" && label === "end") return;
  const time = new Date().toLocaleTimeString([], { hour12: false });
  const row = element("li", "", element("b", "", label ?? "no signal"), element("span", "quiet", type, element("time", "", ` · ${time}`)));
  $("events").prepend(type === "marker" ? row : paint(row, label));
  $("events").children[EVENTS_LISTED]?.remove();
});

function draw() {
  const { pen, width, height, rem, colour } = startPlot($("recent"));
  const [left, top, bottom] = [2.8 * rem, 0.9 * rem, height - 0.5 * rem];
  const yOf = (share) => bottom - share * (bottom - top);
  const xOf = (t) => width - 0.4 * rem - ((past.at(-1).t - t) / SPAN_S) * (width - 0.4 * rem - left);

  pen.strokeStyle = colour("var(--line)");
  pen.fillStyle = colour("var(--quiet)");
  pen.textAlign = "right";
  for (const share of [0, 0.5, 1]) {
    line(pen, left, yOf(share), width, yOf(share));
    pen.fillText(percent(share), left - 0.4 * rem, yOf(share));
  }

  // Each cue is a band in its class's colour, with its verdict.
  pen.textAlign = "left";
  for (const { t, endS, label, decided } of past.length ? cues : []) {
    const [from, to] = [Math.max(left, xOf(t)), Math.min(width, xOf(endS ?? past.at(-1).t))];
    if (!label || to <= from) continue;
    pen.fillStyle = colour(colourOf(label));
    pen.globalAlpha = 0.15;
    pen.fillRect(from, top, to - from, bottom - top);
    pen.globalAlpha = 1;
    const mark = !decided || label === "go" ? "" : decided === label ? "✓ " : "✕ ";
    const text = [mark + label, mark].find((each) => pen.measureText(each).width < to - from) ?? "";
    pen.fillText(text, from + 0.15 * rem, bottom - 0.55 * rem);
  }

  const longestStepS = 0.5 + (latest.get("hello")?.hop_s ?? 0);
  pen.lineWidth = rem / 7;
  pen.textAlign = "center";
  for (const name of classes()) {
    pen.strokeStyle = pen.fillStyle = colour(colourOf(name));
    pen.setLineDash(dashesOf(name));
    pen.beginPath();
    let previousS = -Infinity;
    for (const { type, t, label, quality, probabilities } of past) {
      if (type === "command" && label === name) pen.fillText("▼", xOf(t), 0.4 * rem);
      if (quality !== "good" || label === null) continue;
      pen[t - previousS > longestStepS ? "moveTo" : "lineTo"](xOf(t), yOf(probabilities[name]));
      previousS = t;
    }
    pen.stroke();
  }
}
