// The baseline: its buttons and its countdown. One that the service finds spoiled is taken again.

import { condition } from "./condition.js";
import { $, all, setText } from "./dom.js";
import { ask, latest, on, send } from "./link.js";

const MOST_RETAKES = 2; // some people have strong alpha with open eyes, and would never get past it
// [what spoiled it, what to do]
const FAULTS = {
  closed_eyes: ["The eyes seemed closed", "Keep them open, and look at the screen."],
  blinks: ["There was much blinking or movement", "Sit still, and blink only as usual."],
  muscle: ["The jaw or the neck seemed tense", "Let the jaw hang loose."],
};

let isWatched = false; // this tab saw the countdown, and no cue came during it
let lastLeftS = 0;
let retakes = 0;

for (const button of all("[data-baseline]")) {
  button.onclick = () => {
    startAfresh();
    ask({ type: "take_baseline" });
  };
}

function startAfresh() {
  retakes = 0;
  tell("");
}

function tell(words) {
  setText("baseline-problem", words);
  $("baseline-problem").hidden = !words;
}

on("session-ended", () => {
  startAfresh();
  isWatched = latest.get("baseline")?.left_s > 0;
});

// Another program is giving cues, so a new baseline would be taken during imagery.
on("cue", () => {
  isWatched = false;
  tell("");
});

on("baseline", ({ left_s: leftS, spoiled_by: fault }) => {
  if (leftS > lastLeftS) isWatched = true;
  lastLeftS = leftS;
  if (leftS > 0 || !isWatched) return;
  isWatched = false;
  if (!fault) return startAfresh();
  const [cause, remedy] = FAULTS[fault] ?? ["Something disturbed the signal", ""];
  if (retakes === MOST_RETAKES) return tell(`${cause} again, so this baseline is used as it is.`);
  retakes += 1;
  tell(`${cause} during the baseline, so it is being taken again. ${remedy}`);
  send({ type: "take_baseline" });
});

// The service sends `baseline` only for a model that takes one, so other models get no button.
on("baseline condition", () => {
  const leftS = latest.get("baseline")?.left_s;
  for (const button of all("[data-baseline]")) {
    Object.assign(button, { hidden: leftS === undefined, disabled: !condition.usable });
  }
  const advice = leftS === 0 ? "Take one after the cap has moved, or if rest is no longer called rest." : "";
  setText("baseline-note", leftS > 0 ? `Sit still with the eyes open for ${leftS} s.` : advice);
});
