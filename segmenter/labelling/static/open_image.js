// One open image with its strokes and its result. Replies for an image that is no longer open go nowhere.

import { drawStroke } from "./brush.js";
import { Result } from "./layers.js";
import { request } from "./server.js";
import { decoded } from "./viewer.js";

const RING = 0.09; // its radius, as a share of the image's side

export class OpenImage {
  picture = null;
  mask = null; // the saved strokes: {copies, revision, coverage, classes}
  result = null;
  solved = -1; // the revision of the last answer, even if it had no result
  ring = null; // a suggested place, in shares of the width and height

  /** `unsettled` are the strokes of all images that the saved picture may lack, with a `revision` once saved. */
  constructor(index, unsettled) {
    Object.assign(this, { index, unsettled, path: `images/${index}` });
  }

  async loadPicture() {
    this.picture = await decoded((await request(`${this.path}/picture`, "blob")).body);
  }

  async loadMask({ masks, classes }) {
    const key = JSON.stringify([masks[this.index], classes]);
    const behind = [...this.unsettled].some(({ index, revision }) => index === this.index && revision !== undefined);
    if (this.mask?.key === key && !behind) return;
    const { body, revision, coverage } = await request(`${this.path}/strokes`, "blob");
    const copies = coverage ? await decoded(body) : [];
    this.mask?.copies.forEach((copy) => copy.close());
    this.mask = { copies, coverage, key };
    for (const stroke of this.unsettled) if (stroke.revision <= revision) this.unsettled.delete(stroke);
  }

  async loadResult() {
    const reply = await request(`${this.path}/result`, "arrayBuffer");
    if (reply.revision <= this.solved) return;
    this.solved = reply.revision;
    this.result = reply.shape ? new Result(reply) : null;
  }

  close() {
    for (const copy of [...(this.picture ?? []), ...(this.mask?.copies ?? [])]) copy.close();
  }

  /** A mask that covers most of the image is drawn as its overlay, in place of the result. */
  get isFilled() {
    return this.mask?.coverage > 0.6;
  }

  drawPicture(context, viewer, shows, classes) {
    viewer.draw(context, this.picture);
    for (const name of ["overlay", "confidence", "outlines"]) {
      const covered = name === "overlay" && (shows("confidence") || (this.isFilled && shows("strokes")));
      if (this.result && shows(name) && !covered) viewer.draw(context, [this.result.layer(name, classes)]);
    }
  }

  drawInk(context, viewer, shows, current) {
    context.globalAlpha = this.isFilled ? 0.37 : 1;
    if (this.mask?.copies.length && shows("strokes")) viewer.draw(context, this.mask.copies);
    context.globalAlpha = 1;
    for (const stroke of this.unsettled) if (stroke.index === this.index) drawStroke(context, stroke);
    if (current) drawStroke(context, current);
    if (!this.ring) return;
    context.beginPath();
    context.arc(this.ring.x * viewer.width, this.ring.y * viewer.height, RING * Math.sqrt(viewer.width * viewer.height), 0, 7);
    for (const [strokeStyle, width] of [["#000", 6], ["#ffd600", 3]]) {
      Object.assign(context, { strokeStyle, lineWidth: width / viewer.scale }).stroke();
    }
  }
}
