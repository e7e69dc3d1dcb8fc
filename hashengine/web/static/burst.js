// All the shots of a burst side by side. One is suggested; only a person marks the others.

import * as api from "./api.js";
import { badge } from "./details.js";
import { element, fill } from "./dom.js";
import * as marks from "./marks.js";
import { nameOf, printable, sentence } from "./words.js";

const MOST_SHOTS = 60; // as in inspection_routes.py
const MOST_ACROSS = 4;
const TWO_ROWS_PIXELS = 490; // with the advice above them, as in panels.css
const [SIDE, ZOOMED_SIDE] = [1024, 4096];

let showMarks = () => {};

/** The members that are other shots than the keeper. */
export const shotsOf = (group) =>
  group.members.filter((one) => one.relation === "similar").slice(0, MOST_SHOTS - 1);

const percent = (share) => `${Math.round(100 * share)}%`;

/** A click magnifies the same spot of every shot, which then follows the pointer. */
function loupe(grid, files) {
  const follow = ({ currentTarget: frame, clientX, clientY }) => {
    const { left, top, width, height } = frame.getBoundingClientRect();
    const spot = [(clientX - left) / width, (clientY - top) / height];
    grid.style.setProperty("--spot", spot.map(percent).join(" "));
  };
  const click = (event) => {
    follow(event);
    grid.classList.toggle("zoomed");
    grid.querySelectorAll("img").forEach((image, place) => {
      image.src = api.pictureUrl(files[place], ZOOMED_SIDE);
    });
  };
  return { click, pointermove: follow };
}

export async function drawBurst(node, { group }, signal) {
  const members = shotsOf(group);
  const files = [group.keeper, ...members.map((one) => one.file)];
  const [advice, grid] = [element("p.advice", {}, "Comparing the shots…"), element("div.shots")];
  const tiles = files.map((file, place) => {
    const parts = { fate: element("span"), merits: element("p.merits") };
    const image = element("img", { src: api.pictureUrl(file, SIDE), alt: "", loading: "lazy" });
    const keep = () => marks.keepOnly(group, members, members[place - 1]);
    const name = element("b.name", { title: printable(file.path) }, nameOf(file.path));
    const tile = element(
      "div.shot",
      {},
      element("div.frame", loupe(grid, files), image),
      element("p", {}, name, parts.fate, element("button", { click: keep }, "Keep only this")),
      parts.merits,
    );
    return { file, tile, ...parts };
  });
  const rows = node.clientHeight >= TWO_ROWS_PIXELS && files.length > 3 ? 2 : 1;
  const across = Math.min(MOST_ACROSS, Math.ceil(files.length / rows));
  grid.style.setProperty("--across", across);
  fill(grid, tiles.map(({ tile }) => tile));
  fill(node, advice, grid);
  showMarks = () => {
    for (const { file, tile, fate } of tiles) {
      tile.classList.toggle("remove", marks.has(file));
      fill(fate, marks.has(file) && badge("remove", "Marked"));
    }
  };
  showMarks();
  try {
    const { shots, best, why } = await api.burst(files, signal);
    for (const { file, tile, merits } of tiles) {
      const shot = shots.find(({ id }) => id === file.id);
      const words = shot && [
        `Sharpness ${percent(shot.sharpness)}`,
        `${percent(shot.blown)} blown out`,
        `${percent(shot.crushed)} black`,
      ];
      merits.textContent = words?.join(" · ") ?? "This file cannot be read.";
      if (file.id !== best) continue;
      tile.classList.add("suggested");
      tile.append(element("p.label.left", {}, "Suggested"));
      fill(advice, element("b", {}, `Suggested: ${nameOf(file.path)}. `), sentence(why));
    }
    if (best === null) fill(advice, "Too few of the shots can be read to suggest one.");
  } catch (error) {
    fill(advice, sentence(error.message));
  }
}

marks.onChange(() => showMarks());
