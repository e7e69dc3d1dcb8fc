// The first screen: the space to free, whole folders, what is held back, and the quarantines.

import * as api from "./api.js";
import * as cleaning from "./cleaning.js";
import { byId, element, fill } from "./dom.js";
import * as filters from "./filters.js";
import { drawFolders } from "./folders.js";
import * as marks from "./marks.js";
import { fail } from "./messages.js";
import * as screens from "./screens.js";
import { HELD, count, nameOf, number, printable, sentence, size } from "./words.js";

const STAGES = {
  index: ["Reading your photos", "Step 1 of 2. Each photo is read once, and none is changed."],
  scan: ["Looking for duplicates", "Later runs look only at new photos."],
};

let overview = null;
let scanState = "idle"; // or running, or failed
let refreshAll = null;
let turns = 0;

/** Name what to call once files have moved. */
export const onCleanUp = (callback) => (refreshAll = callback);

function showGroups(filter) {
  filters.replace(filter);
  screens.show("sheet");
}

function emptyNotice() {
  if (scanState === "running") return [];
  if (scanState === "failed") {
    return ["The scan did not finish", "Press Rescan to carry on where it stopped."];
  }
  return overview.files
    ? ["No duplicates", `There is nothing to review among ${count(overview.files, "photo")}.`]
    : ["No photos found", "Start again with a folder of photos: hashengine review ~/Pictures"];
}

function drawTotals() {
  const { files, file_bytes: all, freeable_bytes: bytes, removable, counts } = overview;
  if (!counts.all) {
    const [title, text] = emptyNotice();
    const notice = element("div.notice", {}, element("h2", {}, title), element("p", {}, text));
    return fill(byId("totals"), title && notice);
  }
  const skipped = Object.entries(overview.skipped_by_reason)
    .map(([reason, amount]) => `${number(amount)} ${printable(reason)}`)
    .join(", ");
  const copies = count(removable, "copy", "copies");
  const tile = (relation, one, many, text) =>
    element(
      `button.box.figure.${relation}`,
      { click: () => showGroups({ relation }) },
      element("b", {}, number(counts[relation])),
      element("span", {}, counts[relation] === 1 ? one : many),
      element("small", {}, text),
    );
  fill(
    byId("totals"),
    element(
      "div.box.saving",
      {},
      element("h2", {}, bytes ? `${size(bytes)} can be freed` : "No copy can be removed"),
      element("p", {}, `${copies} among ${count(files, "photo")} that take ${size(all)}.`),
      element("meter", { max: all || 1, value: bytes, "aria-label": "Share that can be freed" }),
      element(
        "div.buttons",
        {},
        removable > 0 && element("button.primary", { "data-do": "markEverything" }, `Mark ${copies}`),
        element("button", { click: () => showGroups({}) }, `See ${count(counts.all, "group")}`),
        skipped && element("small", {}, `Skipped: ${skipped}`),
      ),
    ),
    tile("edited", "photo with edits", "photos with edits", "Edits stay unless you pick them."),
    tile("similar", "burst or retake", "bursts and retakes", "The best shot is suggested."),
  );
}

function drawHeld() {
  const reason = ({ path, held }) => `${nameOf(path)}: ${printable(held)}.`;
  const entry = ({ files, bytes, example }) =>
    element(
      "li",
      {},
      element("b", {}, HELD[example.held_for]),
      element("span.amount", {}, `${count(files, "file")}, ${size(bytes)}`),
      element("button", { click: () => showGroups({ held: example.held_for }) }, "Look"),
      element("small", {}, files > 1 && "Such as ", reason(example)),
    );
  const mergeable = overview.held.reduce((sum, one) => sum + one.mergeable, 0);
  const offer =
    `Let ${count(mergeable, "more copy", "more copies")} go by merging captions, keywords,` +
    " dates and places into a sidecar beside the keeper";
  const merging = mergeable > 0 && element("li", {}, cleaning.mergeSwitch(offer));
  const list = element("ul.box", {}, overview.held.map(entry), merging);
  fill(byId("held"), overview.held.length > 0 && [element("h2", {}, "Held back"), list]);
}

function drawQuarantines(quarantines) {
  const moment = { dateStyle: "medium", timeStyle: "short" };
  const place = (journal) => printable(journal.replace(/[/\\][^/\\]*$/, ""));
  const entry = ({ name, made_at: made, files, bytes, journals, problem }) =>
    element(
      "li",
      {},
      element("b", {}, made ? new Date(made).toLocaleString("en", moment) : printable(name)),
      element("span.amount", {}, `${count(files, "file")}, ${size(bytes)}`),
      element("button", { click: () => cleaning.undo(refreshAll, name).catch(fail) }, "Undo"),
      journals.map((journal) => element("small", {}, place(journal))),
      problem && element("small.caution", {}, sentence(problem)),
    );
  const bytes = quarantines.reduce((sum, one) => sum + one.bytes, 0);
  const hint = element("small", {}, `Deleting these folders yourself frees ${size(bytes)}.`);
  const list = element("ul.box", {}, quarantines.map(entry));
  fill(byId("quarantines"), quarantines.length > 0 && [element("h2", {}, "Quarantine", hint), list]);
}

export async function refresh() {
  const turn = ++turns;
  const [latest, { quarantines }] = await Promise.all([api.overview(), api.quarantines()]);
  if (turn !== turns) return;
  overview = latest;
  drawTotals();
  drawFolders(overview, showGroups, refreshAll);
  drawHeld();
  drawQuarantines(quarantines);
}

export function setScan(state, activity) {
  const box = byId("working");
  box.hidden = !activity;
  if (activity) {
    const [title, text] = STAGES[activity.work];
    const counted = activity.total ? `: ${number(activity.done)} of ${number(activity.total)}` : "";
    box.firstElementChild.textContent = title + counted;
    box.lastElementChild.textContent = text;
  }
  if (state === scanState) return;
  scanState = state;
  if (overview) drawTotals();
}

marks.onChange(() => {
  for (const input of byId("held").querySelectorAll("input")) input.checked = marks.merges();
});
