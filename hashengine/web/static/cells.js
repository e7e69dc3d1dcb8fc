// A group as a row of the list, and as a card of the contact sheet. Sizes are in pixels.

import * as api from "./api.js";
import { element } from "./dom.js";
import * as marks from "./marks.js";
import { RELATIONS, nameOf, printable, size } from "./words.js";

const OTHERS_ON_A_CARD = 2;

// The grid sets `src` once a cell has stayed in sight.
const thumbnail = (file) => element("img", { "data-src": api.thumbnailUrl(file), alt: "" });

function caption(group) {
  const tallies = Object.entries(RELATIONS).map(([relation, { name }]) => {
    const members = group.members.filter((member) => member.relation === relation).length;
    const word = relation === "copy" && members > 1 ? "copies" : name.toLowerCase();
    return members > 0 && element(`span.tally.${relation}`, {}, `${members} ${word}`);
  });
  return [
    element("span.name", { title: printable(group.keep) }, nameOf(group.keep)),
    element("span.saving", {}, group.freeable_bytes > 0 && size(group.freeable_bytes)),
    element("span.tallies", {}, tallies),
  ];
}

export const row = {
  tag: "div.row",
  width: Infinity,
  height: 68,
  margin: 0,
  content: (group) => [
    thumbnail(group.keeper),
    ...caption(group),
    element("span.marked", { title: "Marked files" }),
  ],
  update(node, group) {
    const marked = marks.countIn(group);
    node.lastChild.textContent = marked ? `✕ ${marked}` : "";
  },
};

export const card = {
  tag: "div.cell",
  width: 216,
  height: 190,
  margin: 10, // as in layout.css
  content(group) {
    // Those that look least like the keeper come last, and say most.
    const others = group.members.filter((one) => one.relation !== "identical");
    const files = [group.keeper, ...others.slice(-OTHERS_ON_A_CARD).map((one) => one.file)];
    return [
      element("div", {}, element("div.pictures", {}, files.map(thumbnail)), caption(group)),
      element("button.marked", { tabindex: -1, click: () => marks.toggleGroup(group) }),
    ];
  },
  update({ lastChild: button }, group) {
    const marked = marks.countIn(group);
    button.hidden = !marked && !marks.suggested(group).length;
    button.setAttribute("aria-pressed", marked > 0);
    button.textContent = marked ? `✕ ${marked} marked` : "Mark copies";
  },
};
