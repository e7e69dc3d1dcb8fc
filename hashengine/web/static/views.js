// Which view fills the stage: one of its own four, or a panel that covers it.

import { drawBurst, shotsOf } from "./burst.js";
import { byId, fill } from "./dom.js";
import * as screens from "./screens.js";
import * as stage from "./stage.js";
import { drawTables } from "./tables.js";

const PANELS = { details: drawTables, burst: drawBurst };

let subject = null; // { group, member }, or null in a search
let panel = null;
let drawn = null;
let requests = new AbortController();

function isOffered(view) {
  if (view === "heat") return Boolean(subject?.member.region);
  if (view === "burst") return subject !== null && shotsOf(subject.group).length > 0;
  return view !== "details" || subject !== null;
}

function draw() {
  const shown = panel && isOffered(panel) && screens.current() === "compare" ? panel : null;
  for (const button of byId("views").children) {
    button.setAttribute("aria-pressed", button.dataset.view === (shown ?? stage.view()));
    button.hidden = !isOffered(button.dataset.view);
  }
  const [node, wanted] = [byId("panel"), shown && subject[shown === "burst" ? "group" : "member"]];
  node.hidden = !shown;
  if (wanted === drawn) return;
  requests.abort();
  [drawn, requests] = [wanted, new AbortController()];
  fill(node);
  if (shown) PANELS[shown](node, subject, requests.signal);
}

/** A group that opens on another shot opens on all its shots. */
export function show(next) {
  if (next && next.group.keeper.id !== subject?.group.keeper.id && panel !== "details") {
    panel = next.member.relation === "similar" ? "burst" : null;
  }
  subject = next;
  draw();
}

export function choose(view) {
  if (!isOffered(view)) return;
  panel = view in PANELS ? view : null;
  if (!panel) stage.setView(view);
  draw();
}

export function flip() {
  panel = null;
  stage.flip();
  draw();
}

for (const button of byId("views").children) {
  button.addEventListener("click", () => choose(button.dataset.view));
}
screens.onChange(draw);
