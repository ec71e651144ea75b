"""The order and the directions in which a scan's axes are stored, which differ from program to program."""

from dataclasses import replace

import numpy as np

from segmenter.io.pixels import notice
from segmenter.io.scale import Grid
from segmenter.io.source import Source, Windows

_AXES = {letter: n // 2 for n, letter in enumerate("RLAPSI")}


def directions(grid: Grid | None) -> str:
    """Towards which sides of the patient Z, Y and X run most nearly, as in "SAR". Empty if unknown."""
    if not grid or not grid.is_oriented or not np.isfinite(grid.affine).all():
        return ""
    from nibabel import aff2axcodes

    letters = aff2axcodes(grid.affine)[::-1]
    return "".join(letters) if all(letters) else ""


def axis_order(old: str, new: str) -> list[int]:
    """For each axis under the `new` directions, which it was under the `old`. Either may be unknown."""
    return [[_AXES[own] for own in old].index(_AXES[letter]) for letter in new] if old and new else [0, 1, 2]


def turned(array: np.ndarray, old: str, new: str, first: int = 0) -> np.ndarray:
    """A view under other directions. Z, Y and X are the axes from `first` on."""
    if not (old and new):
        return array
    array = np.moveaxis(array, [first + n for n in axis_order(old, new)], range(first, first + 3))
    return np.flip(array, tuple(first + n for n, letter in enumerate(new) if letter not in old))


def on_grid(mask: Source, grid: Grid | None) -> Source:
    """A mask that is stored in other directions than its scan, turned to lie on it."""
    if grid is None or not (new := directions(grid)) or not (old := directions(own := mask.scale().grid)):
        return mask
    assert own
    sizes, order = np.array([*own.shape, 1][:3]), [2 - n for n in axis_order(old, new)][::-1]
    change = np.eye(4)[:, [*order, 3]]
    for axis in (n for n, letter in enumerate(new[::-1]) if letter not in old):
        change[order[axis], [axis, 3]] = -1, sizes[order[axis]] - 1
    if not grid.matches(Grid(own.affine @ change, own.shape)):
        notice(f"{mask.name}: its header puts it elsewhere than its image, so voxels are paired as stored")
        return mask
    if old == new:
        return mask
    times = own.shape[3:4]
    store = Windows(
        (*times, *sizes[order][::-1].tolist(), mask.channels),
        lambda at: turned(mask.values.reshape(*times, *sizes[::-1], -1), old, new, len(times))[at],
    )
    return replace(mask.holding(store, "TZ"[-1 - len(times) :]), alpha="")
