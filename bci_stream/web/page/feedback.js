// The Feedback view's stage: the cursor, the probabilities, and cues, decisions and commands as they come.

import { classes, paint, poles } from "./classes.js";
import { condition } from "./condition.js";
import { openCue } from "./cues.js";
import { $, capitalised, element, isShown, onKey, percent, setText } from "./dom.js";
import { runningGame } from "./game.js";
import { latest, on } from "./link.js";

const GLIDE_MS = 150;
const COMMAND_SHOWN_MS = 900;
const VERDICT_SHOWN_MS = 1500;

let meters = new Map();
let command = null;
let commandTimer;
let verdict = "";
let verdictTimer;
let position = 0;
let goal = 0;
let lastFrameMs = null;

on("hello", () => {
  const ends = poles();
  const order = ends ? [ends[0], ...classes().filter((name) => !ends.includes(name)), ends[1]] : classes();
  meters = new Map(order.map((name) => {
    const label = element("p", "", element("b", "", capitalised(name)), element("span", "", "–"));
    return [name, paint(element("div", "", label, element("i")), name)];
  }));
  $("classes").replaceChildren(...meters.values());
  $("axis").hidden = !ends;
});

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

on("verdict", ({ asked, decided }) => {
  const judged = asked === decided ? "✓ Hit" : `✕ Miss: decoded ${decided}`;
  verdict = decided === null ? "" : asked ? judged : `Decoded ${decided}`;
  clearTimeout(verdictTimer);
  verdictTimer = setTimeout(() => {
    verdict = "";
    showHeadline();
  }, VERDICT_SHOWN_MS);
  showHeadline();
});
on("cues game baseline condition", showHeadline);

function showHeadline() {
  const game = runningGame();
  const target = game ? game.target : openCue()?.label;
  const [headline, subline] = words(game, target);
  setText("headline", headline);
  setText("subline", verdict || subline);
  paint($("headline"), target ?? (headline === capitalised(command ?? "") ? command : null));
  for (const [name, meter] of meters) {
    meter.toggleAttribute("data-fired", name === command);
    meter.toggleAttribute("data-target", name === target);
  }
}

function words(game, target) {
  const unmodelled = condition.name === "unmodelled" ? "Nothing is decoded until this person is calibrated." : "";
  if (target) return [target === "go" ? "Go" : `${game ? "Target" : "Cue"}: ${capitalised(target)}`, unmodelled];
  if (unmodelled) return ["No model yet", unmodelled];
  if (condition.name === "baseline") return ["Sit still", `Taking a baseline of rest: ${latest.get("baseline").left_s} s`];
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

function toggleFullScreen() {
  if (document.fullscreenElement) document.exitFullscreen();
  else if (isShown("feedback") && document.fullscreenEnabled) $("stage").requestFullscreen();
}
$("full-screen").hidden = !document.fullscreenEnabled;
$("full-screen").onclick = toggleFullScreen;
onKey("f", toggleFullScreen);
on("view", () => {
  if (document.fullscreenElement === $("stage") && $("feedback-view").hidden) document.exitFullscreen();
});
