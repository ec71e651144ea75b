// One open page with its strokes and its result. Replies for a page that is no longer open go nowhere.

import { drawStroke, highlight } from "./brush.js";
import { Result } from "./layers.js";
import { get, request } from "./server.js";
import { decoded } from "./viewer.js";

const RING = 0.09; // its radius, as a share of the image's side
const LARGEST_PART = 0.4; // of the image; more would only delay the whole

export class OpenImage {
  picture = null;
  mask = null; // the saved strokes: {copies, revision, coverage, classes}
  result = null;
  part = null; // a closer preview, with its `box`, until the next answer
  solved = -1; // the revision of the last answer, even if it had no result
  isSettled = false; // whether that answer is the true one, and no preview
  table = null; // of its objects
  extent = null; // its shape, and its image's pages
  ring = null; // a suggested place, in shares of the width and height

  /** `unsettled` are the strokes of all images that the saved picture may lack, with a `revision` once saved. */
  constructor(key, unsettled) {
    Object.assign(this, { key, unsettled });
  }

  get path() {
    return `images/${this.key}`;
  }

  /** Resolves to what the server says of its channels. */
  async loadPicture(query) {
    const { body, ...facts } = await request(`${this.path}/picture${query}`, "blob"), copies = await decoded(body);
    this.picture?.forEach((copy) => copy.close());
    this.picture = copies;
    return facts;
  }

  async loadMask({ masks, classes }, hidden) {
    const version = JSON.stringify([masks[this.key], classes, [...hidden]]);
    const behind = [...this.unsettled].some(({ key, revision }) => key === this.key && revision !== undefined);
    if (this.mask?.version === version && !behind) return;
    const { body, revision, coverage } = await request(`${this.path}/strokes?hide=${[...hidden]}`, "blob");
    const copies = coverage ? await decoded(body) : [];
    this.mask?.copies.forEach((copy) => copy.close());
    this.mask = { copies, coverage, version };
    for (const stroke of this.unsettled) if (stroke.revision <= revision) this.unsettled.delete(stroke);
  }

  /** From the route "result", which may give a preview, or "settled". */
  async loadResult(route) {
    const reply = await request(`${this.path}/${route}`, "arrayBuffer");
    if (reply.revision < 0 || reply.revision < this.solved || (reply.revision === this.solved && !reply.settled)) return;
    Object.assign(this, { solved: reply.revision, isSettled: Boolean(reply.settled), part: null, result: reply.shape ? new Result(reply) : null });
    if (!this.result) this.table = null;
  }

  async loadPart(box) {
    const [left, top, right, bottom] = box, area = (right - left) * (bottom - top), [rows, columns] = this.extent?.shape ?? [0, 0];
    if (!this.result || !(area > 0 && area <= LARGEST_PART * rows * columns)) return;
    const reply = await request(`${this.path}/part?box=${box}`, "arrayBuffer");
    if (reply.revision === this.solved && reply.shape && !this.isSettled) this.part = Object.assign(new Result(reply), { box });
  }

  async loadTable() {
    if (!this.result || !this.isSettled || this.table?.revision >= this.solved) return;
    const table = await get(`${this.path}/objects`);
    this.table = table.rows ? table : null;
  }

  /** Whether the table is that of the result shown, and of the labels as they are. */
  isCounted({ revision }) {
    return this.isSettled && this.table?.revision === this.solved && this.solved >= revision;
  }

  tagAt([x, y]) {
    const { shape: [height, width], tags } = this.result, [rows, columns] = this.extent.shape;
    return x >= 0 && x < columns ? tags[Math.floor((y * height) / rows) * width + Math.floor((x * width) / columns)] : 0;
  }

  close() {
    for (const copy of [...(this.picture ?? []), ...(this.mask?.copies ?? [])]) copy.close();
  }

  /** A mask that covers most of the image would hide it, so shows only in the result. */
  get isFilled() {
    return this.mask?.coverage > 0.6;
  }

  drawPicture(context, viewer, shows, classes, opacity) {
    if (!this.picture) return;
    viewer.draw(context, this.picture);
    for (const name of ["overlay", "confidence", "outlines"]) {
      if (!this.result || !shows(name) || (name === "overlay" && shows("confidence"))) continue;
      if (name === "outlines" && viewer.scale >= 3 && this.result.tags) {
        this.result.trace(context, viewer, classes);
        continue;
      }
      context.globalAlpha = name === "overlay" ? opacity : 1;
      this.#drawLayer(context, viewer, name, classes);
      context.globalAlpha = 1;
    }
  }

  #drawLayer(context, viewer, name, classes) {
    context.save();
    if (this.part && name !== "confidence") {
      const [left, top, right, bottom] = this.part.box;
      viewer.draw(context, [this.part.layer(name, classes)], this.part.box);
      context.beginPath();
      context.rect(0, 0, viewer.width, viewer.height);
      context.rect(left, top, right - left, bottom - top);
      context.clip("evenodd");
    }
    viewer.draw(context, [this.result.layer(name, classes)]);
    context.restore();
  }

  /** `sketches` are still being drawn, and `box` is around the object that the table marks. */
  drawInk(context, viewer, shows, sketches, box) {
    context.globalAlpha = this.isFilled ? 0.37 : 1;
    if (this.mask?.copies.length && shows("strokes") && !(this.isFilled && this.result)) viewer.draw(context, this.mask.copies);
    context.globalAlpha = 1;
    for (const stroke of [...this.unsettled].filter(({ key }) => key === this.key).concat(sketches)) drawStroke(context, stroke, viewer.scale);
    context.beginPath();
    if (this.ring) context.arc(this.ring.x * viewer.width, this.ring.y * viewer.height, RING * Math.sqrt(viewer.width * viewer.height), 0, 7);
    if (box) context.rect(box[0] - 1, box[1] - 1, box[2] - box[0] + 2, box[3] - box[1] + 2);
    highlight(context, viewer.scale);
  }
}
