// Building the page. Strings only ever become text nodes, so a caller's text stays text.

export const byId = (id) => document.getElementById(id);

/** `el("p.hint", "text", node)`. Children that are null, undefined or false are left out. */
export function el(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = document.createElement(tag);
  node.classList.add(...classes.filter(Boolean));
  return fill(node, ...children);
}

export function fill(node, ...children) {
  node.replaceChildren(...children.flat(Infinity).filter((child) => child != null && child !== false));
  return node;
}

/** Leaves an unchanged text alone, so that a screen reader does not repeat it. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export const badge = (text, tone = "") => el(`span.badge.${tone}`, text);

/** A heading and a list, or nothing if there are no items. */
export function listed(title, tag, items = []) {
  return items.length > 0 && [el("h3", title), el(tag, items.map((item) => el("li", item)))];
}

export function toneOfStatus(status) {
  if (!status || status < 200) return "";
  return status < 300 ? "good" : status < 400 ? "warn" : "bad";
}

/** Marks one of a container's buttons as the chosen one. */
export function markCurrent(container, current) {
  for (const button of container.querySelectorAll("button")) {
    button.setAttribute("aria-current", button === current);
  }
}

/** Up and Down move between a container's buttons. */
export function moveWithArrows(container) {
  container.addEventListener("keydown", (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (!step) return;
    const buttons = [...container.querySelectorAll("button")].filter((button) => button.offsetParent);
    buttons[buttons.indexOf(document.activeElement) + step]?.focus();
    event.preventDefault();
  });
  return container;
}
