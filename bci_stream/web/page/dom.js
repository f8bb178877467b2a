// Building the page, and reading its keys, clicks and menus.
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

export const all = (selector) => [...document.querySelectorAll(selector)];
export const percent = (share) => `${Math.round(100 * share)}%`;
export const counted = (trials) => `${trials} trial${trials === 1 ? "" : "s"}`;
export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const isShown = (view) => !$(`${view}-view`).hidden && !document.hidden;
export const isTyping = (event) =>
  event.target.matches("input:not([type=checkbox]), select, textarea") || event.ctrlKey || event.metaKey || event.altKey;

export function onKey(key, action) {
  addEventListener("keydown", (event) => {
    if (event.key.toLowerCase() === key && !event.repeat && !isTyping(event)) action();
  });
}

/**
 * Makes a double click, or a held Enter, act once. The second click would otherwise undo the first
 * (Play, then Stop), or land on whichever button has just appeared under the pointer.
 */
export function ignoreRepeatedPresses() {
  const ignoreIf = (type, isRepeat) => addEventListener(type, (event) => {
    if (!isRepeat(event)) return;
    event.preventDefault();
    event.stopPropagation();
  }, { capture: true });
  ignoreIf("click", ({ detail }) => detail > 1);
  // A second mousedown would move the focus. Fields and text still need it, to select a word.
  ignoreIf("mousedown", ({ detail, target }) => detail > 1 && !target.closest("input, select, textarea, p, li, dd, td"));
  ignoreIf("keydown", ({ key, repeat }) => key === "Enter" && repeat);
}

/**
 * A <select> whose choice has consequences. On a closed menu, browsers report each option that the arrow keys
 * or type-ahead pass as a change. So a keyboard's choice stays pending until Enter or leaving the menu, and
 * Esc undoes it. A choice from the open list counts at once.
 */
export class Menu {
  #select;
  #onChoice;
  #current = ""; // the value in force
  #isPending = false;
  #isInKeystroke = false;

  constructor(select, onChoice) {
    this.#select = select;
    this.#onChoice = onChoice;
    select.onkeydown = select.onkeypress = (event) => this.#onKey(event);
    select.onkeyup = () => (this.#isInKeystroke = false);
    select.onchange = () => (this.#isInKeystroke ? this.#setPending(select.value !== this.#current) : this.#confirm());
    select.onblur = () => {
      const onlyTheWindowLostFocus = document.activeElement === select;
      if (this.#isPending && !onlyTheWindowLostFocus) this.#confirm();
    };
  }

  /** Offers [value, words] pairs, with `current` in force. A pending choice stays while it is still offered. */
  show(options, current) {
    const pending = this.#isPending ? this.#select.selectedOptions[0] : null;
    const isKept = options.some(([value, words]) => String(value) === pending?.value && words === pending.textContent);
    this.#current = String(current);
    setOptions(this.#select, options, isKept ? pending.value : current);
    if (pending) this.#setPending(this.#select.value !== this.#current);
  }

  undo() {
    this.#select.value = this.#current;
    if (this.#isPending) this.#setPending(false);
  }

  #onKey(event) {
    if (this.#isPending && ["Enter", "Escape"].includes(event.key)) {
      event.preventDefault();
      if (event.key === "Enter") this.#confirm();
      else this.undo();
      return;
    }
    // A key that opens the list has no keyup here, so a timer also ends the keystroke.
    this.#isInKeystroke = true;
    setTimeout(() => (this.#isInKeystroke = false));
  }

  #confirm() {
    this.#setPending(false);
    this.#current = this.#select.value;
    this.#onChoice(this.#current);
  }

  #setPending(isPending) {
    this.#isPending = isPending;
    const { left, bottom } = this.#select.getBoundingClientRect();
    setText("menu-hint", isPending ? "Not chosen yet. Enter chooses, Esc undoes." : "");
    $("menu-hint").style.left = `${Math.min(left, innerWidth - $("menu-hint").offsetWidth)}px`;
    $("menu-hint").style.top = `${bottom}px`;
  }
}

/** Offers [value, words] pairs. Unchanged options are left alone, so that an open menu stays open. */
export function setOptions(select, options, chosen) {
  const offered = [...select.options].map(({ value, textContent }) => [value, textContent]);
  const wanted = options.map(([value, words]) => [String(value), words]);
  if (JSON.stringify(offered) !== JSON.stringify(wanted)) {
    select.replaceChildren(...wanted.map(([value, words]) => new Option(words, value)));
  }
  select.value = chosen;
}
