// The list of groups. Only the rows in sight exist, and only their pages are fetched.

import * as api from "./api.js";
import { byId, clamp, element, fill } from "./dom.js";
import * as marks from "./marks.js";
import { RELATIONS, nameOf, number, size } from "./words.js";

const ROW_HEIGHT = 68; // as in layout.css
const SPARE_ROWS = 6;
const PAGE = 100;
const LARGEST_PAGE = 1000;

const list = byId("list");

function rowContent(group) {
  const tallies = Object.entries(RELATIONS).map(([relation, { name }]) => {
    const members = group.members.filter((member) => member.relation === relation).length;
    const word = relation === "copy" && members > 1 ? "copies" : name.toLowerCase();
    return members > 0 && element(`span.tally.${relation}`, {}, `${members} ${word}`);
  });
  return [
    element("img", { src: api.thumbnailUrl(group.keeper), alt: "" }),
    element("span.name", {}, nameOf(group.keep)),
    element("span.saving", {}, group.freeable_bytes > 0 && size(group.freeable_bytes)),
    element("span.tallies", {}, tallies),
    element("span.marked", { title: "Marked files" }),
  ];
}

export class GroupList {
  relation = null;
  selected = -1;
  summary = null; // the first page that arrived, for its totals
  #pages = new Map(); // promises
  #groups = new Map();
  #rows = new Map();
  #loads = 0;
  #events;

  constructor(events) {
    this.#events = events;
    list.addEventListener("scroll", () => this.draw());
    new ResizeObserver(() => this.draw()).observe(list);
  }

  get total() {
    return this.summary?.total ?? 0;
  }

  /** Start again from the server's groups, with the page that holds `index`. */
  async load(relation, index) {
    const turn = ++this.#loads;
    const start = index - (index % PAGE);
    const page = await api.groups(relation, start, PAGE);
    if (turn !== this.#loads) return false;
    this.#pages = new Map([[start, Promise.resolve()]]);
    this.#groups = new Map(page.groups.map((group, place) => [start + place, group]));
    [this.relation, this.summary] = [relation, page];
    this.#rows.clear();
    fill(byId("rows"));
    byId("rows").style.height = `${page.total * ROW_HEIGHT}px`;
    this.#drawFilters();
    this.draw();
    return true;
  }

  async at(index) {
    const [start, pages, groups] = [index - (index % PAGE), this.#pages, this.#groups];
    if (!pages.has(start)) {
      const keep = (page) => page.groups.forEach((one, place) => groups.set(start + place, one));
      const forget = (error) => {
        pages.delete(start);
        throw error;
      };
      pages.set(start, api.groups(this.relation, start, PAGE).then(keep, forget));
    }
    await pages.get(start);
    return groups.get(index);
  }

  /** Where a keeper's group is now, if that is near where it was. */
  async indexOf(keeperId, near) {
    const around = [near - PAGE / 2, near + PAGE / 2].map((at) => clamp(at, 0, this.total));
    await Promise.all(around.map((index) => this.at(index)));
    return [...this.#groups].find(([, group]) => group.keeper.id === keeperId)?.[0];
  }

  async all() {
    const groups = [];
    for (let start = 0; start < this.total; start += LARGEST_PAGE) {
      groups.push(...(await api.groups(this.relation, start, LARGEST_PAGE)).groups);
    }
    return groups;
  }

  select(index) {
    this.selected = index;
    if (index >= 0) {
      const lowest = (index + 1) * ROW_HEIGHT - list.clientHeight;
      list.scrollTop = Math.max(Math.min(list.scrollTop, index * ROW_HEIGHT), lowest);
    }
    this.draw();
  }

  draw() {
    const first = Math.max(0, Math.floor(list.scrollTop / ROW_HEIGHT) - SPARE_ROWS);
    const inSight = Math.ceil(list.clientHeight / ROW_HEIGHT) + 2 * SPARE_ROWS;
    const end = Math.min(this.total, first + inSight);
    for (const [index, row] of this.#rows) {
      if (index >= first && index < end) continue;
      row.remove();
      this.#rows.delete(index);
    }
    for (let index = first; index < end; index++) {
      if (!this.#rows.has(index)) this.#addRow(index);
      this.#update(index);
    }
  }

  #addRow(index) {
    const place = { "aria-posinset": index + 1, "aria-setsize": this.total };
    const click = () => this.#events.choose(index);
    const row = element("div.row", { role: "option", ...place, click });
    row.style.top = `${index * ROW_HEIGHT}px`;
    this.#rows.set(index, row);
    byId("rows").append(row);
    this.at(index).then((group) => {
      if (!group || this.#rows.get(index) !== row) return;
      fill(row, rowContent(group));
      this.#update(index);
    }, this.#events.fail);
  }

  #update(index) {
    const [row, group] = [this.#rows.get(index), this.#groups.get(index)];
    row.setAttribute("aria-selected", index === this.selected);
    const marked = group ? marks.countIn(group) : 0;
    if (row.lastChild) row.lastChild.textContent = marked ? `✕ ${marked}` : "";
  }

  #drawFilters() {
    const buttons = [null, ...Object.keys(RELATIONS)].map((relation) =>
      element(
        "button",
        {
          "aria-pressed": relation === this.relation,
          title: RELATIONS[relation]?.meaning ?? "Every group",
          click: () => this.#events.filter(relation),
        },
        RELATIONS[relation]?.name ?? "All",
        element("small", {}, number(this.summary.counts[relation ?? "all"])),
      ),
    );
    fill(byId("filters"), buttons);
  }
}
