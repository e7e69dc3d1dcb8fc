// Folders whose photos are elsewhere, each with one action in either direction.

import * as api from "./api.js";
import * as cleaning from "./cleaning.js";
import { byId, element, fill } from "./dom.js";
import { fail } from "./messages.js";
import { count, number, printable, sharedFolder, size } from "./words.js";

const SHOWN_AT_FIRST = 6;
const SHOWN_ON_REQUEST = 50;
const FILES_LISTED = 100;

const sample = (id) => element("img", { src: api.thumbnailUrl({ id }), alt: "", loading: "lazy" });

/** What the folder has besides, once the server has compared its other files. */
function remainder({ not_there: paths, other_files: others, folder }) {
  if (!paths.length) return element("p.whole", {}, "Everything in this folder is there.");
  const photos = paths.length - others;
  const amounts = [photos && count(photos, "photo"), others && count(others, "other file")];
  const verb = paths.length === 1 ? "is" : "are";
  const line = (path) => element("p", {}, printable(path.slice(folder.length + 1)));
  const more = paths.length - FILES_LISTED;
  return element(
    "details",
    {},
    element("summary", {}, `${amounts.filter(Boolean).join(" and ")} ${verb} not, and will stay.`),
    paths.slice(0, FILES_LISTED).map(line),
    more > 0 && element("p", {}, `and ${number(more)} more`),
  );
}

export function drawFolders({ folders, revision }, showGroups, refresh) {
  if (!folders.length) return fill(byId("folders"));
  const shared = sharedFolder(folders.flatMap((one) => [one.folder, one.covered_by]));
  const name = (path) =>
    element("b", { title: printable(path) }, printable(path.slice(shared.length)));
  const list = element("ul.box");
  const more = element("button.quiet", { click: () => showMore(SHOWN_ON_REQUEST) });
  let comparing = Promise.resolve(); // one folder after another, since this may read videos

  function entry(pair, place) {
    const { folder, covered_by: home, photos, covered } = pair;
    const separator = folder.startsWith("/") ? "/" : "\\";
    const share = covered === photos ? "all" : `${number(covered)} of`;
    const where = folder.startsWith(home + separator) ? "elsewhere in" : "in";
    const words = `: ${share} ${count(photos, "photo")} are ${where} `;
    const look = () => showGroups({ folder: folder + separator });
    const rest = element("p.pending", {}, "Comparing its other files…");
    const settle = (reverse) => () =>
      cleaning.settle(pair, { place, revision, reverse }, refresh).catch(fail);
    comparing = comparing
      .then(() => list.isConnected && api.folder(place, revision))
      .then((answer) => answer && rest.replaceWith(remainder(answer)))
      .catch((error) => fill(rest, `Its other files were not compared: ${error.message}.`));
    const reversed = `Keep these, and clear their copies out of ${printable(home)}`;
    return element(
      "li",
      {},
      element("span.amount", {}, size(pair.freeable_bytes)),
      element(
        "div",
        {},
        element("p", {}, name(folder), words, name(home)),
        rest,
        element("div.samples", {}, pair.samples.map(sample)),
      ),
      element(
        "div.buttons",
        {},
        element("button.quiet", { click: look }, "Look"),
        element("button", { click: settle(true), title: reversed }, "Keep this one instead"),
        element("button.primary", { click: settle(false) }, "Clear out"),
      ),
    );
  }

  function showMore(amount) {
    const start = list.children.length;
    list.append(...folders.slice(start, start + amount).map((pair, at) => entry(pair, start + at)));
    more.textContent = `Show more: ${count(folders.length - list.children.length, "folder")}`;
    more.hidden = list.children.length === folders.length;
  }

  const where = shared && element("small", {}, `in ${printable(shared)}`);
  fill(byId("folders"), element("h2", {}, "Folders that you have twice", where), list, more);
  showMore(SHOWN_AT_FIRST);
}
