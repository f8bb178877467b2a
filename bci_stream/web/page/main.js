// The frame around the views.

import "./calibrate.js";
import "./feedback.js";
import "./history.js";
import "./keys.js";
import "./place.js";
import "./recent.js";
import "./score.js";
import "./signal.js";
import "./simulation.js";
import "./sitting.js";
import "./traces.js";
import { condition } from "./condition.js";
import { $, isShown, onKey, setText } from "./dom.js";
import { hasOverview } from "./headsets.js";
import { chosenId, connect, emit, latest, on, send } from "./link.js";

const KEYS = { headsets: "0", sitting: "s", signal: "1", feedback: "2", calibrate: "3", history: "h" };
const VIEWS = Object.keys(KEYS);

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
for (const view of VIEWS) onKey(KEYS[view], () => (location.hash = view));

on("open view", () => send({ type: "subscribe", topics: isShown("signal") ? ["sitting", "traces"] : ["sitting"] }));

on("error", ({ detail }) => {
  setText("refusal", detail);
  $("refusal").hidden = false;
});
on("asked", () => ($("refusal").hidden = true));
addEventListener("hashchange", () => ($("refusal").hidden = true));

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

on("hello sitting", () => {
  const { device, task, model } = latest.get("hello");
  const { person, has_model: hasModel = true } = latest.get("sitting") ?? {};
  setText("setup", [person, hasModel ? (model ?? `${device} · ${task}`) : `${task}, no model yet`].filter(Boolean).join(" · "));
});

on("recording close", () => {
  const recording = latest.get("recording")?.state === "off" ? null : latest.get("recording");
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
