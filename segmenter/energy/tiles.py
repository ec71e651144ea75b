"""Minimising the energy of a large image in overlapping blocks.

Each block is bound to the labels that its neighbours already have, so there are no seams, and only labels and
confidence are ever held at full size.
"""

import math
import time
from collections import Counter
from collections.abc import Callable
from itertools import pairwise, product

import numpy as np

from segmenter.arrays.resample import Window
from segmenter.result import Outcome, Result
from segmenter.settings import Settings

BLOCK = 640
MARGIN = 48
"""BLOCK and MARGIN are in pixels of the solve."""
Solve = Callable[[np.ndarray, np.ndarray, np.ndarray, Settings], Result]


def solve_in_blocks(
    image: np.ndarray, classify: Callable[[Window], np.ndarray], zoom: float, settings: Settings, solve: Solve
) -> Result:
    """`classify` gives a window's probabilities, with `zoom` of their pixels for each of the image's.

    `solve(pixels, probabilities, marks, settings)` segments one block.
    """
    began = time.perf_counter()
    shape = image.shape[:2]
    margin = round(MARGIN / zoom)
    cuts = [
        np.linspace(0, length, math.ceil(length * zoom / BLOCK) + 1).astype(int).tolist() for length in shape
    ]
    indices, confidence = np.full(shape, -1, np.int16), np.empty(shape, np.float32)
    seconds: Counter[str] = Counter()
    outcomes = []
    for core in product(*([slice(a, b) for a, b in pairwise(cut)] for cut in cuts)):
        rows, columns = (
            slice(max(s.start - margin, 0), min(s.stop + margin, n)) for s, n in zip(core, shape, strict=True)
        )
        probabilities = classify((rows, columns))
        settings = settings.changed(area=probabilities[0].size)
        block = solve(
            np.ascontiguousarray(image[rows, columns]), probabilities, indices[rows, columns], settings
        )
        inner = tuple(
            slice(s.start - outer.start, s.stop - outer.start)
            for s, outer in zip(core, (rows, columns), strict=True)
        )
        indices[core], confidence[core] = block.indices[inner], block.confidence[inner]
        seconds.update(block.seconds)  # type: ignore[arg-type]
        outcomes.append(block.outcome)
    stages: dict[str, float] = dict(seconds)
    stages["classifier"] = time.perf_counter() - began - sum(stages.values())
    outcome = (
        outcomes[0] if len(outcomes) == 1 else Outcome(sum(o.value for o in outcomes), blocks=len(outcomes))
    )
    return Result(indices, confidence, block.legend, block.energy, outcome, stages)
