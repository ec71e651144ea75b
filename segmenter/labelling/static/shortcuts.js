// What each key does.

import { bindKeys } from "./keys.js";

const press = (id) => () => document.getElementById(id).click();

export function bindShortcuts({ viewer, brush, classList, pages, stepImage }) {
  const pan = (across, down) => () => viewer.panBy(80 * across, 80 * down);
  const digits = Array.from({ length: 9 }, (_, at) => [at + 1, () => classList.choose(classList.classes[at])]);
  bindKeys(document.getElementById("keys"), [
    ["Choose a class", { ...Object.fromEntries(digits), ",": () => classList.step(-1), ".": () => classList.step(1) }, ["1–9", ",", "."]],
    ["Brush, eraser, pan", { B: press("brush"), E: press("eraser"), H: press("pan") }],
    ["Object, polygon, fill", { W: press("object"), G: press("polygon"), F: press("fill") }],
    ["Close, drop a polygon", { Enter: () => brush.closePolygon(), Escape: () => brush.dropPolygon() }],
    ["Split, join, delete", { X: press("split"), J: press("join"), D: press("delete") }],
    ["Brush size", { "[": () => brush.resize(-1), "]": () => brush.resize(1) }],
    ["Undo, redo", { Z: press("undo"), Y: press("redo"), "Ctrl+Z": press("undo"), "Ctrl+Y": press("redo"), "Ctrl+Shift+Z": press("redo") }, ["Z", "Y"]],
    ["Zoom (or wheel), fit", { "+": press("in"), "=": press("in"), "-": press("out"), 0: press("fit") }, ["+", "−", "0"]],
    ["Pan (or space + drag)", { ArrowLeft: pan(1, 0), ArrowRight: pan(-1, 0), ArrowUp: pan(0, 1), ArrowDown: pan(0, -1) }, ["Arrows"]],
    ["Overlay, outlines", { O: press("overlay"), L: press("outlines") }],
    ["Confidence, strokes", { C: press("confidence"), S: press("strokes") }],
    ["Change image", { PageUp: () => stepImage(-1), PageDown: () => stepImage(1) }],
    ["Change slice or frame", { U: () => pages.step(-1), I: () => pages.step(1) }],
    ["Next, accept", { N: press("next"), A: press("accept") }],
    ["Add, rename a class", { K: press("add"), R: () => classList.rename() }],
    ["Recolour, remove it", { P: () => classList.recolour(), Delete: () => classList.remove() }],
  ], (held) => brush.set({ held }));
}
