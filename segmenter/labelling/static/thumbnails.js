// The list of images. Only those in sight are fetched, one at a time, so that saving never queues behind them.

import { imageOf } from "./pages.js";
import { coalesced } from "./server.js";

export class Thumbnails {
  #inSight = new Set();
  #tried = new Set();
  #current = null;
  #sight;
  buttons = [];

  constructor(element, onOpen) {
    Object.assign(this, { element, onOpen });
    this.#sight = new IntersectionObserver((entries) => {
      for (const { target, isIntersecting } of entries) this.#inSight[isIntersecting ? "add" : "delete"](target);
      this.#load();
    }, { root: element, rootMargin: "150px" });
  }

  /** The folder's images. One that is gone keeps its place, and has no version. */
  list(images) {
    this.names = images.map(({ name }) => name);
    images.forEach(({ name, version }, index) => {
      const button = (this.buttons[index] ??= this.#newButton(name, index));
      if (button.dataset.version !== `${version}`) this.#tried.delete(button);
      Object.assign(button, { hidden: !version }).dataset.version = version;
    });
    this.#load();
  }

  #newButton(name, index) {
    const button = Object.assign(document.createElement("button"), { className: "thumbnail", title: name, value: index, tabIndex: -1 });
    const caption = Object.assign(document.createElement("span"), { textContent: name.split("/").at(-1) });
    button.append(Object.assign(new Image(), { alt: "" }), caption);
    button.onclick = () => this.onOpen(index);
    this.element.append(button);
    this.#sight.observe(button);
    return button;
  }

  select(index) {
    this.#current?.removeAttribute("aria-current");
    this.#current?.setAttribute("tabindex", -1);
    this.#current = Object.assign(this.buttons[index], { tabIndex: 0 });
    this.#current.setAttribute("aria-current", "true");
    this.#current.scrollIntoView({ block: "nearest", inline: "nearest" });
  }

  update({ masks, complete, problems }) {
    const full = new Set(complete.map(imageOf)), painted = new Set(Object.keys(masks).map(imageOf));
    this.buttons.forEach((button, index) => {
      const mark = index in problems ? "unreadable" : full.has(index) ? "full mask" : painted.has(index) ? "strokes" : undefined;
      if (button.dataset.mark === mark) return;
      button.title = problems[index] ?? this.names[index];
      if (mark) button.dataset.mark = mark;
      else delete button.dataset.mark;
    });
  }

  #load = coalesced(async () => {
    for (const button of this.#inSight) {
      if (this.#tried.has(button)) continue;
      this.#tried.add(button);
      const image = button.firstChild;
      const loaded = await new Promise((resolve) => {
        image.onload = image.onerror = ({ type }) => resolve(type === "load");
        image.src = `images/${button.value}/thumbnail?${button.dataset.version}`;
      });
      if (!loaded) image.removeAttribute("src");
    }
  });
}
