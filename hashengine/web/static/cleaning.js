// Apply and undo: the plan first, then the move, then what became of each file.

import * as api from "./api.js";
import { element } from "./dom.js";
import * as marks from "./marks.js";
import { ask, waitFor } from "./messages.js";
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

export async function apply(refresh) {
  const choices = marks.choices();
  if (!choices.length) return;
  const plan = await waitFor("Checking each file…", api.clean(choices, false));
  const [moving, staying] = split(plan.results, "will stay");
  const picked = choices.filter((choice) => choice.picked).length;
  const files = count(moving.length, "file");
  const agreed = await ask(
    moving.length ? `Move ${files} to the quarantine?` : "Nothing can be moved",
    [
      moving.length > 0 &&
        `They take ${size(bytesOf(moving))}. Nothing is deleted, and undo brings them back.`,
      picked > 0 &&
        element("p.caution", {}, `You marked ${count(picked, "edited or similar picture")}.`),
      plan.unknown.length > 0 &&
        `Left out: ${count(plan.unknown.length, "marked file")} no longer in the index.`,
      ...staying,
      moving.length > 0 && staying.length > 0 && element("h3", {}, `${files} will move`),
      listing(moving, (one) => `${size(one.bytes)} · keeping ${printable(one.kept)}`),
    ],
    moving.length ? `Move ${files}` : null,
  );
  if (!agreed) return;
  const done = await waitFor("Moving files…", api.clean(choices, true));
  const [moved, stayed] = split(done.results, "stayed");
  marks.clear();
  await refresh();
  await ask(`Moved ${count(moved.length, "file")}`, [
    moved.length > 0 && `Emptying the quarantine will free ${size(bytesOf(moved))}.`,
    ...stayed,
    listing(moved, (one) => `now ${printable(one.moved_to ?? "in the quarantine")}`),
  ]);
}

export async function undo(refresh) {
  const promise = "Its files return to where they were. Nothing is overwritten.";
  if (!(await ask("Undo the last clean-up?", [promise], "Restore files"))) return;
  const { results } = await waitFor("Restoring files…", api.undo());
  await refresh();
  if (!results.length) {
    await ask("Nothing to undo", ["No clean-up has files waiting in the quarantine."]);
    return;
  }
  const [restored, stayed] = split(results, "could not be restored");
  await ask(`Restored ${count(restored.length, "file")}`, [...stayed, listing(restored, () => "")]);
}
