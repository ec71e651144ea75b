"""A large volume. It is read and scored in bricks, each of which serves many blocks of the energy."""

import math

import numpy as np

from segmenter.arrays.blocks import block_side
from segmenter.arrays.tiling import Index, Tiling, size_of, within
from segmenter.energy.tiles import energy_tiling, solve_block
from segmenter.methods.large.division import Division, Solved, Tiles
from segmenter.methods.large.image import LargeImage
from segmenter.methods.stacks import volume_spacing, voxel_solver
from segmenter.result import Outcome, Result
from segmenter.support.progress import Step

BRICK_VALUES = 2.4e8
"""A brick's voxels times its planes, which are 16-bit."""
MARGIN = 16
COUNTING_VOXELS = 8e6
FURTHER_PLANES = 6
"""Besides the classes: boundaries, perhaps familiarity, the picture's three, and what is missing."""


class Volume(Division):
    axes = 3

    def __init__(self, image: LargeImage, step: Step) -> None:
        model = image.method.model
        super().__init__(image.surveyed(3 * model.of_volumes, step))
        self.tiling, voxels = (
            energy_tiling(self.shape, 3, 1),
            BRICK_VALUES / (len(model.classes) + FURTHER_PLANES),
        )
        if model.of_volumes:
            self._bricks = Tiling(self.shape, [block_side(self.shape[-3:], voxels)] * 3, MARGIN)
        else:  # a model of images sees whole pages. Few at a time, so that there is work for all
            depth = np.clip(voxels / math.prod(self.shape[-2:]), 4, 16)
            self._bricks = Tiling(self.shape, (depth, *self.shape[-2:]))
        self._spacing = volume_spacing(model, self.image.source, image.reading.spacing)

    def tiles(self, index: Index) -> list[Index]:
        return self._bricks.crossing(self.tiling[index].outer)

    def score(self, tile: Index) -> np.ndarray:
        """`LoadedStack.planes`, then the picture, then 1 where data is missing."""
        _, outer, inner = self._bricks[tile]
        stack, inner = self._stack(outer), inner[-3:]
        missing = False if stack.source.missing is None else stack.source.missing[inner]
        if np.all(missing):
            return np.ones((1, 1, 1, 1), np.float16)
        planes = stack.planes(())[:, *inner]
        brick = np.empty((len(planes) + 4, *planes.shape[1:]), np.float16)
        brick[:-4], brick[-4:-1], brick[-1] = planes, np.moveaxis(stack.picture[inner], -1, 0), missing
        return brick

    def solve(self, index: Index, marks: np.ndarray, tiles: Tiles) -> Solved:
        core, outer, inner = self.tiling[index]
        bricks = {tile: tiles(tile) for tile in self.tiles(index)}
        count, classes = max(map(len, bricks.values())), len(self.method.model.classes)
        planes = np.zeros((max(count, classes + 1), *size_of(outer)), np.float32)
        planes[:classes], planes[-1] = 1 / classes, 1
        with_data = [tile for tile, brick in bricks.items() if len(brick) > 1]
        self._bricks.paste(planes, outer, with_data, lambda tile: bricks[tile][:, *[None] * (len(core) - 3)])
        planes, inner = planes.reshape(-1, *planes.shape[-3:]), within(core, outer)[-3:]
        if (missing := planes[-1][inner] > 0).all():
            arrays = np.full(missing.shape, -1, np.int16), np.zeros(missing.shape, np.float32)
            nothing = Result(*arrays, self.method.classes, self.method.energy, Outcome(0.0), {})
            return Solved(nothing.without(missing), is_skipped=True)
        result = solve_block(
            np.moveaxis(planes[-4:-1], 0, -1).astype(np.uint8),
            planes[:-4],
            marks.reshape(planes.shape[1:]),
            inner,
            self.method.model.settings,
            voxel_solver(self.method, self._spacing, self.method.energy),
        )
        return Solved(result.without(missing if missing.any() else None))

    def counting_side(self) -> float:
        return block_side(self.shape[-3:], COUNTING_VOXELS)
