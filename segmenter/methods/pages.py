"""One slice or frame of a stack, for the methods that work on a single image."""

import math

import numpy as np

from segmenter.errors import SegmenterError
from segmenter.io.axes import named, settled
from segmenter.io.opening import ImageSource, Reading, open_source, read_source
from segmenter.io.pixels import check_size
from segmenter.io.source import Source


def read_page(image: ImageSource, reading: Reading, page: int | None) -> Source:
    """As `read_source`, decoding only the page with this number. They count from 1, slices before frames."""
    if page is None:
        return read_source(image, reading)
    opened = open_source(image, reading.series)
    source = named(opened, reading.axes) if reading.axes else settled(opened, stacked=True)
    if not 1 <= page <= (count := math.prod(source.pages)):
        raise SegmenterError(f"{source.name}: has no page {page}; it holds {count}")
    check_size(source.name, source.header.shape, reading.max_pixels)
    index = tuple(int(n) for n in np.unravel_index(page - 1, source.pages))
    return read_source(source.part(index), reading._replace(axes=None, series=None))
