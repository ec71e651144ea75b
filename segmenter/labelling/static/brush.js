// The tool in hand, and the stroke that it is making.

const MOST_POINTS = 2000;
const LARGEST = 512;
const NEAR = 8; // on the screen: a shorter drag is a click, and a click so near a corner closes a polygon
export const TOOLS = ["brush", "eraser", "pan", "object", "polygon", "fill", "split", "join", "delete"];
const $ = (id) => document.getElementById(id);

export class Brush {
  tool = "brush";
  size = 8; // in the image's pixels
  label = null; // the class that it paints
  held = false; // whether the space bar is down
  stroke = null; // that of a local edit names its `tool`
  #corners = [];
  #place = null;

  /** `onHover` gets the point of the image that the pointer is over. */
  constructor(viewer, onFinish, onChange, onHover) {
    Object.assign(this, { viewer, onFinish, onChange, onHover });
    $("size").addEventListener("input", () => this.set({ size: 2 ** $("size").value }));
  }

  set(changes) {
    Object.assign(this, changes);
    this.size = Math.min(LARGEST, Math.max(1, Math.round(this.size)));
    for (const tool of TOOLS) $(tool).setAttribute("aria-pressed", tool === this.tool);
    if (!$("size").matches(":active")) $("size").value = Math.log2(this.size);
    $("pixels").textContent = `${this.size} px`;
    $("stage").classList.toggle("panning", this.pans());
    if (this.tool !== "polygon") this.dropPolygon();
    this.hover(this.#place);
    this.onChange();
  }

  /** Takes up a class, and the brush unless the tool in hand gives pixels a class. */
  choose(label) {
    this.set({ label, tool: ["object", "polygon", "fill"].includes(this.tool) ? this.tool : "brush" });
  }

  get paints() {
    return this.tool === "brush" || this.tool === "eraser";
  }

  resize(direction) {
    this.set({ size: this.size + direction * Math.max(1, this.size / (direction > 0 ? 4 : 5)) });
  }

  pans() {
    return this.tool === "pan" || this.held;
  }

  hover(place = this.#place) {
    this.#place = place;
    $("cursor").hidden = !place || !this.viewer.width || !this.paints;
    if (!place) return;
    this.onHover(this.viewer.toImage(place));
    if (this.#corners.length) this.viewer.redraw("ink");
    const side = `${Math.max(5, this.size * this.viewer.scale)}px`;
    const color = this.tool === "eraser" ? "#000" : this.label?.colour;
    Object.assign($("cursor").style, { width: side, height: side, color, transform: `translate(${place[0]}px, ${place[1]}px)` });
  }

  start(point, erasing, { shiftKey, altKey }) {
    const label = erasing || this.tool === "eraser" ? null : this.label;
    this.stroke = { class: label?.number ?? null, colour: label?.colour, size: this.size, points: [] };
    const tool = this.tool !== "object" ? this.tool : altKey ? "less" : shiftKey ? "more" : "click";
    if (!erasing && !this.paints) Object.assign(this.stroke, { tool, size: 1 });
    this.extend(point);
  }

  extend([x, y]) {
    const { stroke } = this, last = stroke?.points.at(-1);
    if (!stroke || (last && Math.hypot(x - last[0], y - last[1]) < Math.max(0.5, stroke.size / 8))) return;
    stroke.points.push([x, y].map((value) => Math.round(100 * value) / 100));
    if (stroke.tool === "click" && !this.#isNear(stroke.points[0], [x, y])) stroke.tool = "box";
    if (stroke.tool === "box") stroke.points.splice(1, stroke.points.length - 2);
    this.viewer.redraw("ink");
    if (stroke.points.length < MOST_POINTS) return;
    this.finish();
    this.stroke = { ...stroke, points: stroke.points.slice(-1) };
  }

  finish() {
    const { stroke } = this;
    this.cancel();
    if (stroke?.tool === "polygon") this.#addCorners(stroke.points);
    else if (stroke) this.onFinish(stroke);
  }

  /** A click adds a corner, and a drag its whole path. Ending on the first corner, or clicking the last again, closes it. */
  #addCorners(points) {
    const isClick = points.every((point) => this.#isNear(point, points[0])), corners = this.#corners;
    if (isClick && corners.length > 2 && [corners[0], corners.at(-1)].some((end) => this.#isNear(end, points[0]))) return this.closePolygon();
    corners.push(...(isClick ? points.slice(0, 1) : points));
    if (!isClick && this.#isNear(corners[0], corners.at(-1))) this.closePolygon();
  }

  closePolygon() {
    if (this.#corners.length > 2) this.onFinish({ tool: "polygon", class: this.label.number, size: 1, points: this.#corners });
    this.dropPolygon();
  }

  dropPolygon() {
    this.#corners = [];
    this.viewer.redraw("ink");
  }

  #isNear(a, b) {
    return Math.hypot(a[0] - b[0], a[1] - b[1]) * this.viewer.scale < NEAR;
  }

  /** What is being drawn. */
  sketches() {
    if (!this.#corners.length) return this.stroke ? [this.stroke] : [];
    const next = this.stroke?.points ?? (this.#place ? [this.viewer.toImage(this.#place)] : []);
    return [{ tool: "polygon", points: [...this.#corners, ...next] }];
  }

  cancel() {
    this.stroke = null;
    this.viewer.redraw("ink");
  }
}

/** Draws a stroke that the server's picture of the mask does not have yet. */
export function drawStroke(context, { tool, colour, size, points, outlines }, scale) {
  const [[x, y]] = points;
  Object.assign(context, { strokeStyle: colour ?? "#000", lineWidth: Math.max(size ?? 0, 1.4), lineCap: "round", lineJoin: "round" });
  context.beginPath();
  context.moveTo(x + 0.01, y); // a line of no length would not be drawn
  if (outlines) for (const line of outlines) line.forEach((point, at) => context[at ? "lineTo" : "moveTo"](...point));
  else if (tool === "box") context.rect(x, y, points.at(-1)[0] - x, points.at(-1)[1] - y);
  else for (const point of points) context.lineTo(...point);
  if (tool) return highlight(context, scale);
  context.globalCompositeOperation = colour ? "source-over" : "destination-out";
  context.stroke();
  context.globalCompositeOperation = "source-over";
}

/** Draws the current path so that it shows on any image. */
export function highlight(context, scale) {
  for (const [strokeStyle, width] of [["#000", 5], ["#ffd600", 2.5]]) {
    Object.assign(context, { strokeStyle, lineWidth: width / scale }).stroke();
  }
}
