"""A picture at several sizes, so that nothing has to reduce a large one twice."""

import math

import numpy as np
from PIL import Image

from segmenter.arrays.resample import Window
from segmenter.methods.sam.prompts import sides


class Pyramid:
    """A picture, halved again and again. It is made once, as that would take longer than a click."""

    def __init__(self, picture: np.ndarray, least_area: int) -> None:
        self.levels, level = [picture], Image.fromarray(picture)
        while level.width * level.height > least_area:
            self.levels.append(np.array(level := level.reduce(2)))

    def at_least(self, side: int) -> np.ndarray:
        """The smallest level that is so high and wide, or else the picture."""
        return next((level for level in self.levels[::-1] if min(level.shape[:2]) >= side), self.levels[0])

    def crops(self, window: Window, area: int) -> tuple[Window, list[np.ndarray]]:
        """A window that holds the given one, at each size from the first within `area` up to the full."""
        halvings = min(len(self.levels) - 1, max(0, math.ceil(math.log(math.prod(sides(window)) / area, 4))))
        ends = [(part.start >> halvings, -(-part.stop >> halvings)) for part in window]
        crops = [
            self.levels[halvings - n][tuple(slice(start << n, stop << n) for start, stop in ends)]
            for n in range(halvings + 1)
        ]
        rows, columns = (
            slice(start << halvings, (start << halvings) + length)
            for (start, _), length in zip(ends, crops[-1].shape, strict=False)
        )
        return (rows, columns), [np.ascontiguousarray(crop) for crop in crops]
