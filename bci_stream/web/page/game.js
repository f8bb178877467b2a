// The target game's controls and its result. The service gives the targets and decides them.

import { condition } from "./condition.js";
import { $, capitalised, isShown, onKey, percent, setText } from "./dom.js";
import { ask, latest, on } from "./link.js";

let playing = false; // this page started the game, so the person is looking at it
let dismissed = false;

export const runningGame = () => (latest.get("game")?.state === "running" ? latest.get("game") : null);

function play(on) {
  playing = on;
  ask({ type: "play", on });
}

const toggle = () => isShown("feedback") && !$("game").disabled && play(!runningGame());
$("game").onclick = toggle;
onKey("g", toggle);
on("view", () => playing && runningGame() && !isShown("feedback") && play(false));

$("play-again").onclick = () => play(true);
$("result-close").onclick = dismiss;
onKey("escape", dismiss);

function dismiss() {
  dismissed = true;
  show();
}

on("game condition", show);

function show() {
  const game = latest.get("game");
  const running = runningGame();
  if (running) dismissed = false;
  setText("game-action", running ? "Stop" : "Play the game");
  setText("game-progress", running ? `${game.score.trials} of ${game.targets} played · ${game.score.hits} hit` : "");
  $("game").disabled = !running && (!condition.usable || condition.name === "unmodelled");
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
