// The Calibrate view. The service runs the calibration, and the view shows its cues and its result.

import { condition } from "./condition.js";
import { $, all, element, isShown, percent, setText } from "./dom.js";
import { classes, cueOf } from "./drawing.js";
import { ask, latest, on } from "./link.js";

const CROSS = "M-16 0H16M0 -16V16";
const TITLES = { paused: "Paused", fitting: "Calibrating…", failed: "Not calibrated", cancelled: "Stopped" };
const MEAN_PAUSE_S = 2;
const IDLE_S = 20;

const fields = $("plan").elements;
let leading = false; // this tab started or resumed the cues, so they pause when it is hidden

function act(action, settings = {}) {
  leading = ["start", "resume"].includes(action);
  ask({ type: "calibrate", action, ...settings }, () => (leading = false));
}

$("plan").oninput = showPlan;
$("plan").onsubmit = (event) => {
  event.preventDefault();
  act("start", {
    trials_per_class: fields.trials.valueAsNumber,
    cue_s: fields.cue.valueAsNumber,
    name: fields.person.value,
  });
};
for (const button of all("[data-action]")) button.onclick = () => act(button.dataset.action);

const isRunning = () => latest.get("calibration")?.state === "running";
addEventListener("keydown", ({ key }) => key === "Escape" && isRunning() && isShown("calibrate") && act("pause"));
on("view", () => leading && isRunning() && !isShown("calibrate") && act("pause"));

on("calibration close", () => (leading &&= isRunning()));

on("sitting", ({ person }) => ($("file-name").hidden = person !== null));

on("hello", ({ window_s: windowS }) => {
  fields.cue.min = Math.max(3, Math.ceil(windowS + 1));
  fields.cue.value = Math.max(fields.cue.valueAsNumber, fields.cue.min);
});

on("calibration condition hello sitting", () => {
  const calibration = latest.get("calibration") ?? { state: "idle" };
  const { state } = calibration;
  const cuesAppear = state === "running" && $("cue-screen").hidden;
  $("plan").hidden = ["running", "paused", "fitting"].includes(state);
  $("cue-screen").hidden = state !== "running";
  $("outcome").hidden = ["idle", "running"].includes(state) || !latest.has("sitting");
  showPlan();
  if (state === "running") showCue(calibration);
  else if (state !== "idle") showOutcome(calibration);
  if (cuesAppear) $("pause").focus({ focusVisible: false });
});

function showPlan() {
  const trials = fields.trials.valueAsNumber * classes().length;
  const minutes = Math.max(1, Math.round((IDLE_S + trials * (fields.cue.valueAsNumber + MEAN_PAUSE_S)) / 60));
  const length = trials && minutes ? `${trials} cues in random order, about ${minutes} min` : "";
  $("start").disabled = !condition.usable;
  setText("plan-note", condition.usable ? length : condition.title);
}

function showCue({ cue, idle, detail, trials_done: done, trials }) {
  const [words, shape] = cue ? cueOf(cue) : [idle ? "Relax, eyes open" : "", CROSS];
  const isWaiting = !cue && (!condition.usable || condition.name === "baseline");
  setText("cue", isWaiting ? condition.title : words);
  setText("cue-detail", detail ?? "");
  $("cue-shape").setAttribute("d", shape);
  Object.assign($("cue-progress"), { max: trials, value: done });
  setText("cue-count", `${done} of ${trials}`);
}

function titleOf({ state, trials_done: done, trials, result }) {
  if (state === "paused") return `Paused after ${done} of ${trials} trials`;
  if (state !== "done") return TITLES[state];
  if (result?.confounds?.length) return "Done, but the score may not come from imagery";
  return result?.kept_population ? "Done: the model has hardly changed" : "Done: the new model is live";
}

function showOutcome(calibration) {
  // The person can change while a fit runs. Its scores and files are then not those of the person on screen.
  const isCurrent = calibration.session === latest.get("sitting")?.session;
  const { state, recording, result } = isCurrent ? calibration : {};
  $("outcome").toggleAttribute("data-current", isCurrent); // a new person still needs the instructions
  setText("outcome-title", isCurrent ? titleOf(calibration) : "An earlier session's calibration");
  setText("outcome-detail", calibration.detail);
  setText("outcome-audit", result?.findings?.join(" ") ?? "");
  $("outcome-audit").hidden = !result?.findings?.length;
  $("paused-actions").hidden = state !== "paused";
  $("done-actions").hidden = $("scores").hidden = !result;
  const saved = [["Recording", recording], ["Model", result?.model]].filter(([, path]) => path);
  $("saved").replaceChildren(...saved.flatMap(([name, path]) => [element("dt", "", name), element("dd", "", path)]));
  if (!result) return;

  for (const when of ["before", "after"]) {
    setText(when, percent(result[when]));
    $(`${when}-bar`).style.setProperty("--share", result[when]);
  }
  const [low, high] = result.chance;
  $("scores").style.setProperty("--low", low);
  $("scores").style.setProperty("--high", high);
  setText("chance-note",
    `Chance is ${percent(low)} to ${percent(high)} with ${result.trials} trials. Balanced accuracy: ${result.method}.`);
}
