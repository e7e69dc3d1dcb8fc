// Groups in a scrolling grid. Only the cells in sight exist, and only those that stay are fetched.

import { element, fill } from "./dom.js";
import { fail } from "./messages.js";

const SPARE_PIXELS = 300;
const FETCH_AFTER_MILLISECONDS = 60;

export class Grid {
  columns = 1;
  #cells = new Map(); // by index: { node, group, born }
  #selected = -1;
  #fetching = null;
  #viewport;
  #canvas;
  #pages;
  #kind;
  #choose;

  /** `kind` is a row or a card: its tag and size, `content(group)` and `update(node, group)`. */
  constructor(viewport, pages, kind, choose) {
    [this.#viewport, this.#canvas] = [viewport, viewport.firstElementChild];
    [this.#pages, this.#kind, this.#choose] = [pages, kind, choose];
    viewport.addEventListener("scroll", () => this.#draw());
    new ResizeObserver(() => this.#draw()).observe(viewport);
  }

  /** The groups are others now. */
  reset() {
    for (const index of this.#cells.keys()) this.#remove(index);
    this.#draw();
  }

  select(index, scroll = false) {
    this.#selected = index;
    this.#draw();
    if (scroll && index >= 0) {
      const [viewport, { height, margin }] = [this.#viewport, this.#kind];
      const top = Math.floor(index / this.columns) * height;
      const lowest = top + height + 2 * margin - viewport.clientHeight;
      viewport.scrollTop = Math.max(Math.min(viewport.scrollTop, top), lowest);
      this.#draw();
    }
    this.update();
  }

  update() {
    for (const [index, { node, group }] of this.#cells) {
      node.setAttribute("aria-selected", index === this.#selected);
      if (group) this.#kind.update(node, group);
    }
  }

  #draw() {
    const { clientHeight, clientWidth } = this.#viewport;
    if (!clientHeight) return;
    const [{ height, width }, { total }] = [this.#kind, this.#pages];
    const columns = Math.max(1, Math.floor(clientWidth / width));
    if (columns !== this.columns) for (const index of this.#cells.keys()) this.#remove(index);
    this.columns = columns;
    this.#canvas.style.height = `${Math.ceil(total / columns) * height}px`;
    const { scrollTop } = this.#viewport;
    const first = Math.max(0, Math.floor((scrollTop - SPARE_PIXELS) / height)) * columns;
    const rows = Math.ceil((scrollTop + clientHeight + SPARE_PIXELS) / height);
    const end = Math.min(total, rows * columns);
    for (const index of this.#cells.keys()) if (index < first || index >= end) this.#remove(index);
    for (let index = first; index < end; index++) {
      if (!this.#cells.has(index)) this.#add(index);
    }
  }

  #add(index) {
    const node = element(this.#kind.tag, {
      role: "option",
      "aria-posinset": index + 1,
      "aria-setsize": this.#pages.total,
      "aria-selected": index === this.#selected,
      click: (event) => event.target.closest("button") || this.#choose(index),
    });
    const [{ height }, { columns }] = [this.#kind, this];
    Object.assign(node.style, {
      top: `${Math.floor(index / columns) * height}px`,
      left: `${(100 * (index % columns)) / columns}%`,
      width: `${100 / columns}%`,
      height: `${height}px`,
    });
    const cell = { node, group: null, born: performance.now() };
    this.#cells.set(index, cell);
    this.#fill(cell, this.#pages.known(index));
    this.#canvas.append(node);
    this.#fetchSoon();
  }

  #fill(cell, group) {
    if (!group || cell.group) return;
    cell.group = group;
    fill(cell.node, this.#kind.content(group));
    this.#kind.update(cell.node, group);
  }

  #remove(index) {
    const { node } = this.#cells.get(index);
    for (const image of node.querySelectorAll("img")) image.removeAttribute("src"); // abandons it
    node.remove();
    this.#cells.delete(index);
  }

  #fetchSoon() {
    this.#fetching ??= setTimeout(() => {
      this.#fetching = null;
      for (const [index, cell] of this.#cells) {
        if (cell.born === null) continue;
        if (performance.now() - cell.born < FETCH_AFTER_MILLISECONDS) this.#fetchSoon();
        else this.#fetch(index, cell).catch(fail);
      }
    }, FETCH_AFTER_MILLISECONDS / 2);
  }

  async #fetch(index, cell) {
    cell.born = null;
    const group = await this.#pages.at(index);
    if (this.#cells.get(index) !== cell) return;
    this.#fill(cell, group);
    for (const image of cell.node.querySelectorAll("img")) image.src = image.dataset.src;
  }
}
