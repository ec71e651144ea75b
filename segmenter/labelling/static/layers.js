// The pictures that are laid over the image, made from a result's bytes when they are first shown.

const OVERLAY_ALPHA = 95;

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

  constructor({ body, revision, shape, confidenceShape }) {
    const size = shape[0] * shape[1];
    Object.assign(this, { revision, shape, confidenceShape });
    this.numbers = new Uint8Array(body, 0, size);
    this.sureness = new Uint8Array(body, size);
  }

  /** The layer called "overlay", "outlines" or "confidence". */
  layer(name, classes) {
    if (classes !== this.#classes) delete this.#made.overlay;
    this.#classes = classes;
    return (this.#made[name] ??= this[name]());
  }

  overlay() {
    const table = new Uint32Array(256);
    for (const { number, colour } of this.#classes) table[number] = pixel(...channels(colour), OVERLAY_ALPHA);
    return lookedUp(this.numbers, this.shape, table);
  }

  outlines() {
    const { numbers } = this, white = pixel(255, 255, 255, 235);
    return picture(this.shape, (pixels, width) => {
      for (let at = 0; at < pixels.length; at++) {
        const here = numbers[at];
        if ((at % width && numbers[at - 1] !== here) || (at >= width && numbers[at - width] !== here)) pixels[at] = white;
      }
    });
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
