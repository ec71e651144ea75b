// What the page says: the next thing to do, whether all is saved, errors, and the progress of long tasks.

const $ = (id) => document.getElementById(id);
export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
const TOOL_GUIDES = {
  object: "Click an object, or drag a box around it. Then Shift-click adds to it, and Alt-click takes away. " +
    "To find the rest: click about 20, brush some background, and save a quick model.",
  polygon: "Click its corners, or drag around it. Click the first corner or press Enter to close it.",
  fill: "Click an area to give it the chosen class.",
  split: "Draw a line right across an object.",
  join: "Draw a line from one object to another.",
  delete: "Click an object, or draw a line through several.",
};
let dismissedTask = null, dismissedNotes = [];

$("problem").querySelector("button").onclick = () => ($("problem").hidden = true);

export function showProblem({ message }) {
  $("problem").querySelector("span").textContent = message[0].toUpperCase() + message.slice(1);
  $("problem").hidden = false;
}

export function showFolder({ name, images, foreignMasks }) {
  $("folder").textContent = name;
  document.title = `${name} · segment label`;
  $("count").textContent = counted(images.filter(({ version }) => version).length, "image");
  $("foreign").hidden = !foreignMasks;
  $("foreign").querySelector("p").textContent =
    `This folder has ${counted(foreignMasks, "mask")} from another tool. They are not learnt from unless imported.`;
}

/** `offline` is why the server could not be reached, if it could not. */
export function showSaving({ waiting, kept, failure, farewell }, offline, anything) {
  const trouble = failure ?? offline;
  $("saving").textContent = waiting ? (trouble ? "Not saved" : "Saving…") : anything ? "All saved" : "";
  $("saving").classList.toggle("failed", Boolean(waiting && trouble));
  const outlook = kept ? "Your strokes are kept in this browser, and will be saved as soon as they can be." : "";
  $("unsaved").hidden = !trouble;
  $("unsaved").textContent = waiting ? `${counted(waiting, "change")} not saved. ${trouble} ${outlook}` : farewell ?? trouble;
}

/** What became of the labels of images that were renamed, replaced or taken away. */
export function showNotes(notes) {
  const fresh = notes.filter((note) => !dismissedNotes.includes(note));
  $("notes").hidden = !fresh.length;
  $("notes").querySelector("span").textContent = fresh.slice(0, 4).join(" ") + (fresh.length > 4 ? " …" : "");
  $("notes").querySelector("button").onclick = () => {
    dismissedNotes = [...dismissedNotes, ...fresh.slice(0, 4)];
    showNotes(notes);
  };
}

export function showTask(task, stop) {
  const box = $("task"), running = Boolean(task?.step), key = JSON.stringify(task);
  if (running) dismissedTask = null;
  box.hidden = !task || key === dismissedTask;
  if (box.hidden || box.dataset.shown === key) return;
  box.dataset.shown = key;
  box.classList.toggle("error", Boolean(task.error));
  box.querySelector("span").textContent = running ? `${task.step}… ${Math.round(100 * task.share)}%` : task.message ?? task.error;
  Object.assign(box.querySelector("code"), { hidden: !task.command, textContent: task.command ?? "" });
  Object.assign(box.querySelector("progress"), { hidden: !running, value: task.share ?? 0 });
  const dismiss = () => dismissTask(task);
  Object.assign(box.querySelector("button"), { textContent: running ? "Stop" : "Close", onclick: running ? stop : dismiss });
}

export function dismissTask(task) {
  if (task?.step) return;
  dismissedTask = JSON.stringify(task);
  $("task").hidden = true;
}

export function showGuide({ classes, painted, masks, model }, { chosen, tool, hasResult, isComplete, hasRing, isAnswered, noun }) {
  const lacking = classes.filter(({ number }) => !painted.includes(number)), key = (label) => classes.indexOf(label) + 1;
  const first = !hasResult && painted.length < 2;
  let text = "Paint over any mistake. When it looks right, go to the next image or segment the folder.";
  if (tool in TOOL_GUIDES) {
    text = TOOL_GUIDES[tool];
  } else if (first && model) {
    text = `Segmenting with ${model}…`;
  } else if (first && (!Object.keys(masks).length || (!painted.length && isAnswered))) {
    text = `Step 1 of 2: drag over the image to paint “${chosen.name}”. One short stroke is enough.`;
  } else if (first && painted.length) {
    const other = lacking.includes(chosen) ? chosen : lacking[0];
    const choose = other === chosen ? "" : `choose “${other.name}” under Classes${key(other) < 10 ? ` (key ${key(other)})` : ""} and `;
    text = `Step 2 of 2: ${choose}paint a stroke of ${choose ? "it" : `“${other.name}”`}.`;
  } else if (first) {
    text = "Reading the strokes…";
  } else if (isComplete) {
    text = `This ${noun} has a full mask, which learning never changes. You can still edit it, or go on.`;
  } else if (model) {
    text = `${model} does not learn: a stroke changes only its own pixels. To teach again, choose the live model.`;
  } else if (hasRing) {
    text = "The model is least sure inside the ring. Paint what is there.";
  } else if (painted.length > 1 && lacking.length) {
    text = `Paint over any mistake. “${lacking[0].name}” has no stroke yet, so is not learnt.`;
  } else if (noun !== "image") {
    text = `Paint over any mistake, here and in other ${noun}s: near both ends too, where things look different.`;
  }
  $("guide").textContent = text;
  $("guide").classList.toggle("first", first && !(tool in TOOL_GUIDES));
}
