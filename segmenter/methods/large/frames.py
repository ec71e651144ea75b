"""A long series, in which each page is a block."""

import numpy as np

from segmenter.arrays.tiling import Index, Tiling
from segmenter.methods.large.division import Division, Solved, Tiles
from segmenter.methods.large.image import LargeImage
from segmenter.support.progress import Step


class Frames(Division):
    def __init__(self, image: LargeImage, step: Step) -> None:
        super().__init__(image.surveyed(0, step))
        self.tiling = Tiling(self.shape, self.shape[-2:])

    def solve(self, index: Index, marks: np.ndarray, tiles: Tiles) -> Solved:
        return Solved(self._stack(self.tiling[index].core).segment())

    def counting_side(self) -> float:
        return max(self.shape)
