// The list of images. Only those in sight are fetched, one at a time, so that saving never queues behind them.

import { coalesced } from "./server.js";

export class Thumbnails {
  #inSight = new Set();
  #tried = new Set();
  #current = null;

  constructor(list, names, onOpen) {
    const sight = new IntersectionObserver((entries) => {
      for (const { target, isIntersecting } of entries) this.#inSight[isIntersecting ? "add" : "delete"](target);
      this.#load();
    }, { root: list, rootMargin: "150px" });
    this.names = names;
    this.buttons = names.map((name, index) => {
      const button = Object.assign(document.createElement("button"), { className: "thumbnail", title: name, value: index, tabIndex: -1 });
      const caption = Object.assign(document.createElement("span"), { textContent: name.split("/").at(-1) });
      button.append(Object.assign(new Image(), { alt: "" }), caption);
      button.onclick = () => onOpen(index);
      list.append(button);
      sight.observe(button);
      return button;
    });
  }

  select(index) {
    this.#current?.removeAttribute("aria-current");
    this.#current?.setAttribute("tabindex", -1);
    this.#current = Object.assign(this.buttons[index], { tabIndex: 0 });
    this.#current.setAttribute("aria-current", "true");
    this.#current.scrollIntoView({ block: "nearest", inline: "nearest" });
  }

  update({ masks, complete, problems }) {
    const full = new Set(complete);
    this.buttons.forEach((button, index) => {
      const mark = index in problems ? "unreadable" : full.has(index) ? "full mask" : index in masks ? "strokes" : undefined;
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
        image.src = `images/${button.value}/thumbnail`;
      });
      if (!loaded) image.removeAttribute("src");
    }
  });
}
