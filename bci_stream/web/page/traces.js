// Scrolling traces. The service sends them unfiltered; the filter here is for the eye only.

import { $ } from "./dom.js";
import { latest, on } from "./link.js";
import { line, redrawer, startPlot } from "./plot.js";

const SPAN_S = 8;
const BAND_HZ = [1, 30];
const ROWS = 16;

class Trace {
  constructor(name, rateHz) {
    this.name = name;
    this.values = new Float32Array(Math.round(SPAN_S * rateHz)).fill(NaN);
    [this.slowGain, this.fastGain] = BAND_HZ.map((hz) => 1 - Math.exp((-2 * Math.PI * hz) / rateHz));
    this.baseline = null;
    this.once = this.twice = 0;
  }

  extend(samples) {
    const shown = samples.map((sample) => this.filter(sample)).slice(-this.values.length);
    this.values.copyWithin(0, shown.length).set(shown, this.values.length - shown.length);
  }

  filter(sample) {
    if (sample === null) return NaN;
    this.baseline ??= sample;
    this.baseline += this.slowGain * (sample - this.baseline);
    this.once += this.fastGain * (sample - this.baseline - this.once);
    this.twice += this.fastGain * (this.once - this.twice);
    return this.twice;
  }
}

let traces = [];
let layout = "";
const redraw = redrawer($("traces"), draw);
$("trace-scale").onchange = $("trace-group").onchange = redraw;

on("traces", ({ channels, rate_hz: rateHz, samples_uv: samples }) => {
  if (layout !== `${rateHz} ${channels}`) {
    layout = `${rateHz} ${channels}`;
    traces = channels.map((name) => new Trace(name, rateHz));
    offerGroups(channels);
  }
  traces.forEach((trace, column) => trace.extend(samples.map((row) => row[column])));
  redraw();
});

// What comes next does not join up with what is on show.
on("view status close", ({ type, state }) => {
  if (type !== "status" || !["live", "warming"].includes(state)) {
    for (const trace of traces) {
      trace.values.fill(NaN);
      trace.baseline = null;
    }
  }
  redraw();
});

function offerGroups(channels) {
  const options = [];
  for (let first = 0; first < channels.length; first += ROWS) {
    const last = Math.min(first + ROWS, channels.length);
    options.push(new Option(`${channels[first]} to ${channels[last - 1]}`, first));
  }
  $("trace-group").replaceChildren(...options, new Option("All", "all"));
  $("trace-group-label").hidden = options.length < 2;
}
offerGroups([]);

function draw() {
  const { pen, width, height, rem, colour } = startPlot($("traces"));
  const group = $("trace-group").value;
  const shown = group === "all" ? traces : traces.slice(Number(group), Number(group) + ROWS);
  const [left, bottom] = [3 * rem, height - 1.4 * rem];
  const rowHeight = bottom / shown.length;
  const [ink, quiet, bad] = ["ink", "quiet", "bad"].map((name) => colour(`var(--${name})`));

  pen.strokeStyle = colour("var(--well)");
  pen.fillStyle = quiet;
  for (let agoS = 0; agoS <= SPAN_S; agoS++) {
    const x = width - 1 - ((width - 1 - left) * agoS) / SPAN_S;
    line(pen, x, 0, x, bottom);
    pen.textAlign = agoS ? "center" : "right";
    pen.fillText(agoS ? `−${agoS} s` : "now", x, height - 0.5 * rem);
  }

  if (shown.every(({ values }) => Number.isNaN(values.at(-1)))) {
    pen.textAlign = "center";
    pen.fillText("No signal", (left + width) / 2, bottom / 2);
  }

  pen.textAlign = "left";
  pen.font = pen.font.replace(/[\d.]+px/, `${Math.min(0.85 * rem, rowHeight)}px`);
  const pixelsPerUv = rowHeight / Number($("trace-scale").value);
  shown.forEach(({ name, values }, row) => {
    const middle = (row + 0.5) * rowHeight;
    const faulty = (latest.get("status")?.channels?.[name] ?? "good") !== "good";
    pen.strokeStyle = pen.fillStyle = faulty ? bad : ink;
    pen.fillText(faulty ? `${name} !` : name, 0, middle, left - 4);
    pen.beginPath();
    values.forEach((value, index) => {
      const x = left + ((width - left) * index) / values.length;
      const y = middle - Math.max(-rowHeight, Math.min(rowHeight, value * pixelsPerUv));
      if (Number.isNaN(values[index - 1])) pen.moveTo(x, y);
      else pen.lineTo(x, y);
    });
    pen.stroke();
  });
}
