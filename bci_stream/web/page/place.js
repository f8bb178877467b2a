// For a stream that names no electrodes: saying where each of its columns sits.

import { $, element, setText, svgElement } from "./dom.js";
import { ask, latest, on } from "./link.js";

const MAP_RADIUS = 104;
const SITE_RADIUS = 8.2;

let places = []; // an electrode for each column, or null
let current = 0;

on("sitting condition", () => {
  const offered = Boolean(latest.get("sitting")?.columns.length && latest.get("status")?.stream);
  $("place").hidden = !offered;
  $("place").classList.toggle("primary", latest.get("sitting")?.has_model === false);
});

$("place").onclick = () => {
  const { columns, sites } = latest.get("sitting");
  places = columns.map((name) => (Object.hasOwn(sites, name) ? name : null));
  current = 0;
  layOut(sites);
  show();
  $("placing").hidden = false;
};
$("place-cancel").onclick = () => ($("placing").hidden = true);
$("placing").onsubmit = (event) => {
  event.preventDefault();
  ask({ type: "place", name: $("placing").elements.name.value, sites: places });
};

on("placed", ({ file }) => {
  $("placing").hidden = true;
  setText("placed", `Saved as ${file}. This stream is known by it from now on.`);
});

function layOut(sites) {
  const scale = MAP_RADIUS / Math.max(...Object.values(sites).map((position) => Math.hypot(...position)));
  $("place-sites").replaceChildren(...Object.entries(sites).map(([name, [x, y]]) => {
    const site = svgElement("g", { transform: `translate(${scale * x} ${-scale * y})`, "data-site": name },
      svgElement("circle", { r: SITE_RADIUS }), svgElement("text", {}, name));
    site.onclick = () => put(current, name);
    return site;
  }));
  const names = Object.keys(sites).sort();
  $("place-columns").replaceChildren(...places.map((_, column) => {
    const pick = Object.assign(element("button", "", String(column + 1)), { type: "button" });
    const select = element("select", "", new Option("Not used", ""), ...names.map((name) => new Option(name)));
    pick.onclick = () => {
      current = column;
      show();
    };
    select.ariaLabel = `Column ${column + 1}`;
    select.onchange = () => put(column, select.value || null);
    return element("div", "", pick, select);
  }));
}

function put(column, site) {
  places = places.map((other, index) => (index === column ? site : other === site ? null : other));
  current = (column + 1) % places.length;
  show();
}

function show() {
  [...$("place-columns").children].forEach((row, column) => {
    row.ariaCurrent = column === current ? "true" : null;
    row.lastChild.value = places[column] ?? "";
  });
  for (const site of $("place-sites").children) site.toggleAttribute("data-taken", places.includes(site.dataset.site));
}
