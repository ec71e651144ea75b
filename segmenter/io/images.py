"""Reading any image as upright 8-bit sRGB."""

from dataclasses import replace

import numpy as np

from segmenter.errors import SegmenterError
from segmenter.io.opening import ImageSource, Reading, grey_or_colour, open_source, read_source
from segmenter.io.pixels import DEFAULT_MAX_PIXELS
from segmenter.io.readers import IMAGE_SUFFIXES
from segmenter.io.source import Source
from segmenter.io.srgb import colour_and_alpha

__all__ = ["DEFAULT_MAX_PIXELS", "IMAGE_SUFFIXES", "ImageSource", "read_image", "read_picture", "with_alpha"]


def read_image(source: ImageSource, *, max_pixels: float = DEFAULT_MAX_PIXELS) -> np.ndarray:
    """A path, a Pillow image or an array as a viewer shows it: a new upright H x W x 3 array of sRGB bytes.

    An array is H x W, or H x W x 1, 2, 3 or 4, of booleans, integers or floats. Transparent parts are
    laid over white.
    """
    return read_picture(source, Reading(max_pixels=max_pixels))[1].shown()


def read_picture(image: ImageSource, reading: Reading) -> tuple[Source, Source]:
    """An image's first page with all its channels, and with just those that make it grey or colour."""
    opened = open_source(image, reading.series)
    if isinstance(image, np.ndarray | list):
        if (shape := opened.store.shape)[2:] not in ((), (1,), (2,), (3,), (4,)):
            hint = "; move the channels last" if len(shape) == 3 and shape[0] <= 4 else ""
            raise SegmenterError(f"image: expected H x W or H x W x 1, 2, 3 or 4, not shape {shape}{hint}")
        opened = replace(opened, alpha="sure" if opened.alpha else "")
    source = read_source(opened, reading)
    return source, grey_or_colour(source)


def with_alpha(source: Source) -> np.ndarray | None:
    """A page as it is shown, with its transparency: H x W x 4 bytes. None if it is opaque."""
    if not source.alpha:
        return None
    colour, alpha = colour_and_alpha(source.bands, True, source.display, source.no_data, source.name)
    return None if alpha is None else np.dstack([np.broadcast_to(colour, (*colour.shape[:2], 3)), alpha])
