// The enlarged view: two panels of one image, a wipe between them, and the classes under the pointer.

const [viewer, stage, wipe] = ["viewer", "stage", "wipe"].map(byId);
const sides = [byId("left"), byId("right")];
const legend = new Map([...byId("legend").querySelectorAll("[data-class]")].map((key) => [Number(key.dataset.class), key]));
const view = { card: null, panels: [], labels: new Map(), x: 0.5, y: 0.5, pointing: false };

const isKind = (kind) => (panel) => panel.classList.contains(kind);
const panelsOf = (card) => [...card.querySelectorAll(".panel")];
const canShow = (panel) => !panel.querySelector(".absent");

// A class for each pixel. Not read from a canvas, to which some browsers add noise.
async function unpack(text) {
  const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Int16Array(await new Response(stream).arrayBuffer());
}

// The panel that a clicked one is most usefully set against.
function partnerOf(panel, panels) {
  const results = panels.filter((other) => isKind("result")(other) && !other.hidden && canShow(other));
  const resultOf = ({ dataset }) => results.find((other) => other.dataset.column === dataset.column);
  const own = resultOf(panels.find(isKind("confidence")));
  if (isKind("result")(panel)) return panel === own ? results.find((other) => other !== own) : own;
  if (isKind("regions")(panel)) return panels[0];
  return resultOf(panel) ?? own;
}

function show(card, chosen) {
  const labels = new Map();
  Object.assign(view, { card, labels, panels: panelsOf(card), pointing: false });
  byId("viewer-title").textContent = card.dataset.name;
  byId("viewer-keys").replaceChildren(...card.querySelector(".keys").cloneNode(true).children);
  viewer.style.cssText = card.querySelector(".panels").style.cssText;
  sides.forEach((select, side) => {
    const options = view.panels.map((panel, index) => {
      const { title, caption } = panel.dataset;
      const note = canShow(panel) ? caption : "no mask";
      return new Option(note && index ? `${title} (${note})` : title, index);
    });
    select.replaceChildren(...options);
    select.value = chosen[side];
  });
  byId("previous").disabled = !neighbour("previous");
  byId("next").disabled = !neighbour("next");
  for (const panel of view.panels.filter((panel) => panel.dataset.labels)) {
    unpack(panel.dataset.labels).then((values) => labels.set(panel, values)).then(readOut);
  }
  paint();
}

function paint() {
  stage.querySelectorAll(".picture").forEach((picture, side) => {
    const panel = view.panels[sides[side].value];
    const layer = panel.querySelector("img");
    picture.classList.toggle("classes", panel.matches(".result, .truth"));
    picture.firstChild.hidden = !layer;
    if (layer) picture.firstChild.src = layer.src;
  });
  stage.style.setProperty("--wipe", `${wipe.value}%`);
  readOut();
}

// The panel whose classes a panel stands for: errors and confidence belong to a result.
function labelled(panel) {
  const { column } = panel.dataset;
  const owner = column ? view.panels.find((other) => other.dataset.column === column) : panel;
  return view.labels.has(owner) ? owner : undefined;
}

function classAt(panel) {
  const [width, height] = [view.card.dataset.width, view.card.dataset.height].map(Number);
  const cell = (share, length) => Math.min(Math.floor(share * length), length - 1);
  return legend.get(view.labels.get(panel)[cell(view.y, height) * width + cell(view.x, width)]);
}

function readOut() {
  const [left, right] = sides.map((select) => labelled(view.panels[select.value]));
  const under = view.x * 100 < wipe.value ? (left ?? right) : (right ?? left);
  const name = (panel) => classAt(panel)?.textContent ?? "unlabelled";
  byId("tip").hidden = !view.pointing || !under;
  if (!view.pointing) {
    byId("probe").hidden = true;
    byId("readout").textContent = "Drag to wipe. Point at the picture to read its classes.";
    return;
  }
  const panels = new Set([left, right, view.panels.find(isKind("truth"))].filter((panel) => view.labels.has(panel)));
  byId("readout").textContent = [...panels].map((panel) => `${panel.dataset.title}: ${name(panel)}`).join("  ·  ");
  if (under) byId("tip").textContent = name(under);
  stage.style.setProperty("--x", view.x);
  stage.style.setProperty("--y", view.y);
}

function pointAt(x, y, byKeyboard) {
  const within = (share) => Math.min(Math.max(share, 0), 1);
  Object.assign(view, { x: within(x), y: within(y), pointing: true });
  byId("probe").hidden = !byKeyboard;
  readOut();
}

function neighbour(direction) {
  let card = view.card;
  do card = card[`${direction}ElementSibling`];
  while (card?.hidden);
  return card;
}

function step(direction) {
  const card = neighbour(direction);
  if (card) show(card, sides.map((select) => select.value));
  if (byId(direction).disabled) wipe.focus();
}

function onPointer(event) {
  const box = stage.getBoundingClientRect();
  pointAt((event.clientX - box.left) / box.width, (event.clientY - box.top) / box.height, false);
  if (event.type === "pointerdown") stage.setPointerCapture(event.pointerId);
  if (stage.hasPointerCapture(event.pointerId)) {
    wipe.value = Math.round(100 * view.x);
    paint();
  }
}

gallery.addEventListener("click", ({ target }) => {
  const panel = target.closest(".picture")?.parentElement;
  if (!panel) return;
  const panels = panelsOf(panel.closest(".card"));
  wipe.value = 50;
  show(panel.closest(".card"), [panel, partnerOf(panel, panels)].map((p) => panels.indexOf(p)).sort((a, b) => a - b));
  viewer.showModal();
});
stage.addEventListener("pointerdown", onPointer);
stage.addEventListener("pointermove", onPointer);
stage.addEventListener("pointerleave", ({ pointerType }) => {
  view.pointing = pointerType === "touch";
  readOut();
});
stage.addEventListener("keydown", (event) => {
  const move = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
  if (!move) return;
  event.preventDefault();
  const stride = event.shiftKey ? 0.1 : 0.02;
  pointAt(view.x + stride * move[0], view.y + stride * move[1], true);
});
viewer.addEventListener("input", paint);
viewer.addEventListener("keydown", (event) => {
  const direction = { PageUp: "previous", PageDown: "next" }[event.key];
  if (!direction) return;
  event.preventDefault();
  step(direction);
});
viewer.addEventListener("click", ({ target }) => {
  if (target.id === "close") viewer.close();
  if (target.id === "previous" || target.id === "next") step(target.id);
});
viewer.addEventListener("close", () => {
  if (!view.card.contains(document.activeElement)) view.card.querySelector(".picture").focus();
});
