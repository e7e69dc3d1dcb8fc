// The three screens. The address names the one in sight, so that Back and a reload work.

import { byId } from "./dom.js";

const links = [...byId("screens").children];
const listeners = [];

export const current = () => document.body.dataset.screen;
export const onChange = (listener) => listeners.push(listener);

function follow() {
  const chosen = links.find((link) => link.hash === location.hash) ?? links[0];
  for (const link of links) link.setAttribute("aria-current", link === chosen ? "page" : "false");
  if (current() === chosen.hash.slice(1)) return;
  document.body.dataset.screen = chosen.hash.slice(1);
  for (const listener of listeners) listener(current());
}

export function show(screen) {
  location.hash = screen;
  follow();
}

window.addEventListener("hashchange", follow);
follow();
