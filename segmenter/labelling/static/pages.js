// The slices or frames of a stack. A page's key is its image's position, plus PAGE for each page before it.

export const PAGE = 1e7;
export const imageOf = (key) => key % PAGE;
export const pageOf = (key) => Math.floor(key / PAGE);
const $ = (id) => document.getElementById(id);
const total = (sizes) => sizes.reduce((product, size) => product * size, 1);

/** The key at which to open an image: its first painted page, or else the middle of its first volume. */
export function firstKey(index, { pages, axes }, masks) {
  const painted = Object.keys(masks).map(Number).filter((key) => imageOf(key) === index && pageOf(key) < total(pages));
  return painted.length ? Math.min(...painted) : index + PAGE * (axes === "T" ? 0 : Math.floor((pages.at(-1) ?? 0) / 2));
}

export class Pages {
  count = 1;
  noun = "image";
  #key = 0;

  constructor(onOpen) {
    this.onOpen = onOpen;
    $("page").oninput = () => onOpen(imageOf(this.#key) + PAGE * $("page").value);
    $("earlier").onclick = () => this.step(-1);
    $("later").onclick = () => this.step(1);
  }

  step(by) {
    const page = pageOf(this.#key) + by;
    if (page >= 0 && page < this.count) this.onOpen(this.#key + by * PAGE);
  }

  show(key, { pages, axes }, masks) {
    const page = pageOf(key), depth = pages.at(-1);
    Object.assign(this, { count: total(pages), noun: !axes ? "image" : axes === "T" ? "frame" : "slice" });
    this.#key = key;
    $("pages").hidden = this.count < 2;
    if (this.count < 2) return;
    Object.assign($("page"), { max: this.count - 1, value: page });
    const time = pages.length > 1 ? `Time ${Math.floor(page / depth) + 1}, ` : "";
    $("page-name").textContent = `${time}${this.noun} ${(page % depth) + 1} of ${depth}`;
    const painted = Object.keys(masks).filter((other) => imageOf(other) === imageOf(key)).map(pageOf);
    if ($("painted-pages").dataset.shown === `${painted}`) return;
    $("painted-pages").dataset.shown = painted;
    $("painted-pages").replaceChildren(...painted.map((at) => new Option("", at)));
  }
}
