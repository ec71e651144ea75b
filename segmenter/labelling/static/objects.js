// The objects of the open page: their count, a histogram of their sizes, and a table that is linked to the picture.

import { counted } from "./notices.js";

const BINS = 20;
const MOST_ROWS = 1000;
const $ = (id) => document.getElementById(id);
const size = (value) => (value < 1000 ? Number(value.toPrecision(3)) : Math.round(value)).toLocaleString("en", { maximumSignificantDigits: 21 });
const element = (tag, properties) => Object.assign(document.createElement(tag), properties);

export class ObjectTable {
  /** The row whose object is boxed in the picture. */
  marked = null;
  #table = null;
  #lines = new Map();

  /** `onMark(box)` gets a box to bring into view, or nothing if only the mark has changed. */
  constructor(onMark) {
    this.onMark = onMark;
  }

  /** `table` may be of an earlier result, which `isCurrent` says. `noun` is what a page is called. */
  show(table, isCurrent, classes, noun) {
    $("objects").classList.toggle("stale", !isCurrent);
    if (table) $("results").hidden = false;
    if (!table || !isCurrent) this.#mark(null);
    if (table === this.#table) return;
    this.#table = table;
    $("objects").hidden = !table;
    if (!table) return;
    const { rows } = table, unit = `${table.unit}²`, names = new Map(classes.map(({ number, name }) => [number, name]));
    const counts = [...names].map(([number, name]) => [name, rows.filter((row) => row.class_number === number).length]).filter(([, n]) => n);
    $("total").textContent = `${counted(rows.length, "object")} in this ${noun}`;
    $("by-class").textContent = counts.length > 1 ? counts.map(([name, count]) => `${name}: ${count}`).join(" · ") : "";
    if (noun === "slice") $("by-class").append(" The CSV joins them through the slices.");
    $("area-title").textContent = `Area, ${unit}`;
    $("more-rows").textContent = rows.length > MOST_ROWS ? `The first ${MOST_ROWS} are listed. The CSV has all.` : "";
    this.#histogram(rows.map(({ area }) => area), unit);
    this.#lines = new Map(rows.slice(0, MOST_ROWS).map((row) => [row, this.#line(row, names.get(row.class_number))]));
    $("rows").replaceChildren(...this.#lines.values());
  }

  /** Marks the object under the pointer. `tag` is its number, wrapped to 1..255. */
  point(tag, [x, y]) {
    if (!$("table").open) return;
    const holds = ([left, top, right, bottom]) => left <= x && x < right && top <= y && y < bottom;
    const row = tag && this.#table?.rows.find(({ object, box }) => ((object - 1) % 255) + 1 === tag && holds(box));
    if (!row || !this.#mark(row)) return;
    const line = this.#lines.get(row), list = $("rows").closest("div");
    if (line) list.scrollTop = line.offsetTop - list.clientHeight / 2;
  }

  #mark(row, box) {
    if (row === this.marked && !box) return false;
    this.#lines.get(this.marked)?.removeAttribute("aria-selected");
    this.#lines.get((this.marked = row))?.setAttribute("aria-selected", true);
    this.onMark(box);
    return true;
  }

  #line(row, name) {
    const line = element("tr", { onclick: () => this.#mark(row, row.box) });
    line.append(...[row.object, name, size(row.area)].map((textContent) => element("td", { textContent })));
    return line;
  }

  /** On a logarithmic scale, so that specks and clumps both show. */
  #histogram(areas, unit) {
    $("sizes").hidden = areas.length < 2;
    const least = areas.reduce((a, b) => Math.min(a, b), Infinity), most = areas.reduce((a, b) => Math.max(a, b), 0);
    const step = Math.log(most / least) / BINS || 1, counts = Array(BINS).fill(0), edge = (bin) => size(least * Math.exp(bin * step));
    if (areas.length < 2) return;
    for (const area of areas) counts[Math.min(BINS - 1, Math.floor(Math.log(area / least) / step))]++;
    $("histogram").replaceChildren(...counts.map((count, bin) => {
      const bar = element("i", { title: `${count} from ${edge(bin)} to ${edge(bin + 1)} ${unit}` });
      bar.style.height = `${(100 * count) / Math.max(...counts)}%`;
      return bar;
    }));
    $("size-axis").replaceChildren(...[size(least), `area in ${unit}, log scale`, size(most)].map((textContent) => element("span", { textContent })));
  }
}
