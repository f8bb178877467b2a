// Text from the service only ever reaches the page as text nodes, never as markup.

export const $ = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

export function svgElement(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

export function painted(node, colour) {
  node.style.setProperty("--colour", colour);
  return node;
}

/** One entry of a legend: a sample of the line, and its name. */
export function legendKey(name, colour, dashes) {
  const stroke = svgElement("path", { d: "M0 5H26", "stroke-dasharray": dashes.join(" ") || "none" });
  return painted(element("span", "", svgElement("svg", { viewBox: "0 0 26 10" }, stroke), name), colour);
}

/** Leaves unchanged text alone, so that screen readers do not repeat it. */
export function setText(id, text) {
  if ($(id).textContent !== text) $(id).textContent = text;
}

/** Offers [value, words] pairs. Unchanged options are left alone, so that an open menu stays open. */
export function setOptions(select, options, chosen) {
  const offered = [...select.options].map(({ value, text }) => [value, text]);
  const wanted = options.map(([value, words]) => [String(value), words]);
  if (JSON.stringify(offered) !== JSON.stringify(wanted)) {
    select.replaceChildren(...wanted.map(([value, words]) => new Option(words, value)));
  }
  select.value = chosen;
}

export const all = (selector) => [...document.querySelectorAll(selector)];
export const percent = (share) => `${Math.round(100 * share)}%`;
export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const isShown = (view) => !$(`${view}-view`).hidden && !document.hidden;
export const isTyping = (event) =>
  event.target.matches("input:not([type=checkbox]), select") || event.ctrlKey || event.metaKey || event.altKey;

export function onKey(key, action) {
  addEventListener("keydown", (event) => {
    if (event.key.toLowerCase() === key && !event.repeat && !isTyping(event)) action();
  });
}
