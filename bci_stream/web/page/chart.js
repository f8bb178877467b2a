// A small chart with one column a sitting.

import { element, legendKey, painted, svgElement } from "./dom.js";

const [WIDTH, HEIGHT, LEFT, TOP, BOTTOM] = [320, 160, 40, 8, 140];
const MOST_NUMBERS = 10;

/**
 * `lines` are { name, colour, dashes, values }, with null for a sitting that has no value.
 * `ranges` gives a [low, high] to shade behind each sitting. `ticks` run from the lowest value to the highest.
 */
export function chart({ title, note, numbers, ticks, format, lines, ranges = [] }) {
  const step = (WIDTH - LEFT) / numbers.length;
  const xOf = (index) => LEFT + (index + 0.5) * step;
  const yOf = (value) => BOTTOM - ((value - ticks[0]) / (ticks.at(-1) - ticks[0])) * (BOTTOM - TOP);
  const every = Math.ceil(numbers.length / MOST_NUMBERS);
  const bar = Math.min(0.8 * step, 28);

  const picture = svgElement("svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": title },
    ...ticks.flatMap((tick) => [
      svgElement("path", { class: "grid", d: `M${LEFT} ${yOf(tick)}H${WIDTH}` }),
      svgElement("text", { x: LEFT - 5, y: yOf(tick), "text-anchor": "end" }, format(tick)),
    ]),
    ...numbers.map((number, index) =>
      index % every ? "" : svgElement("text", { x: xOf(index), y: HEIGHT - 7, "text-anchor": "middle" }, String(number))),
    ...ranges.map((range, index) => !range ? "" : svgElement("rect",
      { class: "range", x: xOf(index) - bar / 2, width: bar, y: yOf(range[1]), height: yOf(range[0]) - yOf(range[1]) })),
    ...lines.map(({ colour, dashes = [], values }) => {
      const points = values.flatMap((value, index) => (value == null ? [] : [[xOf(index), yOf(value), value]]));
      return painted(svgElement("g", {},
        svgElement("polyline", { points: points.map(([x, y]) => `${x},${y}`).join(" "), "stroke-dasharray": dashes.join(" ") }),
        ...points.map(([cx, cy, value]) => svgElement("circle", { cx, cy, r: 3.2 }, svgElement("title", {}, format(value))))), colour);
    }));

  const legend = lines.filter(({ name }) => name).map(({ name, colour, dashes = [] }) => legendKey(name, colour, dashes));
  return element("div", "card", element("div", "heading", element("h3", "", title), element("span", "legend", ...legend)),
    picture, element("p", "quiet", note));
}
