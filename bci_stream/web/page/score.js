// The running score of cued trials, and whether the model learns from them.

import { $, all, element, percent, setText } from "./dom.js";
import { ask, latest, on } from "./link.js";

const counted = (trials) => `${trials} trial${trials === 1 ? "" : "s"}`;

on("score", ({ trials, hits, accuracy, chance, recent }) => {
  setText("accuracy", trials ? percent(accuracy) : "–");
  setText("luck", trials ? percent(chance[1]) : "–");
  setText("score-count", trials ? `${hits} of ${trials} hit` : "None yet");
  $("hits").replaceChildren(...recent.map((hit) => element("i", hit ? "hit" : "miss")));
  $("hits").ariaLabel = `${recent.filter(Boolean).length} of the last ${counted(recent.length)} hit`;
});

for (const box of all("[data-learn]")) box.onchange = () => ask({ type: "choose", learn: box.checked });

// Also after a refusal, which must not leave the switch on.
on("learning error", () => {
  const { on: isOn = false, trials = 0, personal_share: share = 0, detail = "" } = latest.get("learning") ?? {};
  for (const box of all("[data-learn]")) box.checked = isOn;
  setText("learned", trials ? `${counted(trials)} so far` : "");
  const progress = trials ? `Learned from ${counted(trials)}. The model is ${percent(share)} this person's own.` : "";
  const usual = "Cues come from the target game, a calibration or your own markers.";
  for (const note of all("[data-learning-note]")) note.textContent = detail || progress || usual;
  $("learned").title = detail;
});
