// The Feedback view: the cursor and probabilities, cues and their verdicts, the last 30 s, the score and the game.

import { condition } from "./condition.js";
import { $, all, capitalised, counted, element, isShown, onKey, percent, setText } from "./dom.js";
import { classes, colourOf, dashesOf, inOrder, legendKey, line, paint, poles, redrawer, startPlot } from "./drawing.js";
import { ask, latest, on } from "./link.js";

// ---- Cues, whether from the game, a calibration or the stream's markers

const CUES_KEPT = 60;

/** Oldest first: { t, label, endS, isHit }. The label is a class, "go", or null for another task's cue. */
let cues = [];

const openCue = () => (cues.at(-1)?.endS === undefined ? cues.at(-1) : undefined);
const cueAt = (t) => cues.find((cue) => cue.t === t) ?? {};

/** A trial that was cut short, or that had no model to decide it, is neither a hit nor a miss. */
const isJudged = (decision) => !decision.aborted && latest.get("sitting")?.has_model !== false;

on("cue", ({ t, label }) => {
  cues = [...cues.filter((cue) => cue.t !== t).slice(-CUES_KEPT), { t, label }];
  if (cues.length > 1) cues.at(-2).endS ??= t;
  showHeadline();
});

on("trial", ({ t, cue_t: cueS, aborted }) => {
  const cue = cueAt(cueS);
  cue.endS = t;
  if (aborted) delete cue.isHit; // with --decide-after, a decision can come before the cue is cut short
  showHeadline();
});

on("decision", (decision) => {
  if (!isJudged(decision)) return;
  const cue = cueAt(decision.cue_t);
  const decoded = decision.label === null ? "no signal" : `decoded ${decision.label}`;
  if (cue.label && cue.label !== "go") {
    cue.isHit = cue.label === decision.label;
    showVerdict(cue.isHit ? "✓ Hit" : `✕ Miss: ${decoded}`);
  } else {
    showVerdict(capitalised(decoded));
  }
});

// ---- The stage: the headline, the cursor, and a meter for each class

const GLIDE_MS = 150;
const COMMAND_SHOWN_MS = 900;
const VERDICT_SHOWN_MS = 1500;

let meters = new Map();
let command = null;
let commandTimer;
let verdict = "";
let verdictTimer;
let position = 0; // of the cursor, from -1 at the left end to 1
let goal = 0; // where the cursor is gliding to
let lastFrameMs = null;

on("hello", layOutMeters);

function layOutMeters() {
  meters = new Map(inOrder(classes()).map((name) => {
    const label = element("p", "", element("b", "", capitalised(name)), element("span", "", "–"));
    return [name, paint(element("div", "", label, element("i")), name)];
  }));
  $("classes").replaceChildren(...meters.values());
  $("axis").hidden = !poles();
}

on("prediction", ({ label, probabilities, quality }) => {
  if (quality !== "good" || label === null) return;
  for (const [name, meter] of meters) {
    meter.querySelector("span").textContent = percent(probabilities[name]);
    meter.style.setProperty("--share", probabilities[name]);
  }
  const ends = poles();
  if (!ends) return;
  goal = probabilities[ends[1]] - probabilities[ends[0]];
  if (lastFrameMs === null && isShown("feedback")) {
    lastFrameMs = performance.now();
    requestAnimationFrame(glide);
  }
});

function glide(nowMs) {
  if (!condition.usable || Math.abs(goal - position) < 0.002) {
    lastFrameMs = null;
    return;
  }
  position += (goal - position) * (1 - Math.exp(-Math.max(0, nowMs - lastFrameMs) / GLIDE_MS));
  lastFrameMs = nowMs;
  paint($("axis"), poles()?.[position < 0 ? 0 : 1]).style.setProperty("--position", position.toFixed(4));
  requestAnimationFrame(glide);
}

on("command", ({ label }) => {
  command = label;
  clearTimeout(commandTimer);
  commandTimer = setTimeout(() => {
    command = null;
    showHeadline();
  }, COMMAND_SHOWN_MS);
  showHeadline();
});

function showVerdict(words) {
  verdict = words;
  clearTimeout(verdictTimer);
  verdictTimer = setTimeout(() => {
    verdict = "";
    showHeadline();
  }, VERDICT_SHOWN_MS);
  showHeadline();
}

on("game baseline condition", showHeadline);

function showHeadline() {
  const game = runningGame();
  const target = game ? game.target : openCue()?.label;
  const [headline, subline] = words(game, target);
  setText("headline", headline);
  setText("subline", verdict || subline);
  const showsCommand = command !== null && headline === capitalised(command);
  paint($("headline"), target ?? (showsCommand ? command : null));
  for (const [name, meter] of meters) {
    meter.toggleAttribute("data-fired", name === command);
    meter.toggleAttribute("data-target", name === target);
  }
}

function words(game, target) {
  const unmodelled = condition.name === "unmodelled" ? "Nothing is decoded until this person is calibrated." : "";
  if (target) return [target === "go" ? "Go" : `${game ? "Target" : "Cue"}: ${capitalised(target)}`, unmodelled];
  if (unmodelled) return ["No model yet", unmodelled];
  if (condition.name === "baseline") return ["Sit still, eyes open", `Taking a baseline of rest: ${latest.get("baseline")?.left_s} s`];
  if (game) return [game.score.trials ? "" : "Get ready", ""];
  return [capitalised(command ?? ""), ""];
}

on("condition", () => {
  $("stage").toggleAttribute("data-held", !condition.usable);
  $("hold").dataset.tone = condition.tone;
  setText("hold-title", condition.title);
  setText("hold-detail", condition.detail);
  setText("hold-next", condition.next);
});

// ---- For the operator, and hidden until asked for: the probabilities as lines over the cues, and the events

function toggleDetails() {
  if (isShown("feedback")) $("details").ariaPressed = $("feedback-view").toggleAttribute("data-details");
}
$("details").onclick = toggleDetails;
onKey("d", toggleDetails);

const SPAN_S = 30;
const EVENTS_LISTED = 5;
const MARKS = new Map([[true, "✓ "], [false, "✕ "]]);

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

on("command decision marker", (message) => {
  const { type, label } = message;
  if (type === "marker" && ["end", "aborted"].includes(label)) return;
  if (type === "decision" && !isJudged(message)) return;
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
  for (const { t, endS, label, isHit } of past.length ? cues : []) {
    const [from, to] = [Math.max(left, xOf(t)), Math.min(width, xOf(endS ?? past.at(-1).t))];
    if (!label || to <= from) continue;
    pen.fillStyle = colour(colourOf(label));
    pen.globalAlpha = 0.15;
    pen.fillRect(from, top, to - from, bottom - top);
    pen.globalAlpha = 1;
    const mark = MARKS.get(isHit) ?? "";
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

// ---- The running score of cued trials

on("score session-ended", () => {
  const { trials = 0, hits, accuracy, chance, recent = [] } = latest.get("score") ?? {};
  setText("accuracy", trials ? percent(accuracy) : "–");
  setText("luck", trials ? percent(chance[1]) : "–");
  setText("score-count", trials ? `${hits} of ${trials} hit` : "None yet");
  $("hits").replaceChildren(...recent.map((hit) => element("i", hit ? "hit" : "miss")));
  $("hits").ariaLabel = `${recent.filter(Boolean).length} of the last ${counted(recent.length)} hit`;
});

on("audit session-ended", () => {
  const findings = latest.get("audit")?.findings ?? [];
  for (const note of all("[data-audit]")) Object.assign(note, { hidden: !findings.length, textContent: findings.join(" ") });
});

// ---- The target game. The service gives the targets and decides them.

/** This tab's part in the game: "starting", "playing", "stopping", or null. Only the playing tab may stop it. */
let role = null;
let dismissed = false;

export const runningGame = () => (latest.get("game")?.state === "running" ? latest.get("game") : null);

function play(isOn) {
  role = isOn ? "starting" : "stopping";
  ask({ type: "play", on: isOn }, leaveGame);
}

function leaveGame() {
  role = null;
  showGame();
}

function toggleGame() {
  if (!isShown("feedback") || $("game").disabled) return;
  if (role === null) play(true);
  else if (role === "playing") play(false);
}

function stopIfUnwatched() {
  if (role === "playing" && !isShown("feedback")) play(false);
}

on("game session-ended", () => {
  if (runningGame() && role === "starting") role = "playing";
  if (!runningGame() && role !== "starting") role = null;
  stopIfUnwatched();
  showGame();
});
on("view", stopIfUnwatched);
on("close", leaveGame); // the service knows the player by the connection
on("condition", showGame);

$("game").onclick = $("play-again").onclick = toggleGame;
onKey("g", toggleGame);
$("result-close").onclick = dismiss;
onKey("escape", dismiss);

function dismiss() {
  dismissed = true;
  showGame();
}

function showGame() {
  const game = latest.get("game");
  const running = runningGame();
  if (running) dismissed = false;
  const isAnotherTabs = Boolean(running) && role === null;
  if (isAnotherTabs) setText("game-action", "Another tab is playing");
  else setText("game-action", running ? "Stop" : "Play the game");
  $("game").querySelector("kbd").hidden = isAnotherTabs;
  setText("game-progress", running ? `${game.score.trials} of ${game.targets} played · ${game.score.hits} hit` : "");
  const canStart = condition.usable && condition.name !== "unmodelled";
  $("game").disabled = running ? isAnotherTabs : !canStart;
  $("play-again").disabled = !canStart;
  $("result").hidden = !game?.score.trials || Boolean(running) || dismissed;
  if (!$("result").hidden) showResult(game);
}

function showResult({ state, score, by_class: byClass }) {
  const luck = percent(score.chance[1]);
  setText("result-title", state === "done" ? "Game over" : "Game stopped");
  setText("result-score", `${score.hits} of ${score.trials}`);
  setText("result-verdict", score.accuracy > score.chance[1]
    ? `A balanced accuracy of ${percent(score.accuracy)} is better than guessing, which can reach ${luck} with this many targets.`
    : `A balanced accuracy of ${percent(score.accuracy)} could be luck: guessing can reach ${luck} with this many targets.`);
  setText("result-classes",
    Object.entries(byClass).map(([name, [hits, trials]]) => `${capitalised(name)} ${hits} of ${trials}`).join(" · "));
}

// ---- Nothing of one session stays on screen in the next

on("session-ended", () => {
  cues = [];
  past = [];
  command = null;
  verdict = "";
  position = goal = 0;
  $("axis").removeAttribute("style");
  $("events").replaceChildren();
  layOutMeters();
  showHeadline();
  redraw();
});
