import { h } from "./dom.js";
import { button, field } from "./widgets.js";

/** A place in a list that the server searches and pages, so that its length costs the browser nothing. */
export class Pager {
  contains = "";
  /** The token of each page up to this one. */
  tokens = [""];

  /**
   * @param {string} noun
   * @param {number} size
   * @param {() => unknown} changed
   */
  constructor(noun, size, changed) {
    this.noun = noun;
    this.size = size;
    this.changed = changed;
  }

  /** @returns {Record<string, string | number>} */
  get query() {
    return { contains: this.contains, pageSize: this.size, pageToken: this.tokens.at(-1) ?? "" };
  }

  restart() {
    this.tokens = [""];
    this.changed();
  }

  /** @returns {HTMLElement} */
  search() {
    let timer = 0;
    const oninput = (/** @type {Event} */ event) => {
      this.contains = /** @type {HTMLInputElement} */ (event.target).value.trim();
      clearTimeout(timer);
      timer = setTimeout(() => this.restart(), 150);
    };
    return field(`Find ${this.noun}`, this.noun, { type: "search", oninput });
  }

  /**
   * @param {{nextPageToken: string, totalSize?: number}} page
   * @returns {HTMLElement | false}
   */
  controls({ nextPageToken, totalSize }) {
    /** @type {(label: string, possible: boolean, move: () => unknown) => HTMLElement} */
    const step = (label, possible, move) =>
      button(label, () => possible && (move(), this.changed()), { class: "small", "aria-disabled": String(!possible), "aria-label": `${label} ${this.noun}` });
    const skipped = (this.tokens.length - 1) * this.size;
    const place = totalSize ? `${skipped + 1} to ${Math.min(skipped + this.size, totalSize)} of ${totalSize.toLocaleString()} ${this.noun}` : `Page ${this.tokens.length}`;
    const steps = h("div", { class: "row" }, step("Newer", skipped > 0, () => this.tokens.pop()), step("Older", nextPageToken !== "", () => this.tokens.push(nextPageToken)));
    return (skipped > 0 || nextPageToken !== "") && h("div", { class: "bar" }, h("span", { class: "faint" }, place), steps);
  }
}
