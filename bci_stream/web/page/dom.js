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

/** Leaves unchanged text alone, so that screen readers do not repeat it. */
export function setText(id, text) {
  if ($(id).textContent !== text) $(id).textContent = text;
}

export const percent = (share) => `${Math.round(100 * share)}%`;
export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const isShown = (view) => !$(`${view}-view`).hidden && !document.hidden;
export const isTyping = (event) =>
  event.target.matches("input, select") || event.ctrlKey || event.metaKey || event.altKey;

export function onKey(key, action) {
  addEventListener("keydown", (event) => {
    if (event.key.toLowerCase() === key && !event.repeat && !isTyping(event)) action();
  });
}
