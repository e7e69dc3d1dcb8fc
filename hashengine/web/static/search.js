// Finding the copies of a picture that is dropped, pasted or chosen.

import * as api from "./api.js";
import * as details from "./details.js";
import { byId, clamp, element, fill } from "./dom.js";
import * as stage from "./stage.js";
import * as views from "./views.js";
import { count, printable, sentence, size } from "./words.js";

let current = null; // { file, matches, picture, selected }

export const isActive = () => current !== null;

export function close() {
  current = null;
}

const backButton = () => element("button", { "data-do": "back" }, "Back to groups");

async function answerFor(file, maxBytes) {
  if (file.size > maxBytes) {
    throw new Error(`too large: the limit is ${size(maxBytes)} (--max-upload-bytes)`);
  }
  const { matches, preview } = await api.query(file);
  const image = element("img.dropped", { src: preview, alt: "Your picture" });
  await image.decode();
  const { naturalWidth: width, naturalHeight: height } = image;
  return { matches, image, picture: { label: "Your picture", width, height, url: () => preview } };
}

export async function find(file, maxBytes) {
  const search = (current = { file, matches: [] });
  const name = printable(file.name);
  details.showNotice("Searching…", name, element("progress"));
  let problem = null;
  try {
    Object.assign(search, await answerFor(file, maxBytes));
  } catch (error) {
    problem = sentence(error.message);
  }
  if (current !== search) return;
  if (problem) details.showNotice(`Could not search for ${name}`, problem, backButton());
  else if (search.matches.length) select(0);
  else {
    const text = `No indexed photo is a version of ${name}.`;
    details.showNotice("No copies found", text, search.image, backButton());
  }
}

function select(index) {
  const { file, matches, picture } = current;
  const match = matches[(current.selected = index)];
  const title = count(matches.length, "match", "matches");
  details.openComparison(title, `for ${printable(file.name)}`, { isSearch: true });
  const upload = { path: file.name, bytes: file.size };
  const badges = [details.relationBadge(match), details.distortion(match)];
  fill(
    byId("cards"),
    details.fileCard(match.file, []),
    details.fileCard(upload, badges, details.verdict(match)),
  );
  details.drawStrip(matches, index, select);
  const reference = details.pictureOf(match.file, "In your collection");
  stage.show({ reference, other: picture, region: match.region });
  views.show(null);
}

export function step(by) {
  const { matches, selected } = current;
  if (matches.length) select(clamp(selected + by, 0, matches.length - 1));
}

/** Call `receive(file)` for each picture that a person hands to the page. */
export function listen(receive) {
  const [input, veil] = [byId("file"), byId("drop")];
  const takeFirst = (files) => files.length > 0 && receive(files[0]);
  input.addEventListener("change", () => {
    takeFirst(input.files);
    input.value = "";
  });
  window.addEventListener("paste", (event) => takeFirst(event.clipboardData.files));
  window.addEventListener("dragenter", (event) => {
    if (event.dataTransfer.types.includes("Files")) veil.hidden = false;
  });
  veil.addEventListener("dragleave", () => (veil.hidden = true));
  window.addEventListener("dragover", (event) => event.preventDefault());
  window.addEventListener("drop", (event) => {
    event.preventDefault();
    veil.hidden = true;
    takeFirst(event.dataTransfer.files);
  });
}
