// The target game. Every target ends in a hit or a miss, so that chance is exactly one in the number of classes.

import { classes } from "./classes.js";
import { condition } from "./condition.js";
import { $, capitalised, isShown, onKey, percent, setText } from "./dom.js";
import { emit, latest, on } from "./link.js";

const TARGETS = 20;
const PAUSE_S = 2;
const EVIDENCE_S = 2;

/** Null while no game is being played. */
export let game = null;

/** The most hits that guessing gives 97.5% of the time: the top of its 95% range. */
export function luckyHits(trials, chance) {
  let term = (1 - chance) ** trials;
  let hits = 0;
  for (let total = term; total < 0.975 && hits < trials; total += term) {
    term *= ((trials - hits) / (hits + 1)) * (chance / (1 - chance));
    hits++;
  }
  return hits;
}

function shuffledTargets() {
  const count = classes().length * Math.ceil(TARGETS / classes().length);
  return Array.from({ length: count }, (_, index) => [Math.random(), classes()[index % classes().length]])
    .sort(([a], [b]) => a - b)
    .map(([, name]) => name);
}

function toggle() {
  if (game) return stop();
  if (!condition.usable || !isShown("feedback")) return;
  game = { targets: shuffledTargets(), played: 0, hits: 0 };
  showScore(0, 0);
  enter(null, "Get ready");
}

function stop() {
  game = null;
  changed();
}

function enter(target, headline) {
  Object.assign(game, { target, headline, sinceS: null, evidence: new Map() });
  changed();
}

function changed() {
  setText("game-action", game ? "Stop" : "Play");
  const next = game && Math.min(game.played + 1, game.targets.length);
  setText("game-progress", game ? `Target ${next} of ${game.targets.length} · ${game.hits} hit` : "");
  $("game").disabled = !game && !condition.usable;
  emit({ type: "game" });
}

on("prediction", ({ t, probabilities }) => {
  if (!game || !condition.usable) return;
  game.sinceS ??= t;
  const elapsedS = t - game.sinceS;
  if (!game.target) {
    if (elapsedS < PAUSE_S) return;
    const target = game.targets[game.played];
    return target ? enter(target, `Target: ${capitalised(target)}`) : stop();
  }
  // Earlier windows still hold signal from before the target was shown.
  const { window_s: windowS } = latest.get("hello");
  if (elapsedS < windowS) return;
  for (const name of classes()) game.evidence.set(name, (game.evidence.get(name) ?? 0) + probabilities[name]);
  if (elapsedS >= windowS + EVIDENCE_S) judge();
});

function judge() {
  const [[chosen]] = [...game.evidence].sort(([, a], [, b]) => b - a);
  const hit = chosen === game.target;
  game.played++;
  game.hits += hit;
  showScore(game.hits, game.played);
  enter(null, hit ? "✓ Hit" : "✕ Miss");
}

function showScore(hits, played) {
  const chance = 1 / classes().length;
  setText("hit-rate", played ? percent(hits / played) : "–");
  setText("game-chance", percent(chance));
  setText("game-note", played
    ? `${hits} of ${played}. Guessing can reach ${percent(luckyHits(played, chance) / played)} with this many.`
    : latest.has("simulation") ? "Hold an arrow key towards each target." : "Imagine each target while it shows.");
}

// A target that was interrupted is shown again, and not counted.
on("condition", () => (game && !condition.usable ? enter(null, "Get ready") : changed()));
on("view", () => game && !isShown("feedback") && stop());
on("simulation", () => $("hit-rate").textContent === "–" && showScore(0, 0));
on("hello", () => {
  stop();
  showScore(0, 0);
});
$("game").onclick = toggle;
onKey("g", toggle);
