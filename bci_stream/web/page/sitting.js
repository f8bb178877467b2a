// The Sitting view: who is decoded, for which task, from which stream, and whether it is recorded.

import { condition } from "./condition.js";
import { $, all, setOptions, setText } from "./dom.js";
import { ask, latest, on } from "./link.js";

const FALSE_RATES = [0.2, 0.5, 1, 2, 5];

const choose = (choice) => ask({ type: "choose", ...choice });
const isRecording = () => ["recording", "blocked"].includes(latest.get("recording")?.state);
const each = (values) => values.map((value) => [value, String(value)]);

$("person").onchange = ({ target }) => choose({ person: target.value || null });
$("task").onchange = ({ target }) => choose({ task: target.value });
$("stream").onchange = ({ target }) => choose({ stream: target.value || null });
$("false-rate").onchange = ({ target }) => choose({ false_per_minute: Number(target.value) });
$("model").onchange = ({ target }) =>
  choose({ model: latest.get("sitting").models.find(({ id }) => String(id) === target.value)?.id ?? null });
$("record").onclick = () => ask({ type: "record", on: !isRecording() });
for (const button of all("[data-baseline]")) button.onclick = () => ask({ type: "take_baseline" });

for (const [form, field] of [["new-person", "person"], ["new-task", "task"]]) {
  $(form).onsubmit = (event) => {
    event.preventDefault();
    choose({ [field]: $(form).elements[0].value });
    $(form).reset();
  };
}

on("sitting streams close", () => {
  const sitting = latest.get("sitting");
  $("choices").disabled = !sitting;
  if (!sitting) return;
  const { person, people, task, tasks, model, models, stream, false_per_minute: falseRate } = sitting;
  setOptions($("person"), [["", "Nobody"], ...each(people)], person ?? "");
  setText("person-note", person === null
    ? "Choose or add a person to keep their models, recordings and scores."
    : "Their models, recordings and scores are kept, and next time starts from their latest model.");
  setOptions($("task"), each(tasks), task);
  const usual = person === null ? "The usual for this headset" : "Their latest, or else the usual";
  setOptions($("model"), [["", usual], ...models.map(({ id, title }) => [id, title])], model ?? "");
  const rate = Number(falseRate.toPrecision(2));
  setOptions($("false-rate"), each([...new Set([...FALSE_RATES, rate])].sort((a, b) => a - b)), rate);

  const streams = new Map((latest.get("streams")?.streams ?? []).map(({ id, summary }) => [id, summary]));
  if (stream !== null && !streams.has(stream)) streams.set(stream, `'${stream}' (not in reach)`);
  setOptions($("stream"), [["", "The one that fits"], ...streams], stream ?? "");
  $("stream-label").hidden = !sitting.may_choose_stream;
});

on("condition status", () => {
  const name = latest.get("status")?.stream;
  setText("stream-note", name ? `${name}: ${condition.detail}` : condition.detail || condition.title);
});

on("recording close", () => {
  setText("record", isRecording() ? "Stop recording" : "Start recording");
  setText("record-note", latest.get("recording")?.detail ?? "");
});

// Only a model that takes a baseline ever counts one down.
on("baseline condition", () => {
  const leftS = latest.get("baseline")?.left_s;
  for (const button of all("[data-baseline]")) {
    Object.assign(button, { hidden: leftS === undefined, disabled: !condition.usable });
  }
  const advice = leftS === 0 ? "Take one after the cap has moved, or if rest is no longer called rest." : "";
  setText("baseline-note", leftS > 0 ? `Sit still and relax for ${leftS} s.` : advice);
});
