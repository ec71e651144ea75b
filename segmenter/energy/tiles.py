"""Minimising the energy of a large image or volume in overlapping blocks.

Each block is bound to the labels that its neighbours already have, so there are no seams, and only labels and
confidence are ever held at full size.
"""

import time
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from segmenter.arrays.blocks import block_side, blocks
from segmenter.result import Outcome, Result
from segmenter.settings import Settings

BLOCK = 640
MARGIN = 48
"""BLOCK and MARGIN are in pixels of the solve."""
VOXELS = 1_200_000
VOLUME_MARGIN = 5
Solve = Callable[[np.ndarray, np.ndarray, np.ndarray, Settings], Result]


def solve_in_blocks(
    image: np.ndarray, classify: Callable[[Any], np.ndarray], zoom: float, settings: Settings, solve: Solve
) -> Result:
    """`classify` gives a window's probabilities, with `zoom` of their pixels for each of the image's.

    `solve(pixels, probabilities, marks, settings)` segments one block. The image may be a volume.
    """
    began = time.perf_counter()
    shape = image.shape[:-1]
    side, margin = (BLOCK, MARGIN) if len(shape) == 2 else (block_side(shape, VOXELS), VOLUME_MARGIN)
    indices, confidence = np.full(shape, -1, np.int16), np.empty(shape, np.float32)
    seconds: Counter[str] = Counter()
    outcomes = []
    for core, outer, inner in blocks(shape, side / zoom, round(margin / zoom)):
        probabilities = classify(outer)
        settings = settings.changed(area=probabilities[0].size)
        block = solve(np.ascontiguousarray(image[outer]), probabilities, indices[outer], settings)
        indices[core], confidence[core] = block.indices[inner], block.confidence[inner]
        seconds.update(block.seconds)  # type: ignore[arg-type]
        outcomes.append(block.outcome)
    stages: dict[str, float] = dict(seconds)
    stages["classifier"] = time.perf_counter() - began - sum(stages.values())
    return Result(indices, confidence, block.legend, block.energy, Outcome.of(outcomes), stages)
