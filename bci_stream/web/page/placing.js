// Saying which electrode each column is, for a stream that names none or whose wiring is its owner's choice.

import { $, Menu, element, setText, svgElement } from "./dom.js";
import { ask, latest, on } from "./link.js";
import { MAP_RADIUS } from "./signal.js";

const SITE_RADIUS = 8.2;

let places = []; // an electrode for each column, or null
let current = 0; // the column that the next click on the head places
let columnMenus = [];
let siteOptions = [];
let wasAsking = false;

on("sitting condition", () => {
  const offered = Boolean(latest.get("sitting")?.columns.length && latest.get("status")?.stream);
  $("place").hidden = !offered;
  $("place").classList.toggle("primary", latest.get("sitting")?.has_model === false);
});

// The form opens by itself once, and closes when any tab has answered.
on("sitting", ({ asks_wiring: isAsking = false }) => {
  if (isAsking && $("placing").hidden && !wasAsking) openForm();
  if (wasAsking && !isAsking) $("placing").hidden = true;
  wasAsking = isAsking;
  $("wiring-question").hidden = !isAsking;
});

$("place").onclick = openForm;

function openForm() {
  const { columns, sites, wirings = [] } = latest.get("sitting");
  $("wirings").replaceChildren(...wirings.map((wiring) => {
    const button = Object.assign(element("button", "", wiring.title), { type: "button", value: wiring.sites.join() });
    button.onclick = () => {
      places = [...wiring.sites];
      showPlaces();
    };
    return button;
  }));
  places = columns.map((name) => (Object.hasOwn(sites, name) ? name : null));
  current = 0;
  layOutPlaces(sites);
  showPlaces();
  $("placing").hidden = false;
}

$("place-cancel").onclick = () => ($("placing").hidden = true);
$("placing").onsubmit = (event) => {
  event.preventDefault();
  ask({ type: "place", name: $("placing").elements.name.value, sites: places });
};

on("placed", ({ file }) => {
  $("placing").hidden = true;
  setText("placed", `Saved as ${file}. This headset is known by it from now on.`);
});

function layOutPlaces(sites) {
  const scale = MAP_RADIUS / Math.max(...Object.values(sites).map((position) => Math.hypot(...position)));
  $("place-sites").replaceChildren(...Object.entries(sites).map(([name, [x, y]]) => {
    const site = svgElement("g", { transform: `translate(${scale * x} ${-scale * y})`, "data-site": name },
      svgElement("circle", { r: SITE_RADIUS }), svgElement("text", {}, name),
      svgElement("text", { class: "column", x: SITE_RADIUS, y: -SITE_RADIUS }));
    site.onclick = () => put(current, name);
    return site;
  }));
  siteOptions = [["", "Not used"], ...Object.keys(sites).sort().map((name) => [name, name])];
  columnMenus = [];
  $("place-columns").replaceChildren(...places.map((_, column) => {
    const pick = Object.assign(element("button", "", String(column + 1)), { type: "button" });
    const select = element("select");
    pick.onclick = () => {
      current = column;
      showPlaces();
    };
    select.ariaLabel = `Column ${column + 1}`;
    columnMenus.push(new Menu(select, (site) => put(column, site || null)));
    return element("div", "", pick, select);
  }));
}

/** Never changes another column. Two at one site are shown as a clash, for the user to settle. */
function put(column, site) {
  places[column] = site;
  current = (column + 1) % places.length;
  showPlaces();
}

function showPlaces() {
  [...$("place-columns").children].forEach((row, column) => {
    row.ariaCurrent = column === current ? "true" : null;
    columnMenus[column].show(siteOptions, places[column] ?? "");
  });
  const clashes = [];
  for (const site of $("place-sites").children) {
    const columns = places.flatMap((name, column) => (name === site.dataset.site ? [column + 1] : []));
    site.toggleAttribute("data-taken", columns.length > 0);
    site.querySelector(".column").textContent = columns.join();
    if (columns.length > 1) clashes.push(`Columns ${columns.join(" and ")} share ${site.dataset.site}.`);
  }
  setText("place-clash", `${clashes.join(" ")} Move one, or choose Not used.`);
  $("place-clash").hidden = !clashes.length;
  $("place-save").disabled = clashes.length > 0;
  for (const button of $("wirings").children) button.ariaPressed = button.value === places.join();
}
