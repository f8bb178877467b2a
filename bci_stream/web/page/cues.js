// The recent cues, whoever gave them. Emits "cues" when they change, and "verdict" when one is decided.

import { emit, on } from "./link.js";

const KEPT = 60;

/** Oldest first: { t, label, endS, decided }. The label is a class, "go", or null for another task's cue. */
export let cues = [];

export const openCue = () => (cues.at(-1)?.endS === undefined ? cues.at(-1) : undefined);

const cueAt = (t) => cues.find((cue) => cue.t === t) ?? {};

on("cue", ({ t, label }) => {
  cues = [...cues.filter((cue) => cue.t !== t).slice(-KEPT), { t, label }];
  if (cues.length > 1) cues.at(-2).endS ??= t;
  emit({ type: "cues" });
});

on("trial", ({ t, cue_t: cueS }) => {
  cueAt(cueS).endS = t;
  emit({ type: "cues" });
});

on("decision", ({ cue_t: cueS, label: decided }) => {
  const { label } = Object.assign(cueAt(cueS), { decided });
  emit({ type: "verdict", asked: label === "go" ? null : label, decided });
});

on("close", () => {
  cues = [];
  emit({ type: "cues" });
});
