// In the demo, the arrow keys tell the simulated person what to imagine.

import { $, all, isShown, isTyping, setText } from "./dom.js";
import { runningGame } from "./feedback.js";
import { ask, latest, on, send } from "./link.js";

const KEYS = new Map([["ArrowLeft", "left"], ["ArrowRight", "right"], ["ArrowDown", "rest"]]);
const WORDS = { left: "the left hand", right: "the right hand", active: "both hands", rest: "nothing" };

let held = null;
let asked = null;

/**
 * A null label returns the simulated person to their own routine. During a game they rest until a key is held,
 * except the unusual person of "Show learning", who follows the targets.
 */
function steer() {
  const label = KEYS.get(held) ?? (runningGame() && !latest.get("simulation")?.unusual ? "rest" : null);
  if (label === asked || !latest.has("simulation")) return;
  asked = label;
  send({ type: "imagine", label });
}

function press(key) {
  held = key;
  steer();
}

function release(key) {
  if (key === held) press(null);
}

addEventListener("keydown", (event) => {
  if (!KEYS.has(event.key) || isTyping(event) || !latest.has("simulation") || isShown("headsets")) return;
  event.preventDefault();
  press(event.key);
});
addEventListener("keyup", ({ key }) => release(key));
addEventListener("blur", () => press(null));
for (const button of all("[data-key]")) {
  button.onpointerdown = () => press(button.dataset.key);
  button.onpointerup = button.onpointerleave = button.onkeyup = () => release(button.dataset.key);
  button.onkeydown = ({ key }) => {
    if (key === " " || key === "Enter") press(button.dataset.key);
  };
}
$("unusual").onclick = () => {
  ask({ type: "simulate", unusual: !latest.get("simulation").unusual });
  location.hash = "feedback";
};
on("game", steer);
on("close", () => (asked = null));

on("simulation status", () => {
  const simulation = latest.get("simulation");
  for (const id of ["simulation", "stage-simulated", "cue-simulated", "choice-simulated"]) $(id).hidden = !simulation;
  if (!simulation) return;
  setText("imagining", WORDS[simulation.imagining]);
  setText("unusual", simulation.unusual ? "Usual person" : "Show learning");
});
