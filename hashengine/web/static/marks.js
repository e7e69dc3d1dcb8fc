// The files marked for removal. Exactly these move, and they outlast a reload of the page.

import { token } from "./api.js";
import { isCopy } from "./words.js";

const KEY = `marks:${token}`;
const listeners = [];
const stored = JSON.parse(sessionStorage.getItem(KEY) ?? "{}");
// By file id: the file that stays for it, the group it was marked in, and whether it is no copy.
const marks = new Map(stored.marks);
// Files that a person unmarked. Marking copies in bulk passes over them.
const spared = new Set(stored.spared);

export const onChange = (listener) => listeners.push(listener);

function changed() {
  try {
    sessionStorage.setItem(KEY, JSON.stringify({ marks: [...marks], spared: [...spared] }));
  } catch {
    sessionStorage.removeItem(KEY); // too many to store: better none than old ones
  }
  for (const listener of listeners) listener();
}

export const has = (file) => marks.has(file.id);
export const isSpared = (file) => spared.has(file.id);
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
  spared.delete(member.file.id);
  marks.set(member.file.id, {
    kept: (stays?.file ?? group.keeper).id,
    group: group.keeper.id,
    picked: !isCopy(member) || (stays !== undefined && !isCopy(stays)),
    bytes: member.file.bytes,
  });
}

/** The copies that a plain clean-up would move, and that are not marked yet. */
export const suggested = (group) =>
  group.members.filter(
    (one) => one.removable && !has(one.file) && !isSpared(one.file) && one !== substitute(group),
  );

export function markCopies(groups) {
  for (const group of groups) for (const member of suggested(group)) mark(group, member);
  changed();
}

export function toggle(group, member) {
  if (member === substitute(group)) swap(group, member);
  if (marks.delete(member.file.id)) spared.add(member.file.id);
  else mark(group, member);
  changed();
}

/** Keep `member` and mark the keeper instead; a second time, go back. */
export function swap(group, member) {
  const { keeper } = group;
  if (member === substitute(group)) {
    marks.delete(keeper.id);
  } else {
    marks.delete(member.file.id);
    const picked = !isCopy(member);
    marks.set(keeper.id, { kept: member.file.id, group: keeper.id, picked, bytes: keeper.bytes });
  }
  for (const other of group.members) {
    if (marks.get(other.file.id)?.group === keeper.id) mark(group, other);
  }
  changed();
}

/** Neither of two different pictures may go for the other's sake. */
export function separate(group, member) {
  if (member === substitute(group)) swap(group, member);
  if (marks.get(member.file.id)?.group === group.keeper.id) marks.delete(member.file.id);
  changed();
}

export function clear() {
  marks.clear();
  changed();
}
