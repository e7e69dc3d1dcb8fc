// The groups that pass the filter, fetched a page at a time.

import * as api from "./api.js";
import { clamp } from "./dom.js";

const PAGE = 100;

export class GroupPages {
  filter = {};
  summary = null; // the first page that arrived, for its totals
  #pages = new Map(); // promises
  #groups = new Map();
  #loads = 0;

  get total() {
    return this.summary?.total ?? 0;
  }

  /** Start again from the server's groups, with the page that holds `index`. */
  async load(filter, index) {
    const turn = ++this.#loads;
    const start = index - (index % PAGE);
    const page = await api.groups(filter, start, PAGE);
    if (turn !== this.#loads) return false;
    this.#pages = new Map([[start, Promise.resolve()]]);
    this.#groups = new Map(page.groups.map((group, place) => [start + place, group]));
    [this.filter, this.summary] = [filter, page];
    return true;
  }

  /** The group, if its page has arrived. */
  known(index) {
    return this.#groups.get(index);
  }

  async at(index) {
    const [start, pages, groups] = [index - (index % PAGE), this.#pages, this.#groups];
    if (!pages.has(start)) {
      const keep = (page) => page.groups.forEach((one, place) => groups.set(start + place, one));
      const forget = (error) => {
        pages.delete(start);
        throw error;
      };
      pages.set(start, api.groups(this.filter, start, PAGE).then(keep, forget));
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
}
