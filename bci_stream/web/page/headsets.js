// The Headsets view, an overview of several headsets, and the menu that picks the headset for the other views.

import { wordsFor } from "./condition.js";
import { $, Menu, capitalised, element, isShown, percent, setText } from "./dom.js";
import { paint } from "./drawing.js";
import { chosenId, emit, on } from "./link.js";

const REFRESH_MS = 250;
const COMMAND_SHOWN_S = 0.9;
const CALIBRATION = { running: "Calibrating", paused: "Calibration paused", fitting: "Fitting a model",
  done: "Calibrated", failed: "Calibration failed" };

const menu = new Menu($("headset"), (id) => location.assign(addressOf(id, location.hash)));
let cards = new Map();
let layout = "";
let timer;

/** Whether there is a choice to make: several headsets, or an address that names none of them. */
export let hasOverview = false;

function addressOf(id, view) {
  const address = new URL(location.href);
  address.searchParams.set("headset", id);
  address.hash = view;
  return address.href;
}

async function refresh() {
  clearTimeout(timer);
  const headsets = await fetch("headsets").then((response) => response.json()).catch(() => null);
  $("headsets-view").toggleAttribute("data-stale", !headsets);
  if (!headsets) return setText("headset-count", "The service cannot be reached");
  layOut(headsets);
  for (const headset of headsets) fill(cards.get(headset.id), headset);
  setText("headset-count", `${headsets.filter(({ state }) => state === "live").length} of ${headsets.length} live`);
  clearTimeout(timer);
  if (isShown("headsets")) timer = setTimeout(refresh, REFRESH_MS);
}

/** Cards are rebuilt only when the headsets change, so that a link keeps its focus. */
function layOut(headsets) {
  const wanted = JSON.stringify(headsets.map(({ id, classes }) => [id, classes]));
  if (wanted === layout) return;
  layout = wanted;
  cards = new Map(headsets.map((headset) => [headset.id, newCard(headset)]));
  $("headset-cards").replaceChildren(...cards.values());
  const shownId = chosenId ?? headsets[0].id;
  menu.show(headsets.map(({ id }) => [id, id]), shownId);
  const unknown = chosenId !== null && !cards.has(chosenId);
  $("unknown-headset").hidden = !unknown;
  setText("unknown-headset", `This service has no headset called “${chosenId}”. Choose one below.`);
  hasOverview = headsets.length > 1 || unknown;
  if (headsets.length > 1) document.title = `${shownId} · bci-stream`;
  if (unknown) location.hash = "headsets";
  emit({ type: "headsets" });
}

function newCard({ id, classes }) {
  const card = $("headset-card").content.firstElementChild.cloneNode(true);
  card.querySelector("h2").textContent = id;
  for (const link of card.querySelectorAll("a")) link.href = addressOf(id, link.dataset.view);
  card.querySelector(".shares").append(...classes.map((name) => {
    const row = element("div", "", element("b", "", capitalised(name)), element("i"), element("span"));
    return paint(row, name, classes);
  }));
  return card;
}

function fill(card, headset) {
  const { state, prediction, command, classes } = headset;
  const { tone, badge } = wordsFor(prediction?.quality === "poor" ? "poor" : state);
  const show = (selector, text) => {
    const node = card.querySelector(selector);
    if (node.textContent !== text) node.textContent = text;
  };
  card.querySelector(".pill").dataset.tone = tone;
  show(".pill", badge);
  show(".model", headset.model);
  show(".detail", capitalised(headset.detail));
  show(".notes", notesOn(headset).join(" · "));
  const usable = prediction?.quality === "good";
  const fired = usable && command && prediction.t - command.t < COMMAND_SHOWN_S ? command.label : null;
  card.querySelectorAll(".shares > div").forEach((row, index) => {
    const share = usable ? prediction.probabilities[classes[index]] : null;
    row.style.setProperty("--share", share ?? 0);
    row.lastChild.textContent = share == null ? "–" : percent(share);
    row.toggleAttribute("data-fired", classes[index] === fired);
  });
}

function notesOn({ person, channels, calibration, recording, simulated }) {
  const qualities = Object.values(channels);
  const good = qualities.filter((quality) => quality === "good").length;
  return [
    person && `Worn by ${person}`,
    simulated && "Simulated",
    qualities.length && `${good} of ${qualities.length} electrodes good`,
    CALIBRATION[calibration?.state],
    recording && recording.state !== "off" && (recording.state === "recording" ? "Recording" : "Not recording"),
  ].filter(Boolean);
}

on("open", refresh);
on("close", () => chosenId !== null && refresh()); // the service refuses the socket of an unknown headset
on("view", () => isShown("headsets") && refresh());
