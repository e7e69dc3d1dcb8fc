// Which groups are listed: by relation, folder, name, date, or the reason that a copy stays.

import { byId, element, fill } from "./dom.js";
import { HELD, RELATIONS, number } from "./words.js";

const TYPING_PAUSE_MILLISECONDS = 200;
const CHOICES = [undefined, ...Object.keys(RELATIONS)];

const inputs = [...document.querySelectorAll("[data-filter]")];
const listeners = [];
let filter = {};
let typing = null;

export const current = () => filter;
export const onChange = (listener) => listeners.push(listener);

function change(next) {
  clearTimeout(typing);
  filter = next;
  const { relation, ...others } = filter;
  byId("show-all").hidden = !Object.values(others).some(Boolean);
  byId("show-all").textContent = filter.held ? `✕ ${HELD[filter.held]}` : "Show all";
  for (const listener of listeners) listener();
}

const typed = () => Object.fromEntries(inputs.map((one) => [one.dataset.filter, one.value]));
const setRelation = (relation) => change({ ...filter, ...typed(), relation });

export function replace(next) {
  for (const input of inputs) input.value = next[input.dataset.filter] ?? "";
  change(next);
}

export const nextRelation = () =>
  setRelation(CHOICES[(CHOICES.indexOf(filter.relation) + 1) % CHOICES.length]);

export function showCounts(counts) {
  const buttons = CHOICES.map((relation) =>
    element(
      "button",
      {
        "aria-pressed": relation === filter.relation,
        title: RELATIONS[relation]?.meaning ?? "Every group",
        click: () => setRelation(relation),
      },
      RELATIONS[relation]?.name ?? "All",
      element("small", {}, number(counts[relation ?? "all"])),
    ),
  );
  fill(byId("filters"), buttons);
}

for (const input of inputs) {
  input.addEventListener("input", () => {
    clearTimeout(typing);
    typing = setTimeout(() => setRelation(filter.relation), TYPING_PAUSE_MILLISECONDS);
  });
}
