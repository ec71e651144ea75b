"""A mask, a confidence map or numbered objects, in a form that any writer can read a part at a time."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from segmenter.arrays.spacing import Spacing
from segmenter.classes import Classes
from segmenter.io.provenance import Stamp
from segmenter.io.scale import Scale
from segmenter.io.source import Store

SLAB = 2**25
"""The values that are read at once."""


class Layer(NamedTuple):
    values: Store  # any pages x H x W
    dtype: Any
    axes: str  # YX, ZYX, TYX or TZYX
    is_labels: bool = True
    legend: Classes = ()  # if its values are class numbers
    colours: np.ndarray | None = None  # then 256 x 3 bytes, if they are bytes
    unlabelled: int | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape

    def slabs(self) -> Iterator[np.ndarray]:
        """All values in order, as some whole pages at a time, or some rows of a large one."""
        *pages, height, width = self.shape
        depth = max(1, SLAB // (height * width))
        rows = height if height * width <= SLAB else max(1, SLAB // width // 512) * 512
        for index in np.ndindex(*pages[:-1]):
            for first in range(0, math.prod(pages[-1:]), depth):
                within = [*(slice(n, n + 1) for n in index), slice(first, first + depth)][: len(pages)]
                for top in range(0, height, rows):
                    part = self.values[(*within, slice(top, top + rows), slice(None))]
                    yield part.reshape(-1, *part.shape[-2:])


class Origin(NamedTuple):
    """What a result says of its image."""

    stamp: Stamp
    scale: Scale
    spacing: Spacing | None = None  # the user's, or that of the measurements

    @property
    def known_spacing(self) -> Spacing:
        return self.spacing or self.scale.spacing(3) or self.scale.spacing() or Spacing()
