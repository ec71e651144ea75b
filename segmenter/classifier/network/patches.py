"""A transformer's patches, read anywhere in the image by joint bilateral upsampling (Kopf and colleagues).

A place takes the mean of the 4 x 4 patches around it, weighted by their nearness and by how near their colour
is to its own. So the features change where the image does, and not on a lattice of 14 pixels.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from segmenter.arrays.colour import as_picture, to_lab
from segmenter.arrays.resample import resize_image, shape_with_area
from segmenter.arrays.turns import turn, turn_back
from segmenter.classifier.network.banks import PatchBank
from segmenter.support.compiling import start_numba
from solver.jit import fast_kernel

SHARES = (1.0, 0.55)
"""Of the bank's patches, in each view. Another size puts their edges in other places."""
MOST_PATCHES = 4096
GUIDE = 7
"""Pixels of the guiding image along the side of a patch."""
SPREAD = 0.8
"""The deviation of the weights by nearness, in patches."""
LEAST_VARIANCE = 20
"""Of colour within a patch, in Lab. A smaller difference is taken for noise."""


class Patches(NamedTuple):
    """Of an upright image, though they may be read from a turned part of it."""

    values: np.ndarray  # h x w x features
    guide: np.ndarray  # (GUIDE h) x (GUIDE w) x 3, in Lab over the usual deviation within a patch
    colours: np.ndarray  # h x w x 3, the guide's means
    frame: np.ndarray  # 3 x 3, from (down, across, 1) in shares of the part to the same in the whole

    def cropped(self, window: tuple[slice, ...], shape: tuple[int, ...]) -> "Patches":
        """For a window of an image of this shape."""
        (top, bottom), (left, right) = (
            np.divide(part.indices(side)[:2], side) for part, side in zip(window, shape, strict=False)
        )
        return self._replace(frame=self.frame @ [[bottom - top, 0, top], [0, right - left, left], [0, 0, 1]])

    def turned(self, number: int) -> "Patches":
        flips = np.eye(3)
        for axis, bit in enumerate((2, 1)):
            if number & bit:
                flips[axis, [axis, 2]] = -1, 1
        return self._replace(frame=self.frame @ (flips[:, [1, 0, 2]] if number & 4 else flips))

    def stored_as(self, dtype: type[np.floating]) -> "Patches":
        """They are kept in 16 bits, and read in 32."""
        values, guide, colours = (np.ascontiguousarray(part, dtype) for part in self[:3])
        return Patches(values, guide, colours, self.frame)

    def times(self, weights: np.ndarray) -> "Patches":
        product = self.values.reshape(-1, len(weights)) @ weights
        return self._replace(values=product.reshape(*self.values.shape[:2], -1))

    def add(self, down: np.ndarray, across: np.ndarray, table: np.ndarray, start: int) -> None:
        """Add the features at N places to the columns of `table` from `start` on."""
        ys, xs = self._places(down, across)
        _add_guided(self.values, self.guide, self.colours, ys, xs, table, start)

    def cells(self, width: int) -> np.ndarray:
        """The last `width` features of the patches that cover the part, as it is turned."""
        rows, columns = np.rint(np.abs(self.frame[:2, :2].T) @ self.values.shape[:2]).clip(1).astype(int)
        down, across = np.meshgrid(*((np.arange(n) + 0.5) / n for n in (rows, columns)), indexing="ij")
        ys, xs = self._places(down, across)
        return self.values[ys.astype(int), xs.astype(int), -width:]

    def _places(self, down: np.ndarray, across: np.ndarray) -> list[np.ndarray]:
        """In patches from the top left corner."""
        return [
            np.clip((a * down + b * across + c) * side, 0, side - 1e-3, dtype=np.float32)
            for (a, b, c), side in zip(self.frame.tolist(), self.values.shape[:2], strict=False)
        ]


def find_patches(image: np.ndarray, bank: PatchBank, area: float, number: int = 0, view: int = 0) -> Patches:
    """Of H x W x C levels whose working size is `area`. The network sees them under the turn `number`."""
    start_numba()
    side = bank.backbone.layers[bank.layers[0]].stride
    count = float(np.clip(SHARES[view] * area / bank.pixels, 1, MOST_PATCHES))
    seen = resize_image(as_picture(image), shape_with_area(image.shape, count * side**2, side))
    values = turn_back(np.dstack(bank.backbone.run(turn(seen, number), bank.layers)), number)
    height, width = values.shape[:2]
    guide = np.ascontiguousarray(to_lab(resize_image(seen, (GUIDE * height, GUIDE * width))))
    blocks = guide.reshape(height, GUIDE, width, GUIDE, 3)
    deviation = np.sqrt(np.median(blocks.var(axis=(1, 3)).sum(axis=2)) + LEAST_VARIANCE)
    guide /= deviation
    return Patches(values, guide, blocks.mean(axis=(1, 3)), np.eye(3)).stored_as(np.float16)


def patch_views(
    image: np.ndarray, bank: PatchBank | None, area: float, turns: Sequence[int]
) -> list[Patches]:
    """Those that the bank reads, of the copies that have these turns."""
    if bank is None:
        return []
    return [find_patches(image, bank, area, number, view) for view, number in enumerate(turns[: bank.views])]


@fast_kernel
def _add_guided(
    values: np.ndarray,
    guide: np.ndarray,
    colours: np.ndarray,
    ys: np.ndarray,
    xs: np.ndarray,
    table: np.ndarray,
    start: int,
) -> None:
    height, width, channels = values.shape
    one, half, falloff = np.float32(1), np.float32(0.5), np.float32(-0.5 / SPREAD**2)
    nearness = np.exp(falloff * (np.arange(160, dtype=np.float32) / np.float32(64)) ** 2)
    own, weights = np.empty(3, np.float32), np.empty((4, 4), np.float32)
    for point in range(len(ys)):
        y, x = max(ys[point] * GUIDE - half, 0), max(xs[point] * GUIDE - half, 0)
        top, left = min(int(y), len(guide) - 2), min(int(x), guide.shape[1] - 2)
        v, u = np.float32(y - top), np.float32(x - left)
        for k in range(3):
            upper = (one - u) * guide[top, left, k] + u * guide[top, left + 1, k]
            own[k] = (one - v) * upper + v * (
                (one - u) * guide[top + 1, left, k] + u * guide[top + 1, left + 1, k]
            )
        y, x = ys[point] - half, xs[point] - half
        top, left = int(y + 1) - 2, int(x + 1) - 2
        total = np.float32(0)
        for i in range(4):
            row = min(max(top + i, 0), height - 1)
            for j in range(4):
                column, unlike = min(max(left + j, 0), width - 1), one
                for k in range(3):
                    unlike += (own[k] - colours[row, column, k]) ** 2
                near = nearness[int(64 * abs(top + i - y))] * nearness[int(64 * abs(left + j - x))]
                weights[i, j] = near / (unlike * np.sqrt(unlike))
                total += weights[i, j]
        target = table[point, start : start + channels]
        for i in range(4):
            row = values[min(max(top + i, 0), height - 1)]
            a, b = row[min(max(left, 0), width - 1)], row[min(max(left + 1, 0), width - 1)]
            c, d = row[min(left + 2, width - 1)], row[min(left + 3, width - 1)]
            p, q, r, s = (
                weights[i, 0] / total,
                weights[i, 1] / total,
                weights[i, 2] / total,
                weights[i, 3] / total,
            )
            for k in range(channels):
                target[k] += p * a[k] + q * b[k] + r * c[k] + s * d[k]
