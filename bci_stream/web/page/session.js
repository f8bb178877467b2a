// The Session view: who is decoded, for which task, from which stream, and whether it is recorded and learned from.

import { condition } from "./condition.js";
import { $, Menu, all, counted, percent, setText } from "./dom.js";
import { ask, latest, on } from "./link.js";

const FALSE_RATES = [0.2, 0.5, 1, 2, 5];

const choose = (choice) => ask({ type: "choose", ...choice });
const isRecording = () => ["recording", "blocked"].includes(latest.get("recording")?.state);
const each = (values) => values.map((value) => [value, String(value)]);

const menus = {
  person: new Menu($("person"), (name) => choose({ person: name || null })),
  task: new Menu($("task"), (task) => choose({ task })),
  model: new Menu($("model"), (value) => {
    const model = latest.get("sitting").models.find(({ id }) => String(id) === value);
    choose({ model: model?.id ?? null });
  }),
  stream: new Menu($("stream"), (id) => choose({ stream: id || null })),
  falseRate: new Menu($("false-rate"), (rate) => choose({ false_per_minute: Number(rate) })),
};
on("close", () => Object.values(menus).forEach((menu) => menu.undo()));

$("record").onclick = () => ask({ type: "record", on: !isRecording() });

for (const [form, field] of [["new-person", "person"], ["new-task", "task"]]) {
  $(form).onsubmit = (event) => {
    event.preventDefault();
    choose({ [field]: $(form).elements[0].value });
    $(form).reset();
  };
}

on("sitting streams error close", () => {
  const session = latest.get("sitting");
  $("choices").disabled = !session;
  if (!session) return;
  const { person, people, task, tasks, model, models, stream, false_per_minute: falseRate } = session;
  menus.person.show([["", "Nobody"], ...each(people)], person ?? "");
  setText("person-note", person === null
    ? "Choose or add a person to keep their models, recordings and scores."
    : "Their models, recordings and scores are kept, and next time starts from their latest model.");
  menus.task.show(each(tasks), task);
  const usual = person === null ? "The usual for this headset" : "Their latest, or else the usual";
  menus.model.show([["", usual], ...models.map(({ id, title }) => [id, title])], model ?? "");
  const rate = Number(falseRate.toPrecision(2));
  menus.falseRate.show(each([...new Set([...FALSE_RATES, rate])].sort((a, b) => a - b)), rate);

  const streams = new Map((latest.get("streams")?.streams ?? []).map(({ id, summary }) => [id, summary]));
  if (stream !== null && !streams.has(stream)) streams.set(stream, `'${stream}' (not in reach)`);
  menus.stream.show([["", "The one that fits"], ...streams], stream ?? "");
  $("stream-label").hidden = !session.may_choose_stream;
});

on("condition status", () => {
  const name = latest.get("status")?.stream;
  setText("stream-note", name ? `${name}: ${condition.detail}` : condition.detail || condition.title);
});

on("recording close", () => {
  setText("record", isRecording() ? "Stop recording" : "Start recording");
  setText("record-note", latest.get("recording")?.detail ?? "");
});

for (const box of all("[data-learn]")) box.onchange = () => choose({ learn: box.checked });

// An `error` may be the refusal of a switch, which must then go back.
on("learning error", () => {
  const { on: isOn = false, trials = 0, personal_share: share = 0, detail = "" } = latest.get("learning") ?? {};
  for (const box of all("[data-learn]")) box.checked = isOn;
  setText("learned", trials ? `${counted(trials)} so far` : "");
  const progress = trials ? `Learned from ${counted(trials)}. The model is ${percent(share)} this person's own.` : "";
  const usual = "Online adaptation. Cues come from the target game, a calibration or your own markers.";
  for (const note of all("[data-learning-note]")) note.textContent = detail || progress || usual;
  $("learned").title = detail;
});
