// The Signal view: the state in words, and the head map.

import { condition } from "./condition.js";
import { $, all, element, setText, svgElement } from "./dom.js";
import { latest, on } from "./link.js";

const MAP_RADIUS = 103;
const MOST_NAMED = 8;
const FAULTS = {
  flat: "flat. Check the contact and the lead.",
  saturated: "saturated. Reseat, and let it settle.",
  missing: "sending no numbers. Check the wireless link.",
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

function listFaults(qualities, bridged) {
  const names = (list) => element("b", "", list.length > MOST_NAMED ? `${list.length} electrodes` : list.join(", "));
  const faults = new Set(Object.values(qualities).filter((quality) => quality !== "good"));
  const rows = [...faults].map((fault) => {
    const affected = Object.keys(qualities).filter((name) => qualities[name] === fault);
    return element("li", "", names(affected), `: ${FAULTS[fault] ?? fault}`);
  });
  if (rows.length && bridged.length) rows.push(element("li", "", names(bridged), ": bridged, so decoding goes on."));
  $("faults").replaceChildren(...rows);
}
