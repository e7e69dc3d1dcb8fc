// Dialogs and passing messages.

import { byId, element, fill } from "./dom.js";
import { sentence } from "./words.js";

const TOAST_MILLISECONDS = 8000;

const dialog = byId("dialog");
let toastTimer = null;
let isWaiting = false;

export const isOpen = () => dialog.open;

function open(title, content, buttons) {
  const parts = content.map((part) => (typeof part === "string" ? element("p", {}, part) : part));
  fill(
    dialog,
    element("h2", { id: "dialog-title" }, title),
    element("div.content", {}, parts),
    element("div.buttons", {}, buttons),
  );
  if (!dialog.open) dialog.showModal();
  buttons.at(-1)?.focus();
}

/** Resolves to true if the person confirms. With no `confirm` label, it only informs. */
export function ask(title, content, confirm = null) {
  return new Promise((resolve) => {
    const answer = (value) => () => {
      dialog.close();
      resolve(value);
    };
    dialog.addEventListener("cancel", answer(false), { once: true });
    const decline = element("button", { click: answer(false) }, confirm ? "Cancel" : "Close");
    const agree = confirm && element("button.primary", { click: answer(true) }, confirm);
    open(title, content, [decline, agree].filter(Boolean));
  });
}

/** Answer the open question with no. */
export const dismiss = () => dialog.dispatchEvent(new Event("cancel"));

/** Hold the page until `work` is done. */
export async function waitFor(title, work) {
  isWaiting = true;
  open(title, [element("progress", { "data-for": "clean undo" })], []);
  try {
    return await work;
  } finally {
    isWaiting = false;
    dialog.close();
  }
}

export function toast(text, action = null, kind = "") {
  const node = byId("toast");
  const button = action && element("button", { click: action.run }, action.label);
  fill(node, element("span", {}, text), button);
  [node.className, node.hidden] = [kind, false];
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (node.hidden = true), TOAST_MILLISECONDS);
}

export const fail = (error) => toast(sentence(error.message), null, "error");

// Escape must not hide work that goes on.
window.addEventListener("keydown", (event) => {
  if (isWaiting && event.key === "Escape") event.preventDefault();
});
