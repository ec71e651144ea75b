// The pictures that are laid over the image, made from a result's bytes when they are first shown.

/** A pixel of an ImageData, as one number. */
const pixel = (...rgba) => new Uint32Array(Uint8ClampedArray.from(rgba).buffer)[0];
const channels = (hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));

function picture([height, width], fill) {
  const canvas = Object.assign(document.createElement("canvas"), { width, height });
  const data = new ImageData(width, height);
  fill(new Uint32Array(data.data.buffer), width);
  canvas.getContext("2d").putImageData(data, 0, 0);
  return canvas;
}

function lookedUp(bytes, shape, table) {
  return picture(shape, (pixels) => {
    for (let at = 0; at < pixels.length; at++) pixels[at] = table[bytes[at]];
  });
}

export class Result {
  #made = {};
  #classes = [];

  constructor({ body, revision, shape, confidenceShape, settled, learnt = true }) {
    const size = shape[0] * shape[1], start = confidenceShape[0] * confidenceShape[1];
    Object.assign(this, { revision, shape, confidenceShape, learnt });
    this.sureness = new Uint8Array(body, 0, start);
    this.numbers = new Uint8Array(body, start, size);
    this.tags = settled ? new Uint8Array(body, start + size) : null; // they differ between objects that touch
  }

  /** The layer called "overlay", "outlines" or "confidence", with these classes showing. */
  layer(name, classes) {
    if (classes !== this.#classes) this.#made = {};
    this.#classes = classes;
    return (this.#made[name] ??= this[name]());
  }

  overlay() {
    const table = new Uint32Array(256);
    for (const { number, colour } of this.#classes) table[number] = pixel(...channels(colour), 255);
    if (this.learnt) return lookedUp(this.numbers, this.shape, table);
    return picture(this.shape, (pixels) => this.tags.forEach((tag, at) => (pixels[at] = tag && table[this.numbers[at]])));
  }

  /** A function that says whether an outline runs between two pixels. */
  #divider(classes) {
    const { numbers } = this, tags = this.tags ?? numbers, shown = new Uint8Array(256);
    for (const { number } of classes) shown[number] = 1;
    return (a, b) => (numbers[a] !== numbers[b] || tags[a] !== tags[b]) && ((shown[numbers[a]] && tags[a]) || (shown[numbers[b]] && tags[b]));
  }

  outlines() {
    const divides = this.#divider(this.#classes), white = pixel(255, 255, 255, 235);
    return picture(this.shape, (pixels, width) => {
      for (let at = 0; at < pixels.length; at++) {
        if ((at % width && divides(at, at - 1)) || (at >= width && divides(at, at - width))) pixels[at] = white;
      }
    });
  }

  /** Outlines as thin lines between the pixels in sight, for when pixels are drawn large. */
  trace(context, viewer, classes) {
    const divides = this.#divider(classes), [height, width] = this.shape, step = viewer.width / width;
    const [left, top, right, bottom] = viewer.inSight.map((at) => Math.floor(at / step));
    const thin = 1.5 / viewer.scale;
    context.fillStyle = "#fff";
    for (let y = top; y <= Math.min(height - 1, bottom); y++) {
      for (let x = left, at = y * width + x; x <= Math.min(width - 1, right); x++, at++) {
        if (x && divides(at, at - 1)) context.fillRect(x * step - thin / 2, y * step, thin, step);
        if (y && divides(at, at - width)) context.fillRect(x * step, y * step - thin / 2, step, thin);
      }
    }
  }

  /** Dims what is sure, and lights what is not. */
  confidence() {
    const table = Uint32Array.from({ length: 256 }, (_, level) => {
      const doubt = Math.min(1, (255 - level) / 150) ** 1.5;
      return pixel(20 + 235 * doubt, 10 + 204 * doubt, 50 - 50 * doubt, 135 + 15 * doubt);
    });
    return lookedUp(this.sureness, this.confidenceShape, table);
  }
}
