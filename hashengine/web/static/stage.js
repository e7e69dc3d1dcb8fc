// Two pictures under one zoom: side by side, or aligned for the flicker, slider and heat map.

import { byId, clamp, element, fill } from "./dom.js";
import { WHOLE_FRAME, area, cssTransform, inverse, onto, project } from "./geometry.js";
import { Sheet, sideFor } from "./sheet.js";

const MARGIN = 14;
const MAX_MAGNIFICATION = 16;
const DOUBLE_CLICK_ZOOM = 4;
const WHEEL_RATE = 0.002;
const PIXELS_PER_WHEEL_LINE = 30;
const FLICKER_MILLISECONDS = 600;
const MIDDLE = [0.5, 0.5];
const SAME = onto(WHOLE_FRAME);

const stage = byId("stage");
const slider = byId("slider");
const prefersStillness = matchMedia("(prefers-reduced-motion: reduce)");

let pair = null; // { reference, other, region, heatMap }
let chosenView = "side";
let zoom = 1;
let centre = MIDDLE; // the point of the reference in the middle of its pane
let panes = [];
let sheets = [];
let flickering = null;

export const view = () => (chosenView === "heat" && !pair?.heatMap ? "side" : chosenView);

function fitted(node, { width, height }) {
  const [across, down] = [node.clientWidth - 2 * MARGIN, node.clientHeight - 2 * MARGIN];
  return Math.max(1e-4, Math.min(across / width, down / height));
}

/** Where a pane's picture lies, with `wanted` as near the middle as leaves no gap at an edge. */
function frame(node, picture, scale, wanted) {
  const size = [picture.width * scale, picture.height * scale];
  const room = [node.clientWidth, node.clientHeight];
  const middle = wanted.map((value, axis) => {
    const half = Math.min(0.5, (room[axis] / 2 - MARGIN) / size[axis]);
    return clamp(value, half, 1 - half);
  });
  return { size, middle, corner: middle.map((value, axis) => room[axis] / 2 - value * size[axis]) };
}

const shifted = ({ corner }) => `translate(${corner.map(Math.round).join("px,")}px)`;

function draw() {
  if (!pair || !stage.clientWidth) return;
  const { reference, other, region } = pair;
  const [first, second] = panes;
  const scale = fitted(first.node, reference) * zoom;
  first.frame = frame(first.node, reference, scale, centre);
  sheets[0].place(first.frame.size, shifted(first.frame));
  const shownArea = area(region) * first.frame.size[0] * first.frame.size[1];
  const matched = Math.sqrt(shownArea / (other.width * other.height));
  if (second) {
    // Each starts out whole; zooming in brings them to the same magnification.
    const whole = fitted(second.node, other);
    const wanted = project(inverse(second.toReference), centre);
    second.frame = frame(second.node, other, clamp(matched, whole, whole * zoom ** 2), wanted);
    sheets[1].place(second.frame.size, shifted(second.frame));
  } else if (sheets[1]) {
    const size = [other.width * matched, other.height * matched];
    const aligned = cssTransform(onto(region), size, first.frame.size);
    sheets[1].place(size, `${shifted(first.frame)} ${aligned}`);
  }
  byId("zoom").textContent = zoom > 1 ? `${Math.round(scale * 100)}% · Fit` : "Scroll to zoom";
}

function zoomBy(factor, fixed = centre) {
  const most = Math.max(2, MAX_MAGNIFICATION / fitted(panes[0].node, pair.reference));
  const next = clamp(zoom * factor, 1, most);
  centre = centre.map((value, axis) => fixed[axis] + ((value - fixed[axis]) * zoom) / next);
  zoom = next;
  draw();
}

/** Zoom so that the point under the pointer stays there. */
function zoomAt(pane, event, factor) {
  const box = pane.node.getBoundingClientRect();
  const { corner, size, middle } = pane.frame;
  const point = [event.clientX - box.left, event.clientY - box.top].map((value, axis) =>
    clamp((value - corner[axis]) / size[axis], 0, 1),
  );
  centre = project(pane.toReference, middle);
  zoomBy(factor, project(pane.toReference, point));
}

function makePane(toReference, ...children) {
  const pane = { toReference, node: element("div.pane", {}, ...children) };
  let last = null;
  const onWheel = (event) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? PIXELS_PER_WHEEL_LINE : 1);
    zoomAt(pane, event, Math.exp(-pixels * WHEEL_RATE));
  };
  pane.node.addEventListener("wheel", onWheel, { passive: false });
  pane.node.addEventListener("dblclick", (event) =>
    zoom > 1 ? fit() : zoomAt(pane, event, DOUBLE_CLICK_ZOOM),
  );
  pane.node.addEventListener("pointerdown", (event) => {
    pane.node.setPointerCapture(event.pointerId);
    last = [event.clientX, event.clientY];
  });
  pane.node.addEventListener("lostpointercapture", () => (last = null));
  pane.node.addEventListener("pointermove", (event) => {
    if (!last) return;
    const [now, { middle, size }] = [[event.clientX, event.clientY], pane.frame];
    const moved = middle.map((value, axis) => value - (now[axis] - last[axis]) / size[axis]);
    [centre, last] = [project(toReference, moved), now];
    draw();
  });
  return pane;
}

const label = (picture, place = "left") => element(`p.label.${place}`, {}, picture.label);

function build() {
  const { reference, other, region, heatMap } = pair;
  for (const sheet of sheets) sheet.drop();
  if (view() === "side") {
    const footprint = WHOLE_FRAME.map((corner) => project(inverse(onto(region)), corner));
    sheets = [new Sheet(reference, region), new Sheet(other, footprint)];
    panes = [
      makePane(SAME, sheets[0].node, label(reference)),
      makePane(onto(region), sheets[1].node, label(other)),
    ];
  } else if (view() === "heat") {
    sheets = [new Sheet({ ...reference, label: "Differences", url: () => heatMap })];
    panes = [makePane(SAME, sheets[0].node)];
  } else {
    sheets = [new Sheet(reference, region), new Sheet(other)];
    const under = element("div.layer.under", {}, sheets[0].node, label(reference));
    const place = view() === "slider" ? "right" : "left";
    const over = element("div.layer.over", {}, sheets[1].node, label(other, place));
    panes = [makePane(SAME, under, over)];
  }
  fill(byId("panes"), panes.map((pane) => pane.node));
  showControls();
  draw();
}

function showControls() {
  stage.dataset.view = view();
  slider.hidden = byId("divider").hidden = view() !== "slider";
  byId("legend").hidden = view() !== "heat";
  clearInterval(flickering);
  if (view() === "flicker" && !prefersStillness.matches) {
    flickering = setInterval(() => stage.classList.toggle("flipped"), FLICKER_MILLISECONDS);
  }
}

/** The zoom stays while the reference does, so that one spot can be checked in every copy. */
export function show(next) {
  // Only indexed pictures have a heat map, and their addresses tell them apart.
  if (next.heatMap && JSON.stringify(next) === JSON.stringify(pair)) return draw();
  if (next.reference.thumbnail !== pair?.reference.thumbnail) [zoom, centre] = [1, MIDDLE];
  pair = { ...next, region: next.region ?? WHOLE_FRAME };
  build();
}

/** Have the browser fetch pictures that are likely to be shown next. */
export function prefetch(pictures) {
  if (!stage.clientWidth) return;
  for (const picture of pictures) {
    const length = fitted(panes[0].node, picture) * Math.max(picture.width, picture.height);
    element("img", { fetchpriority: "low", src: picture.url(sideFor(length)) });
  }
}

export function setView(name) {
  chosenView = name;
  if (pair) build();
}

/** Stop the flicker, and swap the two pictures by hand. */
export function flip() {
  if (!pair) return;
  if (view() !== "flicker") setView("flicker");
  clearInterval(flickering);
  stage.classList.toggle("flipped");
}

export const magnify = (factor) => pair && zoomBy(factor);

export function fit() {
  [zoom, centre] = [1, MIDDLE];
  draw();
}

slider.addEventListener("input", () => {
  stage.style.setProperty("--split", `${(100 * slider.value) / slider.max}%`);
});
slider.addEventListener("pointerup", () => slider.blur()); // the arrow keys are for the review
new ResizeObserver(draw).observe(stage);
