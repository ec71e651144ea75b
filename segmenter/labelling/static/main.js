// Joins the parts of the page, and keeps them in step with the server's state.

import { Brush } from "./brush.js";
import { ClassList } from "./classes.js";
import { listenToPointers } from "./gestures.js";
import { bindKeys } from "./keys.js";
import { dismissTask, showFolder, showGuide, showProblem, showSaving, showTask } from "./notices.js";
import { Outbox, coalesced, get, pause, post } from "./server.js";
import { OpenImage } from "./open_image.js";
import { Thumbnails } from "./thumbnails.js";
import { Viewer } from "./viewer.js";

const POLL_MS = 1000;
const $ = (id) => document.getElementById(id);
const shows = (layer) => $(layer).checked;

const folder = await get("folder");
let state = await get("state"), image = null, offline = null, searching = false, sizedFor = null;
const unsettled = new Set();

const outbox = new Outbox(adopt, render);
const viewer = new Viewer($("stage"), {
  picture: (context) => image.drawPicture(context, viewer, shows, classList.classes),
  ink: (context) => image.drawInk(context, viewer, shows, brush.stroke),
}, () => brush.hover());
const brush = new Brush(viewer, saveStroke);
const classList = new ClassList(change, (label) => brush.set({ label, tool: "brush" }));
const thumbnails = new Thumbnails($("thumbnails"), folder.images, open);

function adopt(next) {
  if (next.time < state.time) return;
  state = next;
  if (classList.update(state.classes)) {
    brush.set({ label: classList.chosen });
    viewer.redraw();
  }
  thumbnails.update(state);
  render();
  refreshMask();
  refreshResult();
}

function render() {
  const { index, result, solved, picture, ring } = image ?? {}, busy = Boolean(state.task?.step) || outbox.waiting > 0;
  const current = solved >= state.revision && !outbox.waiting, learnt = state.painted.length > 1;
  const isComplete = state.complete.includes(index);
  const enabled = {
    undo: state.undo.includes(index) || outbox.waiting,
    redo: state.redo.includes(index) || outbox.waiting,
    accept: result && current && !isComplete,
    next: (learnt || folder.hasModel) && !searching,
    quick: learnt && !busy,
    full: learnt && !busy,
    segment: (learnt || folder.hasModel) && !busy,
    import: !busy,
  };
  for (const [id, on] of Object.entries(enabled)) $(id).disabled = !on;
  const anything = state.revision > 0 || Object.keys(state.masks).length > 0;
  const learning = state.unread > 2 ? `Reading ${state.unread} masks…` : "Learning…";
  const expected = picture && !image.failed && !offline && (anything || folder.hasModel);
  $("learning").textContent = searching ? "Searching…" : !expected ? "" : !current ? learning : result ? "Up to date" : "";
  $("scale").hidden = !shows("confidence");
  showSaving(outbox, offline, anything);
  showTask(state.task, () => post("tasks/stop").catch(showProblem));
  showGuide(state, { chosen: classList.chosen, hasResult: Boolean(result), isComplete, hasRing: Boolean(ring) });
}

/** Runs `load` on the open image, never twice at once. A refusal is shown once, and not asked for again. */
function refresher(load) {
  return coalesced(async () => {
    const loading = image;
    if (!loading?.picture || loading.failed || offline) return;
    try {
      await load(loading);
    } catch (error) {
      if (!error.passing) showProblem((loading.failed = error));
    }
    render();
  });
}

const refreshMask = refresher(async (loading) => {
  const before = loading.mask;
  await loading.loadMask(state);
  if (loading.mask !== before) viewer.redraw();
});

const refreshResult = refresher(async (loading) => {
  if (loading.solved >= state.revision) return;
  await loading.loadResult();
  viewer.redraw("picture");
  poll();
});

const poll = coalesced(async () => {
  try {
    const next = await get("state");
    offline = null;
    adopt(next);
  } catch (error) {
    offline = error.message;
    render();
  }
});

/** Saves a change. Resolves to the state that includes it, or to nothing if it was refused. */
function change(path, data) {
  $("problem").hidden = true;
  dismissTask(state.task);
  return outbox.send(path, data).catch(showProblem);
}

async function saveStroke(stroke) {
  unsettled.add(Object.assign(stroke, { index: image.index }));
  image.ring = null;
  $("strokes").checked = true;
  const next = await change(`${image.path}/strokes`, { class: stroke.class, size: stroke.size, points: stroke.points });
  if (next) stroke.revision = next.revision;
  else unsettled.delete(stroke);
  viewer.redraw("ink");
  refreshMask();
}

function open(index, ring = null) {
  brush.finish();
  image?.close();
  image = Object.assign(new OpenImage(index, unsettled), { ring });
  viewer.show(0, 0);
  Object.assign($("blank"), { hidden: false, textContent: "Loading…" });
  history.replaceState(null, "", `#${index + 1}`);
  thumbnails.select(index);
  render();
  loadPicture();
}

const loadPicture = coalesced(async () => {
  const loading = image;
  try {
    await loading.loadPicture();
  } catch (error) {
    if (loading === image) $("blank").textContent = error.message;
    await poll();
    if (sizedFor === null && loading === image && loading.index in state.problems) stepImage(1);
    return;
  }
  if (loading !== image) return loading.close();
  const { width, height } = image.picture.at(-1), side = Math.sqrt(width * height);
  $("blank").hidden = true;
  viewer.show(width, height);
  if (image.ring) viewer.centre(image.ring.x * width, image.ring.y * height, 1.6 * viewer.fittingScale);
  brush.set({ size: sizedFor ? (brush.size * side) / sizedFor : Math.max(2, side / 100) });
  sizedFor = side;
  adopt(state);
});

/** Opens the next readable image, or the one before. */
function stepImage(by) {
  let index = image.index + by;
  while (index in state.problems) index += by;
  if (index in folder.images) open(index);
}

async function goToLeastSure() {
  searching = true;
  render();
  const place = await post("next").catch(showProblem);
  searching = false;
  if (place) open(place.image, place);
  render();
}

const clicks = {
  undo: () => change(`${image.path}/undo`),
  redo: () => change(`${image.path}/redo`),
  accept: () => change(`${image.path}/accept`, { revision: image.result.revision }),
  next: goToLeastSure,
  add: () => classList.add(),
  in: () => viewer.zoomBy(1.4),
  out: () => viewer.zoomBy(1 / 1.4),
  fit: () => viewer.fit(),
};
for (const tool of ["brush", "eraser", "pan"]) clicks[tool] = () => brush.set({ tool });
for (const task of ["quick", "full", "segment", "import"]) clicks[task] = () => post(`tasks/${task}`).then(adopt, showProblem);
for (const [id, action] of Object.entries(clicks)) $(id).onclick = action;
document.querySelector(".layers").onchange = () => {
  viewer.redraw();
  render();
};

const press = (id) => () => $(id).click();
const pan = (across, down) => () => viewer.panBy(80 * across, 80 * down);
const digits = Array.from({ length: 9 }, (_, at) => [at + 1, () => classList.choose(classList.classes[at])]);
bindKeys($("keys"), [
  ["Choose a class", { ...Object.fromEntries(digits), ",": () => classList.step(-1), ".": () => classList.step(1) }, ["1–9", ",", "."]],
  ["Brush, eraser, pan", { B: press("brush"), E: press("eraser"), H: press("pan") }],
  ["Brush size", { "[": () => brush.resize(-1), "]": () => brush.resize(1) }],
  ["Undo, redo", { Z: press("undo"), Y: press("redo"), "Ctrl+Z": press("undo"), "Ctrl+Y": press("redo"), "Ctrl+Shift+Z": press("redo") }, ["Z", "Y"]],
  ["Zoom (or wheel), fit", { "+": press("in"), "=": press("in"), "-": press("out"), 0: press("fit") }, ["+", "−", "0"]],
  ["Pan (or space + drag)", { ArrowLeft: pan(1, 0), ArrowRight: pan(-1, 0), ArrowUp: pan(0, 1), ArrowDown: pan(0, -1) }, ["Arrows"]],
  ["Overlay, outlines", { O: press("overlay"), L: press("outlines") }],
  ["Confidence, strokes", { C: press("confidence"), S: press("strokes") }],
  ["Change image", { PageUp: () => stepImage(-1), PageDown: () => stepImage(1) }],
  ["Next, accept", { N: press("next"), A: press("accept") }],
  ["Add, rename a class", { K: press("add"), R: () => classList.rename() }],
  ["Recolour, remove it", { P: () => classList.recolour(), Delete: () => classList.remove() }],
], (held) => brush.set({ held }));
listenToPointers($("stage"), viewer, brush);

showFolder(folder);
adopt(state);
dismissTask(state.task);
const linked = Number(location.hash.slice(1)) - 1;
open(linked in folder.images ? linked : 0);
(async () => {
  for (;;) {
    await pause(state.task?.step ? POLL_MS / 3 : POLL_MS);
    if (!document.hidden) await poll();
  }
})();
