// The History view: a person's sessions, as charts and as a table.

import { $, all, capitalised, element, isShown, percent, setOptions, setText, svgElement } from "./dom.js";
import { colourOf, dashesOf, legendKey, painted } from "./drawing.js";
import { latest, on, send } from "./link.js";

const MOST_CHARTED = 40;
const ACCENT = "var(--accent)";

const chanceOf = ({ accuracy, chance }) => (accuracy === null ? null : chance);

let decodedPerson = null;
let shownPerson = null;

function refresh() {
  const person = $("history-person").value;
  if (!person || person !== shownPerson) show(null, []); // until the answer comes, show nobody else's scores
  if (person && isShown("history")) send({ type: "ask_history", person });
}
$("history-person").onchange = refresh;
on("view score learning", refresh);

on("sitting", ({ person, people }) => {
  const kept = person === decodedPerson && people.includes($("history-person").value) ? $("history-person").value : null;
  decodedPerson = person;
  setOptions($("history-person"), people.map((name) => [name, name]), kept ?? person ?? people[0] ?? "");
  $("history-person").parentElement.hidden = !people.length;
  refresh();
});

on("history", ({ person, sittings }) => person === $("history-person").value && show(person, sittings));

function show(person, sessions) {
  shownPerson = person;
  const nobody = !latest.get("sitting")?.people.length;
  if (nobody) setText("history-note", "Nobody has a history yet. Add a person under Session.");
  else setText("history-note", person !== null && !sessions.length ? "No sessions yet." : "");
  $("charts").replaceChildren(...(sessions.length ? charts(sessions.slice(-MOST_CHARTED)) : []));
  $("sessions-card").hidden = !sessions.length;
  $("sessions").replaceChildren(...sessions.toReversed().flatMap(rows));
}

/** A session's row of the table, and a row under it for each note. */
function rows(session) {
  const { sitting: number, started, kind, learning, task, trials, accuracy, notes, false_per_minute: falseRate } = session;
  const chance = chanceOf(session);
  const how = kind === "calibrate" ? ", calibration" : learning ? ", adapting" : "";
  const cells = [
    number,
    new Date(started).toLocaleString([], { dateStyle: "medium", timeStyle: "short" }),
    task + how,
    trials,
    accuracy === null ? "–" : percent(accuracy) + (notes.length ? "*" : ""),
    chance ? `${Math.round(100 * chance[0])}–${percent(chance[1])}` : "–",
    falseRate?.toFixed(1) ?? "–",
  ];
  const headers = all("#sessions-card th");
  const row = element("tr", "", ...cells.map((text, index) => {
    const cell = element("td", "", String(text));
    cell.dataset.name = headers[index].textContent;
    return cell;
  }));
  const noteRows = notes.map((note) => {
    const cell = element("td", "", `* ${note}`);
    cell.colSpan = cells.length;
    return element("tr", "note", cell);
  });
  return [row, ...noteRows];
}

function charts(sessions) {
  const numbers = sessions.map(({ sitting }) => sitting);
  const falseRates = sessions.map(({ false_per_minute: rate }) => rate);
  const noted = sessions.map(({ accuracy, notes }) => accuracy !== null && notes.length > 0);
  const aboutNotes = noted.includes(true) ? " * Read the note on this score in the table." : "";
  const most = 2 * Math.max(1, Math.ceil(Math.max(...falseRates) / 2));
  return [
    chart({
      title: "Accuracy", note: `By session. Guessing lands in the grey range 95% of the time.${aboutNotes}`, numbers,
      ticks: [0, 0.25, 0.5, 0.75, 1], format: percent, ranges: sessions.map(chanceOf),
      lines: [{ colour: ACCENT, values: sessions.map(({ accuracy }) => accuracy), noted }],
    }),
    chart({
      title: "False commands", note: "For each minute of idle time, in sessions that had cues and enough idle time.", numbers,
      ticks: [0, most / 2, most], format: (rate) => rate.toFixed(1), lines: [{ colour: ACCENT, values: falseRates }],
    }),
    ...erdCharts(sessions, numbers),
  ];
}

/** A chart for each electrode and band, with a line for each class that was cued. */
function erdCharts(sessions, numbers) {
  const nameOf = ({ channel, band }) => `${capitalised(band)} ERD at ${channel}`;
  const rhythms = sessions.flatMap(({ rhythms }) => rhythms).filter(({ change }) => Object.keys(change).length);
  const actions = [...new Set(rhythms.flatMap(({ change }) => Object.keys(change)))].sort();
  const highest = Math.max(0.5, ...rhythms.flatMap(({ change }) => Object.values(change)).map((each) => Math.ceil(2 * each) / 2));
  const signed = (share) => (share > 0 ? "+" : "") + percent(share).replace("-", "−");
  return [...new Set(rhythms.map(nameOf))].map((title) => chart({
    title, note: "Change in power during each cue: ERD below 0, ERS above. Against rest, or all cues if there was too little rest.", numbers,
    ticks: [-1, -0.5, 0, highest], format: signed,
    lines: actions.map((action) => ({
      name: capitalised(action), colour: colourOf(action, actions), dashes: dashesOf(action, actions),
      values: sessions.map((session) => session.rhythms.find((rhythm) => nameOf(rhythm) === title)?.change[action]),
    })),
  }));
}

// ---- A small chart with a column for each session

const [WIDTH, HEIGHT, LEFT, TOP, BOTTOM] = [320, 160, 40, 8, 140];
const MOST_NUMBERS = 10;

/**
 * `lines` are { name, colour, dashes, values, noted }, with null for a session that has no value.
 * A point whose entry in `noted` is true is drawn hollow, with an asterisk.
 * `ranges` gives a [low, high] to shade behind each session. `ticks` run from the lowest value to the highest.
 */
function chart({ title, note, numbers, ticks, format, lines, ranges = [] }) {
  const step = (WIDTH - LEFT) / numbers.length;
  const xOf = (index) => LEFT + (index + 0.5) * step;
  const yOf = (value) => BOTTOM - ((value - ticks[0]) / (ticks.at(-1) - ticks[0])) * (BOTTOM - TOP);
  const every = Math.ceil(numbers.length / MOST_NUMBERS);
  const bar = Math.min(0.8 * step, 28);

  const picture = svgElement("svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": title },
    ...ticks.flatMap((tick) => [
      svgElement("path", { class: "grid", d: `M${LEFT} ${yOf(tick)}H${WIDTH}` }),
      svgElement("text", { x: LEFT - 5, y: yOf(tick), "text-anchor": "end" }, format(tick)),
    ]),
    ...numbers.map((number, index) =>
      index % every ? "" : svgElement("text", { x: xOf(index), y: HEIGHT - 7, "text-anchor": "middle" }, String(number))),
    ...ranges.map((range, index) => !range ? "" : svgElement("rect",
      { class: "range", x: xOf(index) - bar / 2, width: bar, y: yOf(range[1]), height: yOf(range[0]) - yOf(range[1]) })),
    ...lines.map(drawLine));

  function drawLine({ colour, dashes = [], values, noted = [] }) {
    const line = svgElement("polyline", { "stroke-dasharray": dashes.join(" ") });
    const group = svgElement("g", {}, line);
    const corners = [];
    values.forEach((value, index) => {
      if (value == null) return;
      const [x, y] = [xOf(index), yOf(value)];
      corners.push(`${x},${y}`);
      const point = svgElement("circle", { cx: x, cy: y, r: 3.2 }, svgElement("title", {}, format(value)));
      group.append(point);
      if (!noted[index]) return;
      point.classList.add("noted");
      group.append(svgElement("text", { class: "noted", x: x + 5, y }, "*"));
    });
    line.setAttribute("points", corners.join(" "));
    return painted(group, colour);
  }

  const legend = lines.filter(({ name }) => name).map(({ name, colour, dashes = [] }) => legendKey(name, colour, dashes));
  return element("div", "card", element("div", "heading", element("h3", "", title), element("span", "legend", ...legend)),
    picture, element("p", "quiet", note));
}
