// Joins the parts of the page, and keeps them in step with the server's state.

import { Brush, TOOLS } from "./brush.js";
import { Channels } from "./channels.js";
import { ClassList } from "./classes.js";
import { FolderTasks } from "./folder_tasks.js";
import { listenToPointers } from "./gestures.js";
import { dismissTask, showFolder, showGuide, showNotes, showProblem, showSaving, showTask } from "./notices.js";
import { ObjectTable } from "./objects.js";
import { OpenImage } from "./open_image.js";
import { PAGE, Pages, firstKey, imageOf, pageOf } from "./pages.js";
import { Outbox, coalesced, get, pause, post } from "./server.js";
import { bindShortcuts } from "./shortcuts.js";
import { showStatus } from "./status.js";
import { Thumbnails } from "./thumbnails.js";
import { Viewer } from "./viewer.js";

const POLL_MS = 1000;
const SETTLE_MS = 400; // of rest, before the true result is asked for
const $ = (id) => document.getElementById(id);
const shows = (layer) => $(layer).checked;

let folder = await get("folder"), state = await get("state");
let image = null, former = null; // `former` is another page of the open stack, drawn until this one has loaded
let offline = null, searching = false, sizedFor = null;
const unsettled = new Set();

const outbox = new Outbox(folder.identity, adopt, render);
const viewer = new Viewer($("stage"), {
  picture: (context) => (former ?? image).drawPicture(context, viewer, shows, classList.visible, $("opacity").value),
  ink: (context) => image.drawInk(context, viewer, shows, brush.sketches(), table.marked?.box),
}, () => brush.hover());
const brush = new Brush(viewer, saveStroke, render, (point) => image?.isCounted(state) && table.point(image.tagAt(point), point));
const classList = new ClassList(change, (label) => brush.choose(label), () => {
  viewer.redraw();
  refreshMask();
});
const thumbnails = new Thumbnails($("thumbnails"), openImage);
const pages = new Pages(open), tasks = new FolderTasks(folder, adopt, change);
const channels = new Channels(() => loadPicture());
const table = new ObjectTable((box) => (box ? viewer.reveal(box) : viewer.redraw("ink")));

function adopt(next) {
  if (next.time < state.time) return;
  state = next;
  if (classList.update(state.classes, state.removed)) {
    brush.set({ label: classList.chosen });
    viewer.redraw();
  }
  thumbnails.update(state);
  tasks.update(state);
  render();
  if (state.listing !== folder.version) refreshFolder();
  refreshMask();
  refreshResult();
}

function render() {
  if (!image) return;
  const { key, result, picture, ring } = image;
  const { current, anything, isComplete } = showStatus(folder, state, image, { waiting: outbox.waiting, offline, searching, paints: brush.paints });
  $("scale").hidden = !shows("confidence");
  if (result) $("opacity").parentElement.hidden = false;
  if (image.extent) pages.show(key, image.extent, state.masks);
  $("accept").textContent = `Accept as this ${pages.noun}’s mask`;
  $("split").hidden = $("join").hidden = pages.noun === "slice";
  table.show(image.table, image.isCounted(state), state.classes, pages.noun);
  showSaving(outbox, offline, anything);
  showNotes(state.notes);
  showTask(state.task, () => post("tasks/stop").catch(showProblem));
  showGuide(state, { chosen: classList.chosen, tool: brush.tool, hasResult: Boolean(result?.learnt), isComplete, hasRing: Boolean(ring), isAnswered: current, noun: pages.noun });
  if (brush.tool === "object" && picture && !image.encoded) encode();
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
  await loading.loadMask(state, classList.hidden);
  if (loading.mask !== before) viewer.redraw();
});

const refreshResult = refresher(async (loading) => {
  if (loading.solved < state.revision) {
    await loading.loadResult("result");
    viewer.redraw();
    poll();
  }
  settle();
});

const settle = refresher(async (loading) => {
  if (!loading.isSettled) {
    const isOutdated = () => loading !== image || brush.stroke || outbox.waiting || loading.solved < state.revision;
    await pause(SETTLE_MS);
    if (isOutdated()) return;
    await loading.loadPart(viewer.inSight);
    viewer.redraw();
    if (isOutdated()) return;
    await loading.loadResult("settled");
    viewer.redraw();
    render();
  }
  await loading.loadTable();
});

const encode = coalesced(async () => {
  const loading = image;
  await pause(SETTLE_MS);
  if (loading !== image || loading.encoded) return;
  loading.encoded = loading.encoding = true;
  render();
  await post(`${loading.path}/encode`).catch(showProblem);
  loading.encoding = false;
  render();
});

const refreshFolder = coalesced(async () => {
  const before = folder, index = imageOf(image?.key);
  folder = await get("folder").catch(() => folder);
  showFolder(folder);
  thumbnails.list(folder.images);
  thumbnails.update(state);
  if (!image || folder.images[index].version === before.images[index].version) return;
  const renamed = folder.images.findIndex(({ version }) => version === before.images[index].version);
  image.extent = null;
  openImage(folder.images[index].version || renamed < 0 ? index : renamed);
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
function change(path, data, place) {
  $("problem").hidden = true;
  dismissTask(state.task);
  if (image) image.failed = null;
  return outbox.send(path, data, place).catch(showProblem);
}

async function saveStroke(stroke) {
  const { key } = image, route = stroke.tool ? `edits/${stroke.tool}` : "strokes";
  unsettled.add(Object.assign(stroke, { key }));
  image.ring = null;
  if (!stroke.tool) $("strokes").checked = true;
  const place = { name: folder.images[imageOf(key)].name, page: pageOf(key), route };
  if (stroke.tool === "click" || stroke.tool === "box") glance(stroke);
  const next = await change(`${image.path}/${route}`, { class: stroke.class, size: stroke.size, points: stroke.points }, place);
  if (next && !stroke.tool) stroke.revision = next.revision;
  else unsettled.delete(stroke);
  viewer.redraw("ink");
  refreshMask();
}

/** Shows a quick outline while the true object is being found. That request reports any error. */
async function glance(stroke) {
  const points = stroke.tool === "box" ? stroke.points : stroke.points.slice(0, 1);
  stroke.outlines = (await post(`${image.path}/glance`, { class: stroke.class, size: 1, points }).catch(() => ({}))).outlines;
  viewer.redraw("ink");
  render();
}

/** Opens an image at the page that suits it. */
function openImage(index) {
  open(index, { choosesPage: true });
}

function open(key, facts = {}) {
  brush.finish();
  brush.dropPolygon();
  const isSameStack = image?.extent && imageOf(key) === imageOf(image.key) && !facts.ring && !facts.choosesPage;
  const shown = former ?? image;
  former = isSameStack && shown.picture ? shown : null;
  if (!former) {
    shown?.close();
    viewer.show(0, 0);
    Object.assign($("blank"), { hidden: false, textContent: "Loading…" });
  }
  image = Object.assign(new OpenImage(key, unsettled), facts, isSameStack && { extent: image.extent });
  thumbnails.select(imageOf(key));
  viewer.redraw("ink");
  render();
  loadPicture();
}

const loadPicture = coalesced(async () => {
  const loading = image, isNew = !loading.picture && !former;
  try {
    loading.extent ??= await get(`${loading.path}/extent`);
    if (loading.choosesPage) Object.assign(loading, { key: firstKey(loading.key, loading.extent, state.masks), choosesPage: false });
    if (channels.update(await loading.loadPicture(channels.query))) loadPicture();
  } catch (error) {
    if (loading === image) Object.assign($("blank"), { hidden: false, textContent: error.message });
    if (loading === image) viewer.show(0, 0);
    await poll();
    if (sizedFor === null && loading === image && imageOf(loading.key) in state.problems) stepImage(1);
    return;
  }
  if (loading !== image && !(former && imageOf(former.key) === imageOf(loading.key))) return loading.close();
  former?.close();
  former = loading === image ? null : loading;
  viewer.redraw();
  if (loading !== image) return;
  history.replaceState(null, "", `#${imageOf(image.key) + 1}${image.extent.axes ? `/${pageOf(image.key) + 1}` : ""}`);
  if (isNew || !viewer.width) showWhole();
  adopt(state);
});

function showWhole() {
  const { width, height } = image.picture.at(-1), side = Math.sqrt(width * height);
  $("blank").hidden = true;
  render(); // the slider of a stack takes its room first
  viewer.show(width, height);
  if (image.ring) viewer.centre(image.ring.x * width, image.ring.y * height, 1.6 * viewer.fittingScale);
  brush.set({ size: sizedFor ? (brush.size * side) / sizedFor : Math.max(2, side / 100) });
  sizedFor = side;
}

/** Opens the next readable image, or the one before. */
function stepImage(by) {
  let index = imageOf(image.key) + by;
  while (index in state.problems || folder.images[index]?.version === null) index += by;
  if (index in folder.images) openImage(index);
}

async function goToLeastSure() {
  searching = true;
  render();
  const ring = await post("next", { from: image.key }).catch(showProblem);
  searching = false;
  if (ring) open(ring.image, { ring });
  if (ring) brush.choose(classList.chosen);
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
for (const tool of TOOLS) clicks[tool] = () => $(tool).offsetParent && brush.set({ tool });
for (const [id, action] of Object.entries(clicks)) $(id).onclick = action;
$("show").oninput = () => {
  viewer.redraw();
  render();
};
bindShortcuts({ viewer, brush, classList, pages, stepImage });
listenToPointers($("stage"), viewer, brush);

showFolder(folder);
thumbnails.list(folder.images);
adopt(state);
dismissTask(state.task);
const [linked, page] = location.hash.slice(1).split("/").map((number) => number - 1);
if (folder.images[linked]?.version) open(linked + PAGE * (page || 0), { choosesPage: !(page >= 0) });
else openImage(Math.max(0, folder.images.findIndex(({ version }) => version)));
outbox.resume(({ name, page, route }) => {
  const index = folder.images.findIndex((entry) => entry.name === name && entry.version);
  return index >= 0 && `images/${index + PAGE * page}/${route}`;
}, showProblem);
(async () => {
  for (;;) {
    await pause(state.task?.step ? POLL_MS / 3 : POLL_MS);
    if (!document.hidden) await poll();
  }
})();
