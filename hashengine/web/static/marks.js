// The files marked for removal. Exactly these move. The server keeps them from run to run.

import * as api from "./api.js";
import { fail } from "./messages.js";
import { isCopy } from "./words.js";

const MOST_PER_REQUEST = 20_000;

const listeners = [];
// By file id: the file that stays for it, the group it was marked in, and whether it is no copy.
let marks = new Map();
// Files that a person unmarked. Marking copies in bulk passes over them.
let spared = new Set();
const unsaved = new Set(); // file ids
let saving = null;
let edits = 0;
let mergesMetadata = false;

export const onChange = (listener) => listeners.push(listener);

const tell = () => listeners.forEach((listener) => listener());

function put(id, mark) {
  if (mark) marks.set(id, mark);
  else marks.delete(id);
  spared.delete(id);
  unsaved.add(id);
}

async function sendSome() {
  const ids = [...unsaved].slice(0, MOST_PER_REQUEST);
  const isKnown = (id) => marks.has(id) || spared.has(id);
  const stored = (id) => ({ id, ...marks.get(id), bytes: undefined });
  for (const id of ids) unsaved.delete(id);
  try {
    await api.saveMarks(ids.filter(isKnown).map(stored), ids.filter((id) => !isKnown(id)));
  } catch (error) {
    for (const id of ids) unsaved.add(id);
    throw new Error(`your marks are not saved yet: ${error.message}`);
  }
}

/** Resolves once the server has every change. One request at a time keeps them in order. */
export async function saved() {
  while (saving || unsaved.size) {
    saving ??= sendSome().finally(() => (saving = null));
    await saving;
  }
  document.body.removeAttribute("data-unsaved");
}

function changed() {
  edits++;
  document.body.setAttribute("data-unsaved", "");
  saved().catch(fail);
  tell();
}

/** Take over what the server has, which another tab or a clean-up may have changed. */
export async function load() {
  await saved();
  const before = edits;
  const stored = (await api.marks()).marks;
  if (before !== edits) return;
  marks = new Map(stored.filter((one) => one.kept).map(({ id, ...mark }) => [id, mark]));
  spared = new Set(stored.filter((one) => !one.kept).map(({ id }) => id));
  tell();
}

export const merges = () => mergesMetadata;

export function setMerges(value) {
  mergesMetadata = value;
  tell();
}

export const has = (file) => marks.has(file.id);
export const isSpared = (file) => spared.has(file.id);
export const isBlank = () => !marks.size && !spared.size;
export const total = () => marks.size;
export const bytes = () => [...marks.values()].reduce((sum, mark) => sum + mark.bytes, 0);
export const choices = () => [...marks].map(([id, { kept, picked }]) => ({ id, kept, picked }));
export const countIn = (group) => filesOf(group).filter(has).length;

const filesOf = (group) => [group.keeper, ...group.members.map((member) => member.file)];

/** The member that a person chose to keep instead of the group's keeper. */
export function substitute(group) {
  const mark = marks.get(group.keeper.id);
  if (mark?.group !== group.keeper.id) return undefined;
  return group.members.find((member) => member.file.id === mark.kept);
}

function mark(group, member) {
  const stays = substitute(group);
  put(member.file.id, {
    kept: (stays?.file ?? group.keeper).id,
    group: group.keeper.id,
    picked: !isCopy(member) || (stays !== undefined && !isCopy(stays)),
    bytes: member.file.bytes,
  });
}

/** The copies that a clean-up would move. */
export const movable = (group) =>
  group.members.filter((one) => one.removable || (mergesMetadata && one.mergeable));

/** Those of them that are not marked yet. */
export const suggested = (group) =>
  movable(group).filter((one) => !has(one.file) && !isSpared(one.file) && one !== substitute(group));

export function markCopies(group) {
  for (const member of suggested(group)) mark(group, member);
  changed();
}

/** Mark a group's copies, or forget all its marks if it has any. */
export function toggleGroup(group) {
  const marked = filesOf(group).filter(has);
  for (const file of marked) put(file.id, null);
  if (marked.length) changed();
  else markCopies(group);
}

/** Mark what the server suggests, but in groups where a person chose another keeper. */
export function markSuggested(suggestions) {
  for (const { id, ...mark } of suggestions) {
    const isOverruled = marks.get(mark.kept)?.group === mark.kept;
    if (!marks.has(id) && !spared.has(id) && !isOverruled) put(id, mark);
  }
  changed();
}

export function toggle(group, member) {
  if (member === substitute(group)) swap(group, member);
  if (has(member.file)) {
    put(member.file.id, null);
    spared.add(member.file.id);
  } else mark(group, member);
  changed();
}

/** Keep one of `shots`, or the keeper if `chosen` is undefined, and mark the others. */
export function keepOnly(group, shots, chosen) {
  if (chosen !== substitute(group)) swap(group, chosen ?? substitute(group));
  for (const shot of shots) if (shot !== chosen) mark(group, shot);
  changed();
}

/** Keep `member` and mark the keeper instead; a second time, go back. */
export function swap(group, member) {
  const { keeper } = group;
  if (member === substitute(group)) {
    put(keeper.id, null);
  } else {
    put(member.file.id, null);
    const picked = !isCopy(member);
    put(keeper.id, { kept: member.file.id, group: keeper.id, picked, bytes: keeper.bytes });
  }
  for (const other of group.members) {
    if (marks.get(other.file.id)?.group === keeper.id) mark(group, other);
  }
  changed();
}

/** Neither of two different pictures may go for the other's sake. */
export function separate(group, member) {
  if (member === substitute(group)) swap(group, member);
  if (marks.get(member.file.id)?.group === group.keeper.id) put(member.file.id, null);
  changed();
}

export function clear({ sparedToo }) {
  for (const id of [...marks.keys(), ...(sparedToo ? spared : [])]) put(id, null);
  changed();
}

window.addEventListener("pagehide", () => unsaved.size && sendSome().catch(() => {}));
