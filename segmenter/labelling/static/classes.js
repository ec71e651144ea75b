// The list of classes: choosing, adding, renaming, recolouring, hiding and removing.

const $ = (id) => document.getElementById(id);

export class ClassList {
  classes = [];
  hidden = new Set(); // their numbers
  visible = [];
  #rows = new Map();

  /** `change(path, data)` saves a change, and `onChoose` gets the class to paint with. */
  constructor(change, onChoose, onHide) {
    Object.assign(this, { change, onChoose, onHide });
  }

  /** Rows are kept, so that an update does not interrupt typing. Returns whether anything changed. */
  update(classes, removed) {
    const last = removed.at(-1);
    Object.assign($("restore"), { hidden: !last, onclick: () => this.change(`classes/${last.number}/restore`) });
    if (last) $("restore").textContent = `Bring back “${last.name}”`;
    if (JSON.stringify(classes) === JSON.stringify(this.classes)) return false;
    this.classes = classes;
    this.visible = classes.filter(({ number }) => !this.hidden.has(number));
    for (const [number, row] of this.#rows) {
      if (classes.some((label) => label.number === number)) continue;
      row.remove();
      this.#rows.delete(number);
      this.hidden.delete(number);
    }
    classes.forEach(({ number, name, colour }, position) => {
      if (!this.#rows.has(number)) $("classes").insertBefore(this.#newRow(number), $("classes").children[position]);
      const row = this.#rows.get(number);
      row.querySelector("kbd").textContent = position < 9 ? position + 1 : "";
      row.querySelector("span").textContent = row.querySelector(".choose").title = name;
      row.querySelector("[type=color]").value = colour;
      row.querySelector(".remove").disabled = classes.length <= 2;
    });
    this.#mark(this.#find(this.chosen?.number) ?? classes.find(({ name }) => name !== "background"));
    return true;
  }

  choose(label) {
    if (!label) return;
    this.#mark(label);
    if (this.hidden.has(label.number)) this.#toggle(label.number);
    this.onChoose(label);
  }

  #toggle(number) {
    if (!this.hidden.delete(number)) this.hidden.add(number);
    this.#rows.get(number).querySelector(".hide").setAttribute("aria-pressed", this.hidden.has(number));
    this.visible = this.classes.filter((label) => !this.hidden.has(label.number));
    this.onHide();
  }

  /** The class after the chosen one, or before it. */
  step(by) {
    this.choose(this.classes.at((this.classes.indexOf(this.chosen) + by) % this.classes.length));
  }

  async add() {
    let count = this.classes.length + 1;
    while (this.classes.some(({ name }) => name === `class ${count}`)) count++;
    await this.change("classes", { name: `class ${count}` });
    const added = this.classes.find(({ name }) => name === `class ${count}`);
    this.choose(added);
    if (added) this.rename();
  }

  rename({ number, name } = this.chosen) {
    const row = this.#rows.get(number), field = row.querySelector("[type=text]");
    row.querySelector(".choose").hidden = true;
    Object.assign(field, { hidden: false, value: name }).select();
    field.focus();
  }

  recolour() {
    this.#rows.get(this.chosen.number).querySelector("[type=color]").click();
  }

  remove({ number, name } = this.chosen) {
    if (this.classes.length <= 2) return;
    const dialog = $("confirm");
    dialog.querySelector("h2").textContent = `Remove “${name}”?`;
    dialog.returnValue = "";
    dialog.onclose = () => dialog.returnValue === "remove" && this.change(`classes/${number}/remove`);
    dialog.showModal();
  }

  #find(number) {
    return this.classes.find((label) => label.number === number);
  }

  #mark(label) {
    this.chosen = label;
    for (const [number, row] of this.#rows) row.querySelector(".choose").setAttribute("aria-pressed", number === label.number);
  }

  #newRow(number) {
    const row = $("class-row").content.firstElementChild.cloneNode(true), part = (selector) => row.querySelector(selector);
    const field = part("[type=text]"), colour = part("[type=color]");
    part(".choose").onclick = () => this.choose(this.#find(number));
    part(".choose").ondblclick = part(".rename").onclick = () => this.rename(this.#find(number));
    part(".hide").onclick = () => this.#toggle(number);
    part(".remove").onclick = () => this.remove(this.#find(number));
    colour.onchange = () => this.change(`classes/${number}`, { colour: colour.value });
    field.onkeydown = ({ key }) => {
      if (key === "Escape") field.value = this.#find(number).name;
      if (key === "Escape" || key === "Enter") field.blur();
    };
    field.onblur = () => {
      field.hidden = true;
      part(".choose").hidden = false;
      const label = this.#find(number);
      if (label && field.value !== label.name) this.change(`classes/${number}`, { name: field.value });
    };
    this.#rows.set(number, row);
    return row;
  }
}
