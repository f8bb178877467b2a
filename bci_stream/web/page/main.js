// The frame around the views.

import "./calibrate.js";
import "./feedback.js";
import "./history.js";
import "./keys.js";
import "./signal.js";
import "./simulation.js";
import "./traces.js";
import { condition } from "./condition.js";
import { $, onKey, setText } from "./dom.js";
import { hasOverview } from "./headsets.js";
import { chosenId, connect, emit, latest, on } from "./link.js";

const VIEWS = ["headsets", "signal", "feedback", "calibrate"];

function showView() {
  const offered = hasOverview ? VIEWS : VIEWS.slice(1);
  const first = hasOverview && chosenId === null ? "headsets" : "signal";
  const chosen = offered.find((view) => location.hash === `#${view}`) ?? first;
  document.querySelector('nav a[href="#headsets"]').hidden = !hasOverview;
  $("headset").hidden = !hasOverview;
  document.body.dataset.view = chosen;
  for (const view of VIEWS) {
    $(`${view}-view`).hidden = view !== chosen;
    document.querySelector(`nav a[href="#${view}"]`).ariaCurrent = view === chosen ? "page" : null;
  }
  emit({ type: "view" });
}
on("headsets", showView);
addEventListener("hashchange", showView);
document.addEventListener("visibilitychange", showView);
VIEWS.forEach((view, index) => onKey(String(index), () => (location.hash = view)));

const prefersDark = matchMedia("(prefers-color-scheme: dark)");
function applyTheme() {
  document.documentElement.dataset.theme = localStorage.theme ?? (prefersDark.matches ? "dark" : "light");
  dispatchEvent(new Event("themechange"));
}
prefersDark.onchange = applyTheme;
$("theme").onclick = () => {
  localStorage.theme = document.documentElement.dataset.theme === "dark" ? "light" : "dark";
  applyTheme();
};

on("condition", () => {
  setText("state", condition.badge);
  $("state").dataset.tone = condition.tone;
});

on("hello", ({ device, task, model }) => {
  setText("setup", model ?? `${device} · ${task}`);
});

on("recording close", () => {
  const recording = latest.get("recording");
  const working = recording?.state === "recording";
  $("recording").hidden = !recording;
  $("recording").dataset.tone = working ? "good" : "bad";
  $("recording").title = recording?.file ?? "";
  setText("recording", working ? "Recording" : "Not recording");
  $("recording-problem").hidden = !recording || working;
  setText("recording-problem", recording?.detail ?? "");
});

applyTheme();
showView();
emit({ type: "condition" });
connect();
