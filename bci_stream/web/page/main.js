// The frame around the views: navigation, the header, notices and the theme.

import "./baseline.js";
import "./calibrate.js";
import "./choose.js";
import "./feedback.js";
import "./fullscreen.js";
import "./history.js";
import "./placing.js";
import "./session.js";
import "./signal.js";
import "./simulation.js";
import { condition } from "./condition.js";
import { $, ignoreRepeatedPresses, isShown, onKey, setText } from "./dom.js";
import { hasOverview } from "./headsets.js";
import { ask, chosenId, connect, emit, latest, on, send } from "./link.js";

const KEYS = { headsets: "0", session: "s", signal: "1", feedback: "2", calibrate: "3", choose: "4", history: "h" };
const VIEWS = Object.keys(KEYS);

function showView() {
  const offered = hasOverview ? VIEWS : VIEWS.slice(1);
  const first = hasOverview && chosenId === null ? "headsets" : "signal";
  const named = location.hash === "#sitting" ? "session" : location.hash.slice(1); // bookmarks may say #sitting
  const chosen = offered.includes(named) ? named : first;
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

on("keys close", () => {
  const state = latest.get("keys");
  $("keys").hidden = !state;
  if (!state) return;
  setText("keys", state.paused ? "Resume keys" : "Pause keys");
  $("keys").title = Object.entries(state.keys).map(([label, key]) => `${label}: ${key}`).join(", ");
});

$("keys").onclick = () => {
  const paused = !latest.get("keys").paused;
  ask({ type: "pause_keys", paused });
  // With the focus left here, a command that presses Space or Enter would pause the keys again.
  if (!paused) $("keys").blur();
};

ignoreRepeatedPresses();
applyTheme();
showView();
emit({ type: "condition" });
connect();
