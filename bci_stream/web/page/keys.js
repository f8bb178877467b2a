// The button that pauses --keys.

import { $, setText } from "./dom.js";
import { latest, on, send } from "./link.js";

on("keys close", () => {
  const state = latest.get("keys");
  $("keys").hidden = !state;
  if (!state) return;
  setText("keys", state.paused ? "Resume keys" : "Pause keys");
  $("keys").title = Object.entries(state.keys).map(([label, key]) => `${label}: ${key}`).join(", ");
});

$("keys").onclick = () => {
  const paused = !latest.get("keys").paused;
  send({ type: "pause_keys", paused });
  // Or a command that presses Space or Enter would press this button again.
  if (!paused) $("keys").blur();
};
