// The Signal view: the state in words, the head map, and the traces.

import { condition } from "./condition.js";
import { $, all, element, setText, svgElement } from "./dom.js";
import { line, redrawer, startPlot } from "./drawing.js";
import { latest, on } from "./link.js";

export const MAP_RADIUS = 103;
const MOST_NAMED = 8;
const FAULTS = {
  flat: "flat. Check the contact and the lead.",
  saturated: "saturated. Reseat, and let it settle.",
  missing: "sending no numbers. Check the wireless link.",
  loose: "loose. Press it down, add gel, and secure its lead.",
  shorted: "shorted together. Wipe away the gel or saline between them.",
  off: "no EEG, only hum or noise. Put the cap on, and check its reference and ground.",
  mains: "mains hum. Add gel or saline, and move cables away.",
  muscle: "muscle noise. Relax the jaw, neck and forehead.",
};

let positions = {};

on("condition", () => {
  $("advice").dataset.tone = condition.name === "faulty" ? "bad" : condition.tone;
  setText("advice-title", condition.title);
  setText("advice-detail", condition.detail);
  setText("advice-next", condition.next);
});

on("hello sitting", () => {
  const lines = [latest.get("sitting")?.about_model, ...(latest.get("hello").warnings ?? [])].filter(Boolean);
  for (const list of all(".about-model")) list.replaceChildren(...lines.map((line) => element("li", "", line)));
});

on("condition sitting streams", () => {
  $("calibrate-first").hidden = condition.name !== "unmodelled";
  $("choose-stream").hidden = !(["waiting", "lost"].includes(condition.name) && latest.get("streams")?.streams.length);
});

on("electrodes", (message) => (positions = message.positions));

on("electrodes status close", () => {
  const status = latest.get("status");
  const qualities = status?.state === "live" ? (status.channels ?? {}) : {};
  const read = Object.values(qualities);
  const good = read.filter((quality) => quality === "good").length;
  setText("electrode-count", read.length ? `${good} of ${read.length} good` : "No reading");
  drawSites(qualities);
  listFaults(qualities, status?.bridged ?? []);
});

/** Good electrodes are round and faulty ones square, so that colour is not needed to tell them apart. */
function drawSites(qualities) {
  const placed = Object.entries(positions).filter(([, position]) => position);
  const scale = MAP_RADIUS / Math.max(0.84, ...placed.map(([, position]) => Math.hypot(...position)));
  const gaps = placed.flatMap(([, [x, y]], index) =>
    placed.slice(0, index).map(([, other]) => scale * Math.hypot(x - other[0], y - other[1])));
  const radius = Math.max(5, Math.min(13, 0.48 * Math.min(...gaps)));

  $("sites").replaceChildren(...placed.map(([name, [x, y]]) => {
    const quality = qualities[name];
    const tone = !quality ? "idle" : quality === "good" ? "good" : "bad";
    const box = { x: -radius, y: -radius, width: 2 * radius, height: 2 * radius };
    return svgElement("g", { transform: `translate(${scale * x} ${-scale * y})`, "data-tone": tone },
      svgElement("title", {}, `${name}: ${quality ?? "no reading"}`),
      svgElement("rect", { ...box, rx: tone === "bad" ? 1.5 : radius }),
      svgElement("text", { "font-size": 0.74 * radius }, name));
  }));
}

function listFaults(qualities, interpolated) {
  const names = (list) => element("b", "", list.length > MOST_NAMED ? `${list.length} electrodes` : list.join(", "));
  const faults = new Set(Object.values(qualities).filter((quality) => quality !== "good"));
  const rows = [...faults].map((fault) => {
    const affected = Object.keys(qualities).filter((name) => qualities[name] === fault);
    return element("li", "", names(affected), `: ${FAULTS[fault] ?? fault}`);
  });
  if (rows.length && interpolated.length) {
    rows.push(element("li", "", names(interpolated), ": interpolated from neighbours, so decoding goes on."));
  }
  $("faults").replaceChildren(...rows);
}

// ---- Traces. The service sends them unfiltered, and the filter here is for display only.

const SPAN_S = 8;
const BAND_HZ = [1, 30];
const ROWS = 16;

class Trace {
  constructor(name, rateHz) {
    this.name = name;
    this.values = new Float32Array(Math.round(SPAN_S * rateHz)).fill(NaN);
    [this.slowGain, this.fastGain] = BAND_HZ.map((hz) => 1 - Math.exp((-2 * Math.PI * hz) / rateHz));
    this.baseline = null;
    this.firstStage = this.secondStage = 0;
  }

  extend(samples) {
    const shown = samples.map((sample) => this.filter(sample)).slice(-this.values.length);
    this.values.copyWithin(0, shown.length).set(shown, this.values.length - shown.length);
  }

  /** A one-pole high-pass filter, then two one-pole low-pass stages. */
  filter(sample) {
    if (sample === null) return NaN;
    this.baseline ??= sample;
    this.baseline += this.slowGain * (sample - this.baseline);
    this.firstStage += this.fastGain * (sample - this.baseline - this.firstStage);
    this.secondStage += this.fastGain * (this.firstStage - this.secondStage);
    return this.secondStage;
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

// After any of these, the next samples do not continue the traces on show.
on("view status session-ended", ({ type, state }) => {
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
