"""Minimising the energy of a large image or volume in overlapping blocks.

Each block is bound to the labels that its neighbours already have, so there are no seams, and only labels and
confidence are ever held at full size. Blocks that do not touch can be solved at the same time.
"""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from segmenter.arrays.blocks import block_side
from segmenter.arrays.tiling import Tiling, Window
from segmenter.result import Outcome, Result
from segmenter.settings import Settings
from segmenter.support.progress import watched

BLOCK = 640
MARGIN = 48
"""BLOCK and MARGIN are in pixels of the solve."""
VOXELS = 1_200_000
VOLUME_MARGIN = 5
Solve = Callable[[np.ndarray, np.ndarray, np.ndarray, Settings], Result]


def energy_tiling(shape: tuple[int, ...], axes: int, zoom: float) -> Tiling:
    """The blocks of images or volumes, which have the last 2 or 3 `axes`. `zoom` is as below."""
    side, margin = (BLOCK, MARGIN) if axes == 2 else (block_side(shape[-3:], VOXELS), VOLUME_MARGIN)
    return Tiling(shape, [side / zoom] * axes, round(margin / zoom))


def solve_block(
    pixels: np.ndarray,
    probabilities: np.ndarray,
    marks: np.ndarray,
    inner: Window,
    settings: Settings,
    solve: Solve,
) -> Result:
    """The result for the `inner` window of a block."""
    settings = settings.changed(area=probabilities[0].size)
    block = solve(np.ascontiguousarray(pixels), probabilities, marks, settings)
    return replace(block, indices=block.indices[inner], confidence=block.confidence[inner])


def solve_in_blocks(
    image: np.ndarray, classify: Callable[[Any], np.ndarray], zoom: float, settings: Settings, solve: Solve
) -> Result:
    """`classify` gives a window's probabilities, with `zoom` of their pixels for each of the image's.

    `solve(pixels, probabilities, marks, settings)` segments one block. The image may be a volume.
    """
    began = time.perf_counter()
    shape = image.shape[:-1]
    tiling, step = energy_tiling(shape, len(shape), zoom), watched()
    indices, confidence = np.full(shape, -1, np.int16), np.empty(shape, np.float32)
    seconds: Counter[str] = Counter()
    outcomes = []
    for done, index in enumerate(tiling.in_order(), 1):
        core, outer, inner = tiling[index]
        block = solve_block(image[outer], classify(outer), indices[outer], inner, settings, solve)
        indices[core], confidence[core] = block.indices, block.confidence
        step.reach(done / len(tiling))
        seconds.update(block.seconds)  # type: ignore[arg-type]
        outcomes.append(block.outcome)
    stages: dict[str, float] = dict(seconds)
    stages["classifier"] = time.perf_counter() - began - sum(stages.values())
    return Result(indices, confidence, block.legend, block.energy, Outcome.of(outcomes), stages)
