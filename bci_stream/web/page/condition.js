// The state of the link, the stream and the signal, in plain words. Emits "condition" when it changes.

import { capitalised } from "./dom.js";
import { emit, latest, on, reconnect } from "./link.js";

const SILENCE_S = 2.5; // more than the two seconds between the slowest bursts that a headset sends
const GIVE_UP_S = 10;

// [tone, badge, title, what to do]
const WORDS = {
  connecting: ["idle", "Connecting", "Connecting to the service", ""],
  offline: ["bad", "Offline", "The service cannot be reached",
    "Check that bci-stream is running. This page reconnects by itself."],
  silent: ["bad", "No data", "The service has gone quiet",
    "Check the network and the service's terminal. Feedback resumes by itself."],
  waiting: ["idle", "Waiting", "Waiting for the headset", "Decoding starts by itself once the stream is there."],
  warming: ["idle", "Warming up", "Warming up", "Sit still for a few seconds."],
  stalled: ["bad", "Stalled", "The headset has stopped sending",
    "Check its battery and its wireless link."],
  lost: ["bad", "Lost", "The stream is lost",
    "Check the headset and whatever sends its stream. Decoding resumes by itself."],
  poor: ["bad", "Poor signal", "The signal is too poor to decode",
    "Sit still, and reseat the electrodes that are marked under Signal."],
  off: ["bad", "Cap off", "The cap does not seem to be on a head", "Decoding resumes by itself."],
  unmodelled: ["good", "No model", "There is a signal, but no model yet",
    "Calibrate, to fit a model to this person alone."],
  baseline: ["good", "Baseline", "Sit still, and keep your eyes open",
    "These seconds are taken as this person's rest. Relax the jaw, and imagine nothing yet."],
  held: ["good", "Waiting", "Commands are waiting", "If the cap has moved, take a new baseline."],
  faulty: ["good", "Live", "Decoding, but check the electrodes",
    "Fix the marked electrodes before you calibrate."],
  warned: ["good", "Live", "Decoding, with a note about the stream",
    "No electrode is marked as faulty. Read the note before you calibrate."],
  live: ["good", "Live", "The signal is good", "Calibrate for this person, or go straight to Feedback."],
};

let unlinked = "connecting"; // the state to show while there is no status
let silent = false;
let poor = false;
let watchdog;

export let condition = describe();

function describe() {
  const status = latest.get("status");
  let name = status?.state ?? unlinked;
  if (name === "live") {
    const faulty = Object.values(status.channels ?? {}).some((quality) => quality !== "good");
    const off = Object.values(status.channels ?? {}).includes("off");
    const held = status.commands_held;
    const unmodelled = latest.get("sitting")?.has_model === false;
    const baseline = latest.get("baseline")?.left_s > 0;
    const warned = status.warnings?.length > 0;
    const causes = Object.entries({ silent, off, poor, unmodelled, baseline, held, faulty, warned });
    name = causes.find(([, holds]) => holds)?.[0] ?? "live";
  }
  const words = wordsFor(name);
  return { name, ...words, detail: capitalised(status?.detail ?? ""), usable: words.tone === "good" };
}

export function wordsFor(name) {
  const [tone, badge, title, next] = WORDS[name] ?? ["bad", name, capitalised(name), ""];
  return { tone, badge, title, next };
}

function update() {
  const now = describe();
  if (JSON.stringify(now) === JSON.stringify(condition)) return;
  condition = now;
  emit({ type: "condition" });
}

on("sitting baseline", update);

on("close", () => {
  unlinked = "offline";
  clearTimeout(watchdog);
  update();
});

// A link can die without closing, and would leave the last prediction on show as if it were fresh.
on("status prediction", (message) => {
  if (message.type === "prediction") poor = message.quality !== "good";
  else if (message.state !== "live") poor = false;
  silent = false;
  clearTimeout(watchdog);
  if (latest.get("status")?.state === "live") {
    const betweenS = latest.get("hello").hop_s + (latest.get("status").burst_s ?? 0);
    watchdog = setTimeout(noticeSilence, 1000 * (SILENCE_S + betweenS));
  }
  update();
});

function noticeSilence() {
  silent = true;
  update();
  watchdog = setTimeout(reconnect, 1000 * GIVE_UP_S);
}
