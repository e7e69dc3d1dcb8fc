// Numbers, paths and relations as people read them.

export const RELATIONS = {
  identical: { name: "Identical", meaning: "The same pixels." },
  copy: { name: "Copy", meaning: "The same whole picture." },
  edited: { name: "Edited", meaning: "The same exposure, changed on purpose." },
  similar: { name: "Similar", meaning: "Another shot of the same scene." },
};

export const HELD = {
  metadata: "Metadata that the keeper lacks",
  picture: "Better or fuller than the keeper",
  companion: "Videos or sidecars belong to them",
  place: "In a folder that a program owns",
  link: "Linked to other files",
  state: "Offline, changed since indexing, or not a file",
  scope: "Protected, or outside these folders",
};

export const isCopy = (match) => match.relation === "identical" || match.relation === "copy";

export const number = (value) => value.toLocaleString("en");

export const count = (value, one, many = `${one}s`) =>
  `${number(value)} ${value === 1 ? one : many}`;

export function size(bytes) {
  if (bytes < 1000) return count(bytes, "byte");
  const power = Math.min(4, Math.floor(Math.log10(bytes) / 3));
  return `${(bytes / 1000 ** power).toFixed(1)} ${["KB", "MB", "GB", "TB"][power - 1]}`;
}

/** Escapes what would hide or reorder part of a name, and bytes that were not UTF-8. */
export function printable(text) {
  return text.replace(/[\p{Cc}\p{Cs}\p{Bidi_Control}]/gu, (character) => {
    const code = character.codePointAt(0);
    const byte = code >= 0xdc80 && code <= 0xdcff ? code - 0xdc00 : code;
    return `\\${byte < 256 ? "x" : "u"}${byte.toString(16).padStart(byte < 256 ? 2 : 4, "0")}`;
  });
}

const nameStart = (path) => path.lastIndexOf(path.startsWith("/") ? "/" : "\\") + 1;

export const nameOf = (path) => printable(path.slice(nameStart(path)));

export const folderOf = (path) => printable(path.slice(0, nameStart(path)));

/** The start that all these paths share, up to a separator; nothing if that is only the root. */
export function sharedFolder(paths) {
  let shared = paths[0]?.slice(0, nameStart(paths[0])) ?? "";
  for (const path of paths) {
    while (!path.startsWith(shared)) shared = shared.slice(0, nameStart(shared.slice(0, -1)));
  }
  return shared.length > 1 ? shared : "";
}

export function sentence(text) {
  const capitalised = printable(text.charAt(0).toUpperCase() + text.slice(1));
  return /[.!?]$/.test(capitalised) ? capitalised : `${capitalised}.`;
}

/** From EXIF's "2021:07:04 18:30:59" to "2021-07-04 18:30:59". */
export const moment = (text) => printable(text.replace(/^(\d{4}):(\d\d):/, "$1-$2-"));
