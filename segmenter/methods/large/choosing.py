"""Which images are segmented in blocks, and how they are divided."""

import math

from segmenter.io.source import Source
from segmenter.methods.base import Method
from segmenter.methods.large.frames import Frames
from segmenter.methods.large.slide import Slide
from segmenter.methods.large.volume import BRICK_VALUES, FURTHER_PLANES, Volume
from segmenter.methods.trained import Trained

PIXELS, VOXELS, PAGES = 2**24, 2**23, 256
"""Up to so many, a page, a volume and a series are held whole."""
LARGEST_CHUNK = 2**26
"""In pixels. A file whose tiles or strips are larger counts as having none."""


def division_of(method: Method, source: Source, max_pixels: float) -> type[Frames | Slide | Volume] | None:
    """For a source whose axes are settled. None if it is small, or can only be segmented whole."""
    if not isinstance(method, Trained):
        return None
    pages, area = source.pages if method.stacking else (), math.prod(source.shape[-2:])
    has_windows = bool(source.chunk) and math.prod(source.chunk or ()) <= LARGEST_CHUNK
    if len(pages) > 2 or (method.stacking and not pages):
        return None
    if method.stacking == "volume":
        if math.prod(pages) * area <= VOXELS:
            return None
        if method.model.of_volumes:
            return Volume if has_windows or area <= max_pixels else None
        return Volume if 4 * area * (len(method.model.classes) + FURTHER_PLANES) <= 2 * BRICK_VALUES else None
    if method.tiled and has_windows and area > PIXELS:
        return Slide
    is_long = math.prod(pages) > PAGES or math.prod(pages) * area > PIXELS
    return Frames if pages and is_long and area <= max_pixels else None
