"""Running the network of objects over an image or a volume of any size."""

from collections.abc import Callable, Sequence

import numpy as np

from segmenter.arrays.blocks import Block, blocks
from segmenter.arrays.resample import resize_image
from segmenter.arrays.turns import turn, turn_back
from segmenter.objects.network import ACROSS, CELL, DOWN, MULTIPLE, OUTPUTS, ObjectNetwork
from segmenter.support.progress import Step

TILE, MARGIN = 48, 4
"""In units of MULTIPLE pixels."""
TURNS = (0, 3, 5, 6)
TURNED_CELLS = 1_000_000
"""The cells that all the turned copies of an image may have together. A large image is seen once."""


def cell_shape(shape: Sequence[int], zooms: Sequence[float]) -> tuple[int, ...]:
    """The cells along each axis of an image that is enlarged by about these `zooms`."""
    pairs = zip(shape, zooms, strict=True)
    return tuple(max(2, round(side * zoom / MULTIPLE)) * MULTIPLE // CELL for side, zoom in pairs)


def turns_for(cells: float) -> tuple[int, ...]:
    return TURNS[: max(1, int(TURNED_CELLS // cells))]


def plane_fields(
    network: ObjectNetwork, image: np.ndarray, cells: Sequence[int], turns: Sequence[int]
) -> np.ndarray:
    """The network's outputs on a grid of `cells` over an H x W x C image, averaged over turned copies."""
    working = resize_image(np.ascontiguousarray(image), (cells[0] * CELL, cells[1] * CELL))
    fields, unit = np.zeros((*cells, OUTPUTS), np.float32), MULTIPLE // CELL

    def scaled(window: tuple[slice, ...], factor: int) -> tuple[slice, ...]:
        return tuple(slice(part.start * factor, part.stop * factor) for part in window)

    def fill(block: Block) -> None:
        for number in turns:
            tile = np.ascontiguousarray(turn(working[scaled(block.outer, MULTIPLE)], number))
            outputs = turn_back(network.outputs(tile), number)[scaled(block.inner, unit)]
            if number & 4:
                outputs[..., [DOWN, ACROSS]] = outputs[..., [ACROSS, DOWN]]
            outputs[..., DOWN] *= -1 if number & 2 else 1
            outputs[..., ACROSS] *= -1 if number & 1 else 1
            fields[scaled(block.core, unit)] += outputs / len(turns)

    tiles = list(blocks([side // unit for side in cells], TILE, MARGIN))  # type: ignore[arg-type]
    if len(tiles) > 1:
        Step().map(fill, tiles)
    else:
        fill(tiles[0])
    return fields


def volume_fields(
    network: ObjectNetwork,
    page: Callable[[int], np.ndarray],
    shape: Sequence[int],
    zooms: Sequence[float],
    planes: int,
) -> np.ndarray:
    """Z x h x w x 6 for a volume of `shape`: the logits, then the flow along z, y and x.

    `page` gives a slice as H x W x C. With 3 `planes` the volume is also cut along its other axes, and each
    component of the flow is the mean of the two cuts that show it. With 1 there is no flow along z.
    """
    cells = cell_shape(shape, zooms) if planes == 3 else (shape[0], *cell_shape(shape[1:], zooms[1:]))
    total, turns = (
        np.zeros((*cells, OUTPUTS + 1), np.float32),
        turns_for(planes * np.prod(cells, dtype=float)),
    )
    volume = np.stack([page(z) for z in range(shape[0])]) if planes == 3 else None
    for axis in range(planes):
        others = [other for other in range(3) if other != axis]
        channels, view = [*range(DOWN), *(DOWN + other for other in others)], np.moveaxis(total, axis, 0)
        nearest = (2 * np.arange(cells[axis]) + 1) * shape[axis] // (2 * cells[axis])
        for index in np.unique(nearest).tolist():
            image = page(index) if volume is None else volume.take(index, axis)
            fields = plane_fields(network, image, view.shape[1:3], turns)
            for layer in np.flatnonzero(nearest == index):
                view[layer][..., channels] += fields
    if planes == 3:
        total /= np.array([3] * DOWN + [2] * 3, np.float32)
    return total
