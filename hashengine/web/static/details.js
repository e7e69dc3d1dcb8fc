// What surrounds the stage: the facts about each file, and the strip of files.

import * as api from "./api.js";
import { byId, element, fill } from "./dom.js";
import { RELATIONS, count, folderOf, moment, nameOf, printable, size } from "./words.js";

export const pictureOf = (file, label) => ({
  label,
  width: file.width,
  height: file.height,
  thumbnail: api.thumbnailUrl(file),
  url: (side) => api.pictureUrl(file, side),
});

export const badge = (kind, text) => element(`span.badge.${kind}`, {}, text);

export const relationBadge = ({ relation }) => badge(relation, RELATIONS[relation].name);

function measures(file) {
  return [
    file.width && `${file.width} × ${file.height}`,
    file.format,
    size(file.bytes),
    file.frames > 1 && count(file.frames, "frame"),
    file.camera && printable(file.camera),
    file.captured_at && moment(file.captured_at),
    file.aliases?.length > 0 && count(file.aliases.length, "link"),
  ].filter(Boolean);
}

export function fileCard(file, badges, ...lines) {
  const warnings = [
    file.damaged && badge("warning", "Damaged"),
    file.offline && badge("warning", "Offline: preview only"),
  ];
  const title = printable(file.path);
  return element(
    "div.card",
    {},
    element("h3", {}, element("span.name", { title }, nameOf(file.path)), ...warnings, ...badges),
    element("p.folder", { title }, element("bdi", { dir: "ltr" }, folderOf(file.path))),
    element("p", {}, measures(file).join(" · ")),
    ...lines,
  );
}

export function distortion({ distortion: value, distortion_basis: basis }) {
  if (value === null) return null;
  return element(
    "span.distortion",
    { title: "0 is no visible loss, 100 the worst" },
    `Distortion ${basis === "signature" ? "about " : ""}${value.toFixed(0)}`,
    element("meter", { min: 0, max: 100, low: 25, high: 50, optimum: 0, value }),
  );
}

/** What was done to a picture. */
export function verdict({ relation, edits }) {
  const words = edits.map((edit) => element("span.edit", {}, edit));
  return element("p.verdict", {}, words.length ? words : RELATIONS[relation].meaning);
}

export const note = (heading, text) => element("p.note", {}, element("b", {}, heading), ` ${text}`);

/** `stateOf(match)` may name a class for its tile. */
export function drawStrip(matches, selected, choose, stateOf = () => null) {
  const tiles = matches.map((match, index) =>
    element(
      ["button.tile", match.relation, stateOf(match)].filter(Boolean).join("."),
      {
        role: "option",
        "aria-selected": index === selected,
        title: printable(match.path),
        tabindex: -1,
        click: () => choose(index),
      },
      element("img", { src: api.thumbnailUrl(match.file), alt: "", loading: "lazy" }),
      element("span", {}, RELATIONS[match.relation].name),
    ),
  );
  fill(byId("strip"), tiles);
  tiles[selected]?.scrollIntoView({ block: "nearest", inline: "nearest" });
}

/** Show the comparison, with the buttons of either the review or a search. */
export function openComparison(title, subtitle, { isSearch }) {
  byId("notice").hidden = true;
  byId("comparison").hidden = false;
  byId("file-actions").hidden = byId("accept").hidden = isSearch;
  byId("back").hidden = !isSearch;
  byId("title").textContent = title;
  byId("subtitle").textContent = subtitle;
}

/** Show a message in place of the comparison. */
export function showNotice(title, ...content) {
  byId("comparison").hidden = true;
  byId("notice").hidden = false;
  const parts = content.map((part) => (typeof part === "string" ? element("p", {}, part) : part));
  const icon = element("img.icon", { src: "/static/icon.svg", alt: "" });
  fill(byId("notice"), icon, element("h2", {}, title), parts);
}
