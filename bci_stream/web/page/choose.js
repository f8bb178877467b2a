// The Choose view. The service runs a question, whoever asked it, and the view shows its `choosing` state.

import { condition } from "./condition.js";
import { $, element, isShown, setText, svgElement } from "./dom.js";
import { cueOf, inOrder, paint } from "./drawing.js";
import { ask, latest, on, send } from "./link.js";

const choosing = () => latest.get("choosing") ?? { state: "idle" };
const isRunning = () => !["idle", "done"].includes(choosing().state);

// ---- The form, and the outlook for what it holds

const YES_OR_NO = "Yes\nNo";
const MOST_OPTIONS = 64;
const LONGEST_OPTION = 100;
const TYPING_MS = 200;

const fields = $("asking").elements;
let outlookTimer;
let isPending = false; // a request is on its way, and a second would be refused

const typedOptions = () => fields.options.value.split("\n").map((line) => line.trim().replace(/\s+/g, " ")).filter(Boolean);

function faultOf(options) {
  const repeated = options.find((option, place) => options.indexOf(option) < place);
  if (options.length < 2) return "Give at least two options, one a line.";
  if (options.length > MOST_OPTIONS) return `There are ${options.length} options. Give at most ${MOST_OPTIONS}.`;
  if (options.some((option) => [...option].length > LONGEST_OPTION)) return `Keep each option to ${LONGEST_OPTION} characters.`;
  return repeated ? `“${repeated}” is there twice. Give each option once.` : "";
}

function obstacle() {
  if (condition.name === "unmodelled") return `${condition.title}. ${condition.next}`;
  return faultOf(typedOptions()) || (condition.usable ? "" : `${condition.title}.`);
}

function showForm() {
  const outlook = latest.get("outlook");
  const isCurrent = outlook?.options === typedOptions().length && outlook.error === Number(fields.error.value);
  $("asking").hidden = isRunning();
  $("ask").disabled = Boolean(obstacle());
  setText("outlook", obstacle() || (isCurrent ? outlook.detail : ""));
  $("train-first").hidden = Boolean(obstacle()) || !isCurrent || outlook.is_ready;
}

function refreshForm() {
  showForm();
  clearTimeout(outlookTimer);
  outlookTimer = setTimeout(() => {
    if (!isShown("choose") || isRunning() || obstacle()) return;
    send({ type: "ask_outlook", options: typedOptions().length, error: Number(fields.error.value) });
  }, TYPING_MS);
}

function select(request) {
  if (isPending) return;
  isPending = true;
  ask({ type: "select", ...request }, () => (isPending = false));
}

function stop() {
  if (isRunning() && isShown("choose")) select({ options: null });
}

fields.options.oninput = fields.error.onchange = refreshForm;
$("yes-or-no").onclick = () => {
  fields.options.value = YES_OR_NO;
  refreshForm();
};
$("asking").onsubmit = (event) => {
  event.preventDefault();
  if (isRunning()) return;
  select({ question: fields.question.value.trim(), options: typedOptions(), error: Number(fields.error.value) });
};
$("stop-choosing").onclick = stop;
addEventListener("keydown", ({ key }) => key === "Escape" && stop()); // wherever the focus was left

on("choosing close", () => (isPending = false));
on("session-ended", () => latest.delete("outlook"));
on("view condition score choosing session-ended", refreshForm);
on("outlook", showForm);

// ---- The stage

const LARGEST_SHARE = 0.16; // of the stage's height, for an option's letters
const SMALLEST_PX = 11;
const MOST_COLUMNS = 4;

let shownGroups = "";

function words({ state, option, detail }) {
  if (state === "done") return [option ?? "No answer", detail];
  if (state === "reading") return ["Find your answer", "Note what it stands under, and wait for Go."];
  if (state === "acting") return ["", ""];
  if (!condition.usable || condition.name === "baseline") return [condition.title, condition.next];
  if (state === "waiting") return ["Relax", detail];
  return ["Answer by thought", "At each step, find your answer. On Go, imagine what it stands under. It takes a few steps."];
}

function showStage() {
  const now = choosing();
  const [headline, subline] = words(now);
  const hasGroups = ["reading", "acting"].includes(now.state);
  $("choice").dataset.state = now.state;
  $("choice").toggleAttribute("data-answered", now.state === "done" && now.option !== null);
  $("choice").style.setProperty("--length", headline.length);
  setText("question", now.question ?? "");
  setText("choice-headline", headline);
  setText("choice-subline", subline ?? "");
  setText("choice-step", isRunning() && now.step ? `Step ${now.step}` : "");
  $("choice-progress").value = now.progress ?? 0;
  $("choice-progress").hidden = $("stop-choosing").hidden = !isRunning();
  $("go").hidden = now.state !== "acting";
  $("groups").hidden = !hasGroups;
  if (hasGroups) showGroups(now.groups);
}

function showGroups(groups) {
  if (JSON.stringify(groups) === shownGroups) return;
  shownGroups = JSON.stringify(groups);
  const names = inOrder(Object.keys(groups));
  $("groups").style.setProperty("--columns", Math.ceil(names.length / Math.ceil(names.length / MOST_COLUMNS)));
  $("groups").replaceChildren(...names.map((name) => {
    const [title, shape] = cueOf(name);
    const icon = svgElement("svg", { viewBox: "-40 -40 80 80", "aria-hidden": true }, svgElement("path", { d: shape }));
    const options = element("ul", "", ...groups[name].map((option) => element("li", "", option)));
    return paint(element("section", "", element("h2", "", icon, title), options), name);
  }));
  fitOptions();
}

/** Gives all options the largest letters at which every group fits, with no word broken if that can be. */
function fitOptions() {
  const lists = [...$("groups").querySelectorAll("ul")];
  const overflows = (list) => list.scrollHeight > list.clientHeight || list.scrollWidth > list.clientWidth;
  $("groups").removeAttribute("data-tight");
  for (let size = LARGEST_SHARE * $("choice").clientHeight; size >= SMALLEST_PX; size *= 0.92) {
    $("groups").style.setProperty("--letters", `${size}px`);
    if (!lists.some(overflows)) return;
  }
  $("groups").toggleAttribute("data-tight", true);
}

new ResizeObserver(fitOptions).observe($("groups"));
on("choosing condition", showStage);
