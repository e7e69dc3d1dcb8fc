// Apply and undo: the plan first, then the move, then what became of each file.

import * as api from "./api.js";
import { element } from "./dom.js";
import * as marks from "./marks.js";
import { ask, dismiss, waitFor } from "./messages.js";
import { count, folderOf, nameOf, number, printable, sentence, size } from "./words.js";

const MOST_LISTED = 200;

const bytesOf = (results) => results.reduce((sum, result) => sum + result.bytes, 0);

function listing(results, explain) {
  const entry = (result) =>
    element(
      `li.${result.action}`,
      {},
      element("span", {}, element("i", {}, folderOf(result.path)), nameOf(result.path)),
      element("small", {}, explain(result)),
    );
  const more = results.length - MOST_LISTED;
  const rest = more > 0 && element("li", {}, `and ${number(more)} more`);
  return results.length > 0 && element("ul", {}, results.slice(0, MOST_LISTED).map(entry), rest);
}

/** The results that went through, and a section on those that did not. */
function split(results, outcome) {
  const refused = results.filter((result) => result.action === "refused");
  const heading = element("h3", {}, `${count(refused.length, "file")} ${outcome}`);
  const section = refused.length ? [heading, listing(refused, (one) => sentence(one.reason))] : [];
  return [results.filter((result) => result.action !== "refused"), section];
}

/** The switch for `--merge-metadata`. */
export function mergeSwitch(text, then = () => {}) {
  const input = element("input", { type: "checkbox", role: "switch" });
  input.checked = marks.merges();
  input.addEventListener("change", () => {
    marks.setMerges(input.checked);
    then();
  });
  return element("label.switch", {}, input, element("span", {}, text));
}

/** `clean(options)` plans or moves. */
async function planThenMove(clean, remarks, refresh) {
  const options = { merge_metadata: marks.merges() };
  const plan = await waitFor("Checking each file…", clean({ ...options, apply: false }));
  const [moving, staying] = split(plan.results, "will stay");
  const files = count(moving.length, "file");
  const sidecars = new Set(moving.map((one) => one.merged_into).filter(Boolean)).size;
  const offer = "Merge captions, keywords, dates and places into a sidecar beside the keeper";
  const agreed = await ask(
    moving.length ? `Move ${files} to the quarantine?` : "Nothing can be moved",
    [
      ...remarks,
      moving.length > 0 &&
        `They take ${size(bytesOf(moving))}. Nothing is deleted, and undo brings them back.`,
      plan.unknown.length > 0 &&
        `Left out: ${count(plan.unknown.length, "marked file")} no longer in the index.`,
      (staying.length > 0 || options.merge_metadata) && mergeSwitch(offer, dismiss),
      sidecars > 0 && `Metadata will be written to ${count(sidecars, "sidecar")}.`,
      ...staying,
      moving.length > 0 && staying.length > 0 && element("h3", {}, `${files} will move`),
      listing(moving, (one) => `${size(one.bytes)} · keeping ${printable(one.kept)}`),
    ],
    moving.length ? `Move ${files}` : null,
  );
  if (options.merge_metadata !== marks.merges()) return planThenMove(clean, remarks, refresh);
  if (!agreed) return;
  const done = await waitFor("Moving files…", clean({ ...options, apply: true }));
  const [moved, stayed] = split(done.results, "stayed");
  await waitFor("Listing what is left…", refresh());
  await ask(`Moved ${count(moved.length, "file")}`, [
    moved.length > 0 && `Emptying the quarantine will free ${size(bytesOf(moved))}.`,
    ...stayed,
    listing(moved, (one) => `now ${printable(one.moved_to ?? "in the quarantine")}`),
  ]);
}

export async function apply(refresh) {
  const choices = marks.choices();
  if (!choices.length) return;
  const picked = choices.filter((choice) => choice.picked).length;
  const caution = `You marked ${count(picked, "edited or similar picture")}.`;
  const remarks = [picked > 0 && element("p.caution", {}, caution)];
  await planThenMove((options) => api.clean(choices, options), remarks, () => {
    marks.clear({ sparedToo: false });
    return refresh();
  });
}

/** Clear the copies out of one folder of a pair. `which` names the pair to the server. */
export async function settle(pair, { place, ...which }, refresh) {
  const folders = [pair.folder, pair.covered_by].map(printable);
  const [spare, home] = which.reverse ? folders.reverse() : folders;
  const line = (word, path) => element("p", {}, element("b", {}, word), ` ${path}`);
  const remarks = [element("div", {}, line("Clear out", spare), line("Keep", home))];
  await marks.saved(); // the server leaves alone what was spared
  await planThenMove((options) => api.cleanFolder(place, { ...which, ...options }), remarks, refresh);
}

/** Undo the clean-up of this name, or else the last. */
export async function undo(refresh, name = null) {
  const promise = "Its files return to where they were. Nothing is overwritten.";
  const question = `Undo ${name ? "this" : "the last"} clean-up?`;
  if (!(await ask(question, [promise], "Restore files"))) return;
  const { results } = await waitFor("Restoring files…", api.undo(name));
  await refresh();
  if (!results.length) {
    await ask("Nothing to undo", ["No clean-up has files waiting in the quarantine."]);
    return;
  }
  const [restored, stayed] = split(results, "could not be restored");
  await ask(`Restored ${count(restored.length, "file")}`, [...stayed, listing(restored, () => "")]);
}
