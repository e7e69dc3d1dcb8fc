// The commands, their keys, and following what the server is doing.

import * as api from "./api.js";
import * as cleaning from "./cleaning.js";
import { byId, element } from "./dom.js";
import * as filters from "./filters.js";
import * as marks from "./marks.js";
import { ask, fail, isOpen } from "./messages.js";
import * as overview from "./overview.js";
import * as review from "./review.js";
import * as screens from "./screens.js";
import * as search from "./search.js";
import * as stage from "./stage.js";
import * as views from "./views.js";
import { count, number, sentence, size } from "./words.js";

const BUSY_POLL_MILLISECONDS = 400;
const IDLE_POLL_MILLISECONDS = 2000;
const ZOOM_STEP = 1.5;
const ROWS_PER_LEAP = 10;
const WORK = { index: "Indexing", scan: "Scanning", clean: "Clean-up", undo: "Restoring" };

let status = null;
let polling = null;
let listing = null;

const onPair = (action) => () => review.hasPair() && action();
const isOn = (screen) => screens.current() === screen;
const inGroups = (action) => () => !isOn("overview") && action();
const look = (view) => () => isOn("compare") && views.choose(view);
const stepRow = (by) => inGroups(() => review.stepGroup(by * review.groupsAcross()));

function stepFile(by) {
  if (isOn("sheet")) return review.stepGroup(by);
  return search.isActive() ? search.step(by) : review.hasPair() && review.stepMember(by);
}

/** Everything that follows from the server's groups. */
const refresh = () => Promise.all([marks.load().then(() => review.refresh()), overview.refresh()]);

const commands = {
  accept: () => (isOn("sheet") ? screens.show("compare") : review.hasPair() && review.accept()),
  toggle: () => (isOn("sheet") ? review.toggleGroup() : review.hasPair() && review.toggle()),
  swap: onPair(review.swap),
  different: onPair(review.different),
  markAll: () => review.markAll(),
  markEverything: () => review.markAll({}),
  clearMarks,
  showAll: () => filters.replace({}),
  apply: () => cleaning.apply(refresh),
  undo: () => cleaning.undo(refresh),
  rescan: () => api.scan().then(poll),
  find: () => byId("file").click(),
  back: () => search.isActive() && review.stepGroup(0),
  fit: stage.fit,
  help,
};

// Each entry is what it does, then its keys. Only the first section's keys repeat when held.
const KEYS = {
  Move: [
    ["Next group", ["ArrowDown", "j"], stepRow(1)],
    ["Previous group", ["ArrowUp", "k"], stepRow(-1)],
    ["Next file", ["ArrowRight", "l"], () => stepFile(1)],
    ["Previous file", ["ArrowLeft", "h"], () => stepFile(-1)],
    ["Ten rows on", ["PageDown"], stepRow(ROWS_PER_LEAP)],
    ["Ten rows back", ["PageUp"], stepRow(-ROWS_PER_LEAP)],
    ["First group", ["Home"], inGroups(() => review.goTo(0))],
    ["Last group", ["End"], inGroups(() => review.goTo(Infinity))],
    ["Next relation", ["r"], inGroups(filters.nextRelation)],
    ["Overview", ["o"], () => screens.show("overview")],
    ["Contact sheet", ["g"], () => screens.show("sheet")],
    ["Compare", ["c"], () => screens.show("compare")],
  ],
  Look: [
    ["Side by side", ["1"], look("side")],
    ["Flicker", ["2"], look("flicker")],
    ["Slider", ["3"], look("slider")],
    ["Heat map", ["4"], look("heat")],
    ["Details", ["5"], look("details")],
    ["All shots", ["6"], look("burst")],
    ["Flick by hand", [" "], () => isOn("compare") && views.flip()],
    ["Zoom in", ["+", "="], () => stage.magnify(ZOOM_STEP)],
    ["Zoom out", ["-"], () => stage.magnify(1 / ZOOM_STEP)],
    ["Fit", ["0"], commands.fit],
    ["This help", ["?"], commands.help],
  ],
  Decide: [
    ["Mark copies, go on", ["Enter"], commands.accept],
    ["Mark or unmark", ["x"], commands.toggle],
    ["Keep this instead", ["s"], commands.swap],
    ["These are different", ["d"], commands.different],
    ["Take that back", ["z"], review.takeBack],
    ["Apply the marks", ["a"], commands.apply],
    ["Undo a clean-up", ["u"], commands.undo],
    ["Find a picture", ["f"], commands.find],
    ["Back to groups", ["Escape"], commands.back],
  ],
};
const KEY_NAMES = {
  ArrowDown: "↓", ArrowUp: "↑", ArrowRight: "→", ArrowLeft: "←",
  PageDown: "PgDn", PageUp: "PgUp", Escape: "Esc", " ": "Space",
};

function help() {
  const cap = (key) =>
    element("kbd", {}, KEY_NAMES[key] ?? (key.length === 1 ? key.toUpperCase() : key));
  const line = ([text, keys]) => element("p", {}, element("span", {}, text), keys.map(cap));
  const sections = Object.entries(KEYS).map(([title, entries]) =>
    element("section", {}, element("h3", {}, title), entries.map(line)),
  );
  const promise = "Marking changes nothing on disk. Files move only when you apply the marks.";
  return ask("Keyboard", [element("div.keys", {}, sections), promise]);
}

async function clearMarks() {
  const text = `This forgets ${count(marks.total(), "mark")}, and which copies you chose to keep.`;
  if (await ask("Clear all marks?", [text], "Clear marks")) marks.clear({ sparedToo: true });
}

async function run(command) {
  try {
    await command();
  } catch (error) {
    fail(error);
  }
}

function onKey(event) {
  // A held Enter must not run on from the review into a confirmation.
  if (event.repeat && event.key === "Enter") return event.preventDefault();
  if (isOpen() || event.ctrlKey || event.metaKey || event.altKey) return;
  const key = event.key.length === 1 ? event.key.toLowerCase() : event.key;
  if (event.target.matches("[data-filter]")) return key === "Enter" && event.target.blur();
  if (event.target.matches("button, a, summary, .switch input") && /^(Enter| )$/.test(key)) return;
  const scrolls = isOn("overview") || event.target.matches("input");
  if (scrolls && /^(Arrow|Page|Home|End| $)/.test(key)) return;
  const entry = Object.values(KEYS).flat().find(([, keys]) => keys.includes(key));
  if (!entry) return;
  event.preventDefault();
  if (!event.repeat || KEYS.Move.includes(entry)) run(entry[2]);
}

function onClick(event) {
  const button = event.target.closest("button, a");
  if (event.detail > 0) button?.blur(); // after a click, Enter and Space are the review's again
  if (button?.dataset.do) run(commands[button.dataset.do]);
}

function showMarks() {
  const total = marks.total();
  byId("apply").disabled = !total;
  byId("clear-marks").disabled = marks.isBlank();
  byId("apply").textContent = total
    ? `Apply: ${count(total, "file")}, ${size(marks.bytes())}`
    : "Nothing marked";
}

function showActivities(activities) {
  const [header, latest] = [byId("activity"), activities.at(-1)];
  header.hidden = !latest;
  if (!latest) return;
  const counted = latest.total ? `: ${number(latest.done)} of ${number(latest.total)}` : "…";
  header.lastChild.textContent = WORK[latest.work] + counted;
  header.firstChild.dataset.for = latest.work;
  for (const { work, done, total } of activities) {
    for (const bar of document.querySelectorAll(`progress[data-for~="${work}"]`)) {
      if (total) [bar.max, bar.value] = [total, done];
      else bar.removeAttribute("value");
    }
  }
}

async function catchUp() {
  if (status.revision !== review.revision()) listing ??= refresh().finally(() => (listing = null));
  await listing;
}

async function poll() {
  let problem = null;
  try {
    status = await api.status();
    const scan = status.activities.find(({ work }) => work === "index" || work === "scan");
    const scanState = scan ? "running" : status.scan_error ? "failed" : "idle";
    const showScan = () => {
      review.setScanState(scanState);
      overview.setScan(scanState, scan);
    };
    if (scanState !== "idle") showScan();
    showActivities(status.activities);
    // A long listing must not hold up the progress of a scan.
    if (scan) catchUp().catch(fail);
    else await catchUp().then(catchUp); // the first may have begun before the scan ended
    showScan(); // only now, or "No duplicates" would flash by
    problem = status.scan_error && `The scan failed: ${status.scan_error}`;
  } catch (error) {
    [status, problem] = [null, error.message];
  }
  showActivities(status?.activities ?? []);
  byId("banner").hidden = !problem;
  byId("banner").textContent = problem ? sentence(problem) : "";
  const isBusy = isOpen() || status?.activities.length > 0;
  clearTimeout(polling);
  polling = setTimeout(poll, isBusy ? BUSY_POLL_MILLISECONDS : IDLE_POLL_MILLISECONDS);
}

window.addEventListener("keydown", onKey);
window.addEventListener("click", onClick);
search.listen((file) => {
  if (isOpen()) return;
  screens.show("compare");
  review.leave();
  run(() => search.find(file, status?.max_upload_bytes ?? Infinity));
});
window.addEventListener("focus", () => status && marks.load().catch(() => {}));
overview.onCleanUp(refresh);
marks.onChange(showMarks);
showMarks();
poll();
