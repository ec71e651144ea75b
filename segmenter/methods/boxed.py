"""The classifier that finds the object in a box. Beside colour, it is told where in the box a pixel lies."""

from functools import cache
from typing import NamedTuple

import numpy as np

from segmenter.arrays.blocks import grown
from segmenter.arrays.resample import Window, resize_image, shape_within
from segmenter.classifier.network.predictor import NetworkClassifier
from segmenter.io import archive
from segmenter.support.resources import bundled

FILE = "box.classifier"
SURROUND = 0.2
"""What it sees around a box, as a share of the box's sides."""
AREA = 110_000
"""The working pixels of the box with its surroundings."""
MOST_ZOOM = 9
"""In area. An object that is enlarged more looks like a blurred background."""


class BoxView(NamedTuple):
    """A box with its surroundings."""

    crop: Window
    levels: np.ndarray  # colour, the distances from the box's middle down and across, and being inside
    size: float  # its working area, as a share of AREA


@cache
def box_classifier() -> NetworkClassifier:
    return archive.read(NetworkClassifier, bundled("models") / FILE)


def box_view(image: np.ndarray, window: Window) -> BoxView:
    """At full contrast, so that a dim object looks like any other."""
    crop, _ = grown(window, SURROUND, image.shape)
    pixels = resize_image(np.ascontiguousarray(image[crop]), shape_within(image[crop].shape, 2 * AREA))
    low, high = np.percentile(pixels[::2, ::2], (0.5, 99.5))
    colours = ((pixels - low) * min(16, 255 / (high - low + 1))).clip(0, 255)
    down, across = (
        np.abs(2 * np.linspace(seen.start, seen.stop, 2 * length + 1)[1::2] - box.start - box.stop)
        / (box.stop - box.start)
        for seen, box, length in zip(crop, window, pixels.shape, strict=False)
    )
    down, across = np.broadcast_arrays(down[:, None], across)
    levels = np.dstack([colours, 150 * down, 150 * across, 255 * (np.maximum(down, across) < 1)])
    return BoxView(crop, levels.astype(np.float32), float(np.clip(MOST_ZOOM * down.size / AREA, 0.05, 1)))
