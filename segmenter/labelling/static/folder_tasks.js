// The choice of model, and the buttons that work on the whole folder.

import { showProblem } from "./notices.js";
import { post } from "./server.js";

const $ = (id) => document.getElementById(id);
const FILES = { csv: "objects.csv", geojson: "outlines.zip" };

export class FolderTasks {
  #wanted = null; // the file to download once the folder is segmented
  #state = null;

  constructor(folder, adopt, change) {
    const start = (task) => post(`tasks/${task}`).then((state) => (adopt(state), true), showProblem);
    this.folder = folder;
    for (const task of ["quick", "full", "segment", "import"]) $(task).onclick = () => start(task);
    for (const [id, file] of Object.entries(FILES)) {
      $(id).onclick = async () => {
        if (!this.#state.exported && !(await start("segment"))) return;
        this.#wanted = file;
        this.update(this.#state);
      };
    }
    $("model").onchange = async () => {
      await change("model", { name: $("model").value || null });
      $("model").value = this.#state.model ?? "";
      $("model").blur();
    };
  }

  update(state) {
    const { model, models, task, exported } = (this.#state = state), shown = JSON.stringify([model, models]);
    if ($("model").dataset.shown !== shown) {
      const live = this.folder.hasModel ? "Live: --model and your strokes" : "Live: learns as you paint";
      $("model").replaceChildren(new Option(live, ""), ...models.map((name) => new Option(name)));
      $("model").value = model ?? "";
      $("model").dataset.shown = shown;
    }
    if (!this.#wanted || task?.step) return;
    if (exported) Object.assign(document.createElement("a"), { href: this.#wanted, download: `${this.folder.name}-${this.#wanted}` }).click();
    else if (!task?.error) showProblem({ message: "Nothing was downloaded: the labels changed meanwhile, or the task was stopped." });
    this.#wanted = null;
  }
}
