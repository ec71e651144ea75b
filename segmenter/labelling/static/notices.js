// What the page says: the next thing to do, whether all is saved, errors, and the progress of long tasks.

const $ = (id) => document.getElementById(id);
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
let dismissedTask = null;

$("problem").querySelector("button").onclick = () => ($("problem").hidden = true);

export function showProblem({ message }) {
  $("problem").querySelector("span").textContent = message[0].toUpperCase() + message.slice(1);
  $("problem").hidden = false;
}

export function showFolder({ name, images, foreignMasks }) {
  $("folder").textContent = name;
  document.title = `${name} · segment label`;
  $("count").textContent = counted(images.length, "image");
  $("foreign").hidden = !foreignMasks;
  $("foreign").querySelector("p").textContent =
    `This folder has ${counted(foreignMasks, "mask")} from another tool. They are not learnt from unless imported.`;
}

/** `offline` is why the server could not be reached, if it could not. */
export function showSaving({ waiting, failure }, offline, anything) {
  const trouble = failure ?? offline;
  $("saving").textContent = waiting ? (trouble ? "Not saved" : "Saving…") : anything ? "All saved" : "";
  $("saving").classList.toggle("failed", Boolean(waiting && trouble));
  $("unsaved").hidden = !trouble;
  $("unsaved").textContent = waiting ? `${counted(waiting, "change")} not saved; still trying. ${trouble}` : trouble;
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

export function showGuide({ classes, painted, masks }, { chosen, hasResult, isComplete, hasRing }) {
  const lacking = classes.filter(({ number }) => !painted.includes(number)), key = (label) => classes.indexOf(label) + 1;
  const first = !hasResult && painted.length < 2;
  let text = "Paint over any mistake. When it looks right, go to the next image or save the model.";
  if (first && !Object.keys(masks).length) {
    text = `Step 1 of 2: drag over the image to paint “${chosen.name}”. One short stroke is enough.`;
  } else if (first && painted.length) {
    const other = lacking.includes(chosen) ? chosen : lacking[0];
    const choose = other === chosen ? "" : `choose “${other.name}” under Classes${key(other) < 10 ? ` (key ${key(other)})` : ""} and `;
    text = `Step 2 of 2: ${choose}paint a stroke of ${choose ? "it" : `“${other.name}”`}.`;
  } else if (first) {
    text = "Reading the strokes…";
  } else if (isComplete) {
    text = "This image has a full mask. You can still paint over it, or go to the next image.";
  } else if (hasRing) {
    text = "The model is least sure inside the ring. Paint what is there.";
  }
  $("guide").textContent = text;
  $("guide").classList.toggle("first", first);
}
