"""Masks drawn with a broad brush, which spill over their objects and would teach a model to do the same."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from segmenter.arrays.colour import to_lab
from segmenter.arrays.neighbours import grid_edges
from segmenter.arrays.resample import blur
from segmenter.classes import numbered_classes
from segmenter.energy.grid import grid_weights
from segmenter.energy.problem import Belief, Problem
from segmenter.scoring.metrics import fill_unlabelled
from segmenter.settings import Settings
from segmenter.training.pictures import Picture

ALIGNED = 1.2
"""Accurate outlines have at least this many times the contrast of the same outlines moved a little."""
SHIFT = 3
SPILL = 0.023
"""How far a rough outline may be out, as a share of the picture's side."""
MOST_DROPPED = 0.3


def masks_are_rough(pictures: Sequence[Picture]) -> bool:
    """Whether the boundaries between classes pay no heed to the edges in the images."""
    drawn: list[np.ndarray] = []
    moved: list[np.ndarray] = []
    for image, truth, _ in pictures[:: len(pictures) // 40 + 1]:
        edges, contrast = grid_edges(truth.shape), 1 - grid_weights(to_lab(image), floor=0)
        for shift in ((0, 0), (SHIFT, SHIFT), (-SHIFT, SHIFT), (SHIFT, -SHIFT), (-SHIFT, -SHIFT)):
            first, second = ndimage.shift(truth, shift, order=0, cval=-1).ravel()[edges].T
            (moved if any(shift) else drawn).append(
                contrast[(first != second) & (first >= 0) & (second >= 0)]
            )
    on, off = np.concatenate(drawn), np.concatenate(moved)
    return bool(len(on) and len(off) and on.mean() < ALIGNED * off.mean())


def without_spill(picture: Picture) -> Picture:
    """Unlabel the pixels that change class when the energy fits the mask to the image's edges."""
    image, truth, _ = picture
    filled = fill_unlabelled(truth)
    present = np.unique(filled)
    if len(present) < 2:
        return picture
    planes = blur((filled == present[:, None, None]).astype(np.float32), SPILL * truth.size**0.5)
    settings = Settings(truth.size, grid_weight=2, region_weight=10, connectivity=4, region_radius=16)
    fitted = present[Problem(image, Belief(planes, numbered_classes(range(len(present)))), settings).labels()]
    cleaned = truth.copy()
    for index in present:
        member = truth == index
        spilt = member & (fitted != index)
        # A small object may vanish altogether, which says nothing about its outline.
        if spilt.sum() <= MOST_DROPPED * member.sum():
            cleaned[spilt] = -1
    return picture._replace(truth=cleaned)
