// The tool in hand, and the stroke that it is making.

const MOST_POINTS = 2000;
const LARGEST = 512;
const $ = (id) => document.getElementById(id);

export class Brush {
  tool = "brush";
  size = 8; // in the image's pixels
  label = null; // the class that it paints
  held = false; // whether the space bar is down
  stroke = null;
  #place = null;

  constructor(viewer, onFinish) {
    Object.assign(this, { viewer, onFinish });
    $("size").addEventListener("input", () => this.set({ size: 2 ** $("size").value }));
  }

  set(changes) {
    Object.assign(this, changes);
    this.size = Math.min(LARGEST, Math.max(1, Math.round(this.size)));
    for (const tool of ["brush", "eraser", "pan"]) $(tool).setAttribute("aria-pressed", tool === this.tool);
    if (!$("size").matches(":active")) $("size").value = Math.log2(this.size);
    $("pixels").textContent = `${this.size} px`;
    $("stage").classList.toggle("panning", this.pans());
    this.hover(this.#place);
  }

  resize(direction) {
    this.set({ size: this.size + direction * Math.max(1, this.size / (direction > 0 ? 4 : 5)) });
  }

  pans() {
    return this.tool === "pan" || this.held;
  }

  hover(place = this.#place) {
    this.#place = place;
    $("cursor").hidden = !place || !this.viewer.width;
    if (!place) return;
    const side = `${Math.max(5, this.size * this.viewer.scale)}px`;
    const color = this.tool === "eraser" ? "#000" : this.label?.colour;
    Object.assign($("cursor").style, { width: side, height: side, color, transform: `translate(${place[0]}px, ${place[1]}px)` });
  }

  start(point, erasing) {
    const label = erasing || this.tool === "eraser" ? null : this.label;
    this.stroke = { class: label?.number ?? null, colour: label?.colour, size: this.size, points: [] };
    this.extend(point);
  }

  extend([x, y]) {
    const { stroke } = this, last = stroke?.points.at(-1);
    if (!stroke || (last && Math.hypot(x - last[0], y - last[1]) < Math.max(0.5, stroke.size / 8))) return;
    stroke.points.push([x, y].map((value) => Math.round(100 * value) / 100));
    this.viewer.redraw("ink");
    if (stroke.points.length < MOST_POINTS) return;
    this.finish();
    this.stroke = { ...stroke, points: stroke.points.slice(-1) };
  }

  finish() {
    if (this.stroke) this.onFinish(this.stroke);
    this.cancel();
  }

  cancel() {
    this.stroke = null;
    this.viewer.redraw("ink");
  }
}

/** Draws a stroke that the server's picture of the mask does not have yet. */
export function drawStroke(context, { colour, size, points }) {
  Object.assign(context, { strokeStyle: colour ?? "#000", lineWidth: Math.max(size, 1.4), lineCap: "round", lineJoin: "round" });
  context.globalCompositeOperation = colour ? "source-over" : "destination-out";
  context.beginPath();
  context.moveTo(points[0][0] + 0.01, points[0][1]); // a line of no length would not be drawn
  for (const point of points) context.lineTo(...point);
  context.stroke();
  context.globalCompositeOperation = "source-over";
}
