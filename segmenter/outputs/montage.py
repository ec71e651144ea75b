"""Some pages of a stack side by side, for looking at."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from PIL import Image, ImageDraw

from segmenter.arrays.resample import resize_image, resize_labels, shape_with_area
from segmenter.outputs.overlay import legend_font

AREA = 1_000_000
MOST_ZOOM = 36
"""In area."""
Pages = np.ndarray | Mapping[Any, np.ndarray]
"""A stack, or the pages that are shown, by their indices."""


def telling_pages(indices: np.ndarray, count: int) -> list[int]:
    """Up to `count` flat page numbers, spread over the pages that show more than one class."""
    pages = indices.reshape(-1, *indices.shape[-2:])
    mixed = [n for n, page in enumerate(pages) if page.max() > page.min(where=page >= 0, initial=2**14)]
    return spread_pages(mixed or range(len(pages)), count)


def spread_pages(found: Sequence[int], count: int) -> list[int]:
    count = min(count, len(found))
    return [found[(2 * n + 1) * len(found) // (2 * count)] for n in range(count)]


class Montage:
    """A layout of the chosen `pages`, for stacks of this `shape`."""

    def __init__(self, shape: tuple[int, ...], pages: Sequence[int]) -> None:
        self.pages, self._counts, plane = list(pages), shape[:-2], shape[-2:]
        self._tile = shape_with_area(plane, min(AREA / len(pages), MOST_ZOOM * math.prod(plane)))
        fitting = [n for n in range(1, len(pages) + 1) if len(pages) % n == 0]
        self._columns = min(
            fitting, key=lambda n: abs(math.log(n * n * plane[1] / len(pages) / plane[0] / 1.4))
        )

    def values(self, stack: Pages) -> np.ndarray:
        """Of labels or confidence."""
        return self._joined([resize_labels(page, self._tile) for page in self._chosen(stack)])

    def picture(self, stack: Pages) -> np.ndarray:
        """Of pages x H x W x 3 bytes, each with its number from 1, as Fiji counts."""
        tiles = []
        for number, page in zip(self.pages, self._chosen(stack), strict=True):
            tile = Image.fromarray(resize_image(np.ascontiguousarray(page), self._tile))
            font = legend_font(max(10, min(self._tile) // 8))
            ImageDraw.Draw(tile).text(
                (4, 2), str(number + 1), "white", font, stroke_width=1, stroke_fill="black"
            )
            tiles.append(np.asarray(tile))
        return self._joined(tiles)

    def _chosen(self, stack: Pages) -> list[np.ndarray]:
        return [stack[np.unravel_index(number, self._counts)] for number in self.pages]

    def _joined(self, tiles: list[np.ndarray]) -> np.ndarray:
        return np.vstack(
            [np.hstack(tiles[n : n + self._columns]) for n in range(0, len(tiles), self._columns)]
        )
