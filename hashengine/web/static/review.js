// Going through the groups, and deciding about each file.

import * as api from "./api.js";
import * as details from "./details.js";
import { byId, clamp, element, fill } from "./dom.js";
import { card, row } from "./cells.js";
import * as filters from "./filters.js";
import { Grid } from "./grid.js";
import { GroupPages } from "./groups.js";
import * as marks from "./marks.js";
import { fail, toast } from "./messages.js";
import * as screens from "./screens.js";
import * as search from "./search.js";
import * as stage from "./stage.js";
import * as views from "./views.js";
import { RELATIONS, count, nameOf, number, sentence, size } from "./words.js";

const PREFETCH_AFTER_MILLISECONDS = 400;

const list = new GroupPages();
const rows = new Grid(byId("list"), list, row, (index) => goTo(index).catch(fail));
const sheet = new Grid(byId("contact"), list, card, (index) => {
  screens.show("compare");
  goTo(index).catch(fail);
});
const grids = [rows, sheet];
const decisions = []; // for taking back, the latest last
let group = null;
let member = null;
let position = 0;
let scanState = "idle"; // or running, or failed
let prefetching = null;

export const revision = () => list.summary?.revision;
export const hasPair = () => group !== null && !search.isActive() && screens.current() === "compare";
export const groupsAcross = () => (screens.current() === "sheet" ? sheet.columns : 1);

export function setScanState(state) {
  if (scanState === state) return;
  scanState = state;
  if (list.summary && !list.total && !search.isActive()) showEmpty();
}

function showEmpty() {
  const { files } = list.summary;
  if (Object.values(list.filter).some(Boolean)) {
    details.showNotice("No group passes the filter", "Choose another filter.");
  } else if (scanState === "running") {
    details.showNotice(
      "Looking for duplicates",
      "The first scan takes a while. Later ones look only at new photos.",
      element("progress", { "data-for": "index scan" }),
      "Meanwhile, drop a picture here to find its copies.",
    );
  } else if (scanState === "failed") {
    details.showNotice("The scan did not finish", "Press Rescan to carry on where it stopped.");
  } else if (files) {
    const text = `There is nothing to review among ${count(files, "photo")}.`;
    details.showNotice("No duplicates", text, "Drop a picture here to find its copies.");
  } else {
    const command = element("code", {}, "hashengine index ~/Pictures");
    details.showNotice("No photos yet", "Index a folder, then press Rescan.", command);
  }
}

function drawFacts() {
  const substitute = marks.substitute(group);
  const stays = (one) => one === substitute || marks.isSpared(one.file);
  const fate = (file, isKept) =>
    marks.has(file) ? details.badge("remove", "Marked") : isKept && details.badge("keep", "Keep");
  fill(
    byId("cards"),
    details.fileCard(
      group.keeper,
      [fate(group.keeper, true)],
      details.note(substitute ? "Was the keeper:" : "Why this one:", sentence(group.why)),
    ),
    details.fileCard(
      member.file,
      [details.relationBadge(member), fate(member.file, stays(member)), details.distortion(member)],
      details.verdict(member),
      member.held && details.note("Stays:", sentence(member.held)),
    ),
  );
  const stateOf = (one) => (marks.has(one.file) ? "remove" : stays(one) && "keep");
  details.drawStrip(group.members, group.members.indexOf(member), showMember, stateOf);
  const copies = marks.suggested(group).length;
  const labels = {
    swap: member === substitute ? "Keep the other" : "Keep this instead",
    toggle: marks.has(member.file) ? "Unmark" : "Mark",
    accept: copies ? `Mark ${count(copies, "copy", "copies")}, next` : "Next group",
  };
  for (const [id, text] of Object.entries(labels)) byId(id).firstChild.textContent = text;
}

function showMember(index) {
  member = group.members[clamp(index, 0, group.members.length - 1)];
  const saving = group.freeable_bytes ? ` · ${size(group.freeable_bytes)} to free` : "";
  details.openComparison(
    `Group ${number(position + 1)} of ${number(list.total)}`,
    count(group.members.length + 1, "file") + saving,
    { isSearch: false },
  );
  drawFacts();
  const relation = RELATIONS[member.relation].name;
  stage.show({
    reference: details.pictureOf(group.keeper, `Suggested keeper: ${nameOf(group.keep)}`),
    other: details.pictureOf(member.file, `${relation}: ${nameOf(member.path)}`),
    region: member.region,
    heatMap: member.region && api.heatMapUrl(group.keeper, member.file, member.region),
  });
  views.show({ group, member });
}

const firstMember = (one) =>
  Math.max(0, one.members.findIndex(({ relation }) => relation === list.filter.relation));

async function prefetchNext() {
  const next = position + 1 < list.total && (await list.at(position + 1));
  if (!next) return;
  const files = [next.keeper, next.members[firstMember(next)].file];
  stage.prefetch(files.map((file) => details.pictureOf(file, "")));
}

/** Show a group, at the member with this file id if it has one. */
export async function goTo(index, fileId = null, { scroll = true } = {}) {
  search.close();
  group = null;
  if (!list.summary) return refresh();
  if (!list.total) return showEmpty();
  const wanted = (position = clamp(index, 0, list.total - 1));
  for (const grid of grids) grid.select(wanted, scroll || grid === rows);
  const found = await list.at(wanted);
  if (wanted !== position || search.isActive()) return;
  if (!found) return refresh(); // the server's list has become shorter
  group = found;
  const same = group.members.findIndex((one) => one.file.id === fileId);
  showMember(same >= 0 ? same : firstMember(group));
  clearTimeout(prefetching);
  prefetching = setTimeout(() => prefetchNext().catch(() => {}), PREFETCH_AFTER_MILLISECONDS);
}

async function load(index) {
  if (!(await list.load(filters.current(), index))) return false;
  const { files, counts, can_undo: canUndo } = list.summary;
  byId("summary").textContent = `${count(counts.all, "group")} · ${count(files, "photo")}`;
  byId("mark-all").disabled = !list.total;
  byId("no-match").hidden = list.total > 0;
  byId("undo").disabled = !canUndo;
  byId("csv").href = api.csvUrl;
  filters.showCounts(counts);
  for (const grid of grids) grid.reset();
  return true;
}

/** Fetch the groups again, and stay with the same pair if it is still there. */
export async function refresh(wanted = null) {
  if (!(await load(position))) return;
  const shown = member; // only now, since the review goes on while the server lists
  const { keeper, file } = wanted ?? { keeper: group?.keeper, file: member?.file };
  const index = keeper && (await list.indexOf(keeper.id, position));
  if (!search.isActive() && shown === member) await goTo(index ?? position, file?.id, { scroll: false });
}

export const stepGroup = (by) => goTo(position + by);
export const stepMember = (by) => showMember(group.members.indexOf(member) + by);
export const leave = () => rows.select(-1);
export const toggleGroup = () => group && marks.toggleGroup(group);
export const toggle = () => marks.toggle(group, member);
export const swap = () => marks.swap(group, member);

export async function accept() {
  marks.markCopies(group);
  if (position + 1 < list.total) await stepGroup(1);
  else toast(`That was the last group.${marks.total() ? " Press A to apply your marks." : ""}`);
}

export async function markAll(filter = list.filter) {
  const before = marks.total();
  toast("Marking…");
  marks.markSuggested((await api.suggestedMarks(filter, marks.merges())).marks);
  const marked = count(marks.total() - before, "copy", "copies");
  toast(`Marked ${marked}. Edited and similar pictures are left to you.`);
}

function stepPastMember() {
  if (group.members.length === 1) return stepGroup(1);
  const index = group.members.indexOf(member);
  group.members.splice(index, 1);
  return showMember(index);
}

export async function different() {
  const decision = { keeper: group.keeper, file: member.file };
  const shown = member;
  marks.separate(group, member);
  await api.decide(decision.keeper.id, decision.file.id, true);
  decisions.push(decision);
  const names = `${nameOf(decision.keeper.path)} and ${nameOf(decision.file.path)}`;
  toast(`${names} will stay apart.`, { label: "Take back", run: () => takeBack().catch(fail) });
  // Go on at once: listing thousands of groups again takes the server a moment.
  if (hasPair() && shown === member) await stepPastMember();
  await refresh();
}

export async function takeBack() {
  const decision = decisions.pop();
  if (!decision) return;
  await api.decide(decision.keeper.id, decision.file.id, false);
  toast("Taken back.");
  await refresh(decision);
}

marks.onChange(() => {
  for (const grid of grids) grid.update();
  if (group && !search.isActive()) drawFacts();
});
filters.onChange(() => load(0).then((isLatest) => isLatest && goTo(0)).catch(fail));
screens.onChange((screen) => {
  if (screen !== "compare" && search.isActive()) goTo(position).catch(fail);
  else if (!search.isActive()) for (const grid of grids) grid.select(position, true);
});
