// The page never builds markup from strings: whatever a site is called, it stays text.

export const find = (selector) => document.querySelector(selector);

export function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

// Leaves what has not changed alone, so that an update does not undo a selection or close an open menu.
export function fill(parent, ...children) {
  const wanted = element("div", {}, ...children).childNodes;
  const same = wanted.length === parent.childNodes.length && [...wanted].every((node, i) => node.isEqualNode(parent.childNodes[i]));
  if (!same) parent.replaceChildren(...wanted);
}

export function say(parent, text) {
  fill(parent, text);
  parent.hidden = !text;
}
