// Zoom, pan and drawing. Both canvases have the stage's size, so a frame costs the same for any image.

const MOST_ZOOM = 40;
const MARGIN = 12;
const REDUCED_SIDE = 2048;

/** A picture from its file, with a smaller copy if it is large: drawn small, that is quicker and cleaner. */
export async function decoded(blob) {
  const full = await createImageBitmap(blob), factor = REDUCED_SIDE / Math.max(full.width, full.height);
  if (factor > 0.75) return [full];
  const [resizeWidth, resizeHeight] = [full.width, full.height].map((side) => Math.ceil(side * factor));
  return [await createImageBitmap(full, { resizeWidth, resizeHeight, resizeQuality: "medium" }), full];
}

export class Viewer {
  width = 0; // of the image; 0 while there is none
  height = 0;
  scale = 1; // from the image's pixels to the stage's
  x = 0;
  y = 0;
  #fitted = true;
  #stale = new Set();

  /** `painters` has a function for each canvas's id, which draws in the image's coordinates. */
  constructor(stage, painters, onMove) {
    Object.assign(this, { stage, painters, onMove });
    new ResizeObserver(() => (this.#fitted ? this.fit() : this.panBy(0, 0))).observe(stage);
  }

  show(width, height) {
    Object.assign(this, { width, height });
    this.fit();
  }

  get fittingScale() {
    const { clientWidth, clientHeight } = this.stage;
    return Math.min((clientWidth - 2 * MARGIN) / this.width, (clientHeight - 2 * MARGIN) / this.height, MOST_ZOOM);
  }

  fit() {
    this.centre(this.width / 2, this.height / 2, this.fittingScale);
    this.#fitted = true;
  }

  /** Brings the image's point x, y as near the middle as it can come without leaving the stage part empty. */
  centre(x, y, scale) {
    const offset = (at, side, room) =>
      side * scale < room ? (room - side * scale) / 2 : Math.min(0, Math.max(room - side * scale, room / 2 - at * scale));
    this.scale = scale;
    this.x = offset(x, this.width, this.stage.clientWidth);
    this.y = offset(y, this.height, this.stage.clientHeight);
    this.panBy(0, 0);
  }

  /** Brings a box of the image into view, large enough to be seen. */
  reveal([left, top, right, bottom]) {
    const side = Math.max(right - left, bottom - top), room = Math.min(this.stage.clientWidth, this.stage.clientHeight);
    const scale = Math.min(Math.max(this.scale, 40 / side), room / side, MOST_ZOOM);
    this.centre((left + right) / 2, (top + bottom) / 2, Math.max(scale, this.fittingScale));
  }

  /** Keeps the stage's point x, y in place. */
  zoomBy(factor, x = this.stage.clientWidth / 2, y = this.stage.clientHeight / 2) {
    const change = Math.min(MOST_ZOOM, Math.max(this.fittingScale / 2, this.scale * factor)) / this.scale;
    this.scale *= change;
    this.panBy((x - this.x) * (1 - change), (y - this.y) * (1 - change));
  }

  /** The image never leaves the middle of the stage by more than its own edge. */
  panBy(across, down) {
    const within = (value, middle, side) => Math.min(middle, Math.max(middle - side * this.scale, value));
    this.x = within(this.x + across, this.stage.clientWidth / 2, this.width);
    this.y = within(this.y + down, this.stage.clientHeight / 2, this.height);
    this.#fitted = false;
    this.redraw();
    this.onMove();
  }

  toImage([x, y]) {
    return [(x - this.x) / this.scale, (y - this.y) / this.scale];
  }

  /** The left, top, right and bottom of the image's pixels that are on the stage. */
  get inSight() {
    const [left, top] = this.toImage([0, 0]), [right, bottom] = this.toImage([this.stage.clientWidth, this.stage.clientHeight]);
    return [Math.max(0, Math.floor(left)), Math.max(0, Math.floor(top)), Math.min(this.width, Math.ceil(right)), Math.min(this.height, Math.ceil(bottom))];
  }

  /** Draws over a box, or the whole image, the smallest of `copies` that is sharp at this zoom. */
  draw(context, copies, [left, top, right, bottom] = [0, 0, this.width, this.height]) {
    const across = right - left, wanted = across * this.scale * devicePixelRatio;
    const copy = copies.find(({ width }) => width >= wanted) ?? copies.at(-1);
    context.imageSmoothingEnabled = wanted < 3 * across || copy.width < across;
    context.drawImage(copy, left, top, across, bottom - top);
  }

  /** At the next frame: one canvas, or all. */
  redraw(id) {
    if (!this.#stale.size) requestAnimationFrame(() => this.#frame());
    for (const each of id ? [id] : Object.keys(this.painters)) this.#stale.add(each);
  }

  #frame() {
    const stale = [...this.#stale], ratio = devicePixelRatio;
    const [width, height] = [this.stage.clientWidth, this.stage.clientHeight].map((side) => Math.round(side * ratio));
    this.#stale.clear();
    for (const id of stale) {
      const canvas = document.getElementById(id), context = canvas.getContext("2d");
      if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
      context.clearRect(0, 0, width, height);
      if (!this.width) continue;
      context.save();
      context.setTransform(this.scale * ratio, 0, 0, this.scale * ratio, this.x * ratio, this.y * ratio);
      context.beginPath();
      context.rect(0, 0, this.width, this.height);
      context.clip();
      this.painters[id](context);
      context.restore();
    }
  }
}
