// One picture on the stage: its thumbnail at once, then as many pixels as the zoom needs.

import { element, fill } from "./dom.js";
import { WHOLE_FRAME, area } from "./geometry.js";

const SVG = "http://www.w3.org/2000/svg";
const SIDES = [1024, 2048, 4096, 8192];
const SHOWS_PIXELS_FROM = 3;
const EDGE = 0.01;

export const sideFor = (length) =>
  SIDES.find((side) => side >= length * devicePixelRatio) ?? SIDES.at(-1);

function svg(tag, attributes) {
  const node = document.createElementNS(SVG, tag);
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  return node;
}

/** Dims all but `region`, unless that leaves nothing out. */
function outline(region) {
  const reaches = ([x, y]) =>
    region.some(([u, v]) => (x ? u > 1 - EDGE : u < EDGE) && (y ? v > 1 - EDGE : v < EDGE));
  if (WHOLE_FRAME.every(reaches) || !(area(region) > 0)) return null;
  const drawing = svg("svg", { viewBox: "0 0 1 1", preserveAspectRatio: "none", class: "crop" });
  drawing.append(
    svg("path", { d: `M${WHOLE_FRAME.join(" ")}Z M${region.join(" ")}Z` }),
    svg("polygon", { points: region.join(" ") }),
  );
  return drawing;
}

export class Sheet {
  #picture;
  #image;
  #coming = null;
  #side = 0;

  /** `picture` has a width, a height, a label, `url(side)` and perhaps a thumbnail. */
  constructor(picture, crop = null) {
    this.#picture = picture;
    this.#image = element("img", { alt: picture.label, draggable: "false" });
    if (picture.thumbnail) this.#image.src = picture.thumbnail;
    this.node = element("div.sheet.loading");
    fill(this.node, this.#image, crop && outline(crop));
  }

  /** Give it a size on the screen, and a CSS transform. */
  place([width, height], transform) {
    Object.assign(this.node.style, { width: `${width}px`, height: `${height}px`, transform });
    const { width: ownWidth, height: ownHeight } = this.#picture;
    const side = sideFor(Math.max(width, height));
    if (side > this.#side && this.#side < Math.max(ownWidth, ownHeight)) this.#load(side);
    this.node.classList.toggle("magnified", width > SHOWS_PIXELS_FROM * ownWidth);
  }

  /** Abandon what is still on its way, so that the server need not draw it. */
  drop() {
    this.#coming?.removeAttribute("src");
    this.#coming = null;
  }

  async #load(side) {
    this.drop();
    this.#side = side;
    const attributes = { alt: this.#picture.label, draggable: "false" };
    const image = element("img", { ...attributes, src: this.#picture.url(side) });
    this.#coming = image;
    const arrived = await image.decode().then(() => true, () => false);
    if (this.#coming !== image) return;
    this.#coming = null;
    this.node.classList.remove("loading");
    this.node.classList.toggle("failed", !arrived);
    if (!arrived) return;
    this.#image.replaceWith(image);
    this.#image = image;
  }
}
