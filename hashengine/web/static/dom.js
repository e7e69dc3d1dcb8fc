// Building the page. Strings only ever become text nodes, so a file name cannot be markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, attributes = {}, ...children) {
  const [name, ...classes] = tag.split(".");
  const node = document.createElement(name);
  node.classList.add(...classes);
  for (const [key, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(key, value);
    else node.setAttribute(key, value);
  }
  fill(node, ...children);
  return node;
}

/** Replace the children. Those that are false or empty are left out. */
export function fill(node, ...children) {
  node.replaceChildren(...children.flat().filter(Boolean));
}

export const clamp = (value, least, most) => Math.min(Math.max(value, least), most);
