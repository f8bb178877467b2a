// The History view: a person's sittings, as charts and as a table.

import { chart } from "./chart.js";
import { colourOf, dashesOf } from "./classes.js";
import { $, all, capitalised, element, isShown, percent, setOptions, setText } from "./dom.js";
import { latest, on, send } from "./link.js";

const MOST_CHARTED = 40;
const ACCENT = "var(--accent)";

let seated = null; // the person who is being decoded

function refresh() {
  const person = $("history-person").value;
  if (!person) show({ sittings: [] });
  else if (isShown("history")) send({ type: "ask_history", person });
}
$("history-person").onchange = refresh;
on("view score learning", refresh);

on("sitting", ({ person, people }) => {
  const kept = person === seated && people.includes($("history-person").value) ? $("history-person").value : null;
  seated = person;
  setOptions($("history-person"), people.map((name) => [name, name]), kept ?? person ?? people[0] ?? "");
  $("history-person").parentElement.hidden = !people.length;
  refresh();
});

on("history", (history) => history.person === $("history-person").value && show(history));

function show({ sittings }) {
  const nobody = !latest.get("sitting")?.people.length;
  setText("history-note", nobody ? "Nobody has a history yet. Add a person under Sitting." : sittings.length ? "" : "No sittings yet.");
  $("charts").replaceChildren(...(sittings.length ? charts(sittings.slice(-MOST_CHARTED)) : []));
  $("sittings-card").hidden = !sittings.length;
  $("sittings").replaceChildren(...sittings.map(row).reverse());
}

function row({ sitting, started, kind, learning, task, trials, accuracy, chance, false_per_minute: falseRate }) {
  const how = kind === "calibrate" ? ", calibration" : learning ? ", learning" : "";
  const cells = [
    sitting,
    new Date(started).toLocaleString([], { dateStyle: "medium", timeStyle: "short" }),
    task + how,
    trials,
    accuracy === null ? "–" : percent(accuracy),
    chance ? `${Math.round(100 * chance[0])}–${percent(chance[1])}` : "–",
    falseRate?.toFixed(1) ?? "–",
  ];
  const headers = all("#sittings-card th");
  return element("tr", "", ...cells.map((text, index) => {
    const cell = element("td", "", String(text));
    cell.dataset.name = headers[index].textContent;
    return cell;
  }));
}

function charts(sittings) {
  const numbers = sittings.map(({ sitting }) => sitting);
  const falseRates = sittings.map(({ false_per_minute: rate }) => rate);
  const most = 2 * Math.max(1, Math.ceil(Math.max(...falseRates) / 2));
  return [
    chart({
      title: "Accuracy", note: "By sitting. Guessing lands in the grey range 95% of the time.", numbers,
      ticks: [0, 0.25, 0.5, 0.75, 1], format: percent, ranges: sittings.map(({ chance }) => chance),
      lines: [{ colour: ACCENT, values: sittings.map(({ accuracy }) => accuracy) }],
    }),
    chart({
      title: "False commands", note: "For each minute of idle time, in sittings that had cues and enough of it.", numbers,
      ticks: [0, most / 2, most], format: (rate) => rate.toFixed(1), lines: [{ colour: ACCENT, values: falseRates }],
    }),
    ...rhythmCharts(sittings, numbers),
  ];
}

/** One for each electrode and band, with a line for each class that was cued. */
function rhythmCharts(sittings, numbers) {
  const nameOf = ({ channel, band }) => `${capitalised(band)} over ${channel}`;
  const rhythms = sittings.flatMap(({ rhythms }) => rhythms).filter(({ change }) => Object.keys(change).length);
  const actions = [...new Set(rhythms.flatMap(({ change }) => Object.keys(change)))].sort();
  const highest = Math.max(0.5, ...rhythms.flatMap(({ change }) => Object.values(change)).map((each) => Math.ceil(2 * each) / 2));
  const signed = (share) => (share > 0 ? "+" : "") + percent(share).replace("-", "−");
  return [...new Set(rhythms.map(nameOf))].map((title) => chart({
    title, note: "Power during each cue, against rest, or against all cues where there was too little rest.", numbers,
    ticks: [-1, -0.5, 0, highest], format: signed,
    lines: actions.map((action) => ({
      name: capitalised(action), colour: colourOf(action, actions), dashes: dashesOf(action, actions),
      values: sittings.map((sitting) => sitting.rhythms.find((rhythm) => nameOf(rhythm) === title)?.change[action]),
    })),
  }));
}
