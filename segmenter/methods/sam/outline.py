"""The energy places the outline of SAM's mask. It is solved just around it, so a small object is as sharp."""

import math
import time
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from segmenter.arrays.resample import Window, resample_plane, resize_plane
from segmenter.arrays.rows import sigmoid
from segmenter.classes import object_classes
from segmenter.energy.problem import Belief, Problem, solve_shape
from segmenter.energy.upscale import upscale_labels, upscale_through
from segmenter.methods.presets import preset
from segmenter.methods.sam.prompts import Prompt, around, enclosing
from segmenter.methods.sam.pyramid import Pyramid
from segmenter.methods.sam.ranking import Answer
from segmenter.methods.sam.views import ABSENT
from segmenter.result import Result

MARGIN = 8
"""Around a mask, in its cells."""
FULL_SIZE = 150
"""The side, in pixels of the solve, from which an object has the energy's full strength."""
REACH = 2.5
"""In cells: how far a click counts where SAM contradicts it."""


def obeying(found: Answer, prompt: Prompt) -> np.ndarray:
    """The logits, with a spot around each click that they contradict."""
    logits, (y, x) = found.logits, np.indices(found.view.shape, np.float32, sparse=True)
    for click in found.view.seen(prompt):
        (row, column), sign = found.view.cell(click), 1 if click.inside else -1
        if sign * logits[row, column] <= 0:
            spot = 3 * (REACH - np.hypot(y - row, x - column))
            logits = sign * np.maximum(sign * logits, spot)
    return logits


def belief_over(window: Window, shape: tuple[int, ...], found: Answer, prompt: Prompt) -> Belief:
    """Over a window of the image, at `shape`. The clicks and the box bind the solve."""
    view = found.view
    inside = sigmoid(resample_plane(obeying(found, prompt), view.window, window, shape, ABSENT).clip(-30, 30))
    boundaries = resample_plane(view.boundaries, view.window, window, shape)
    anchors = prompt.marks(window, shape)
    return Belief(np.stack([1 - inside, inside]), object_classes(), anchors=anchors, boundaries=boundaries)


class Outline:
    """The energy around one answer."""

    def __init__(self, pyramid: Pyramid, found: Answer, prompt: Prompt, seed: int, changes: dict[str, Any]):
        self._prompt, self._shape, tuned = prompt, pyramid.levels[0].shape[:2], preset("sam")
        area = tuned.settings.overridden(**changes).area
        self.window, self._crops = pyramid.crops(_surroundings(found, prompt), 4 * area)
        shape = solve_shape(self._crops[0].shape, tuned.settings.changed(area=area))
        belief = belief_over(self.window, shape, found, prompt)
        # A small object has less evidence for each pixel of its outline, so it is smoothed less.
        size = math.sqrt(np.count_nonzero(belief.probabilities[1] > 0.5) + 1)
        settings = tuned.settings.weakened(size / FULL_SIZE).overridden(**changes)
        self.problem = Problem(self._crops[0], belief, settings, tuned.calibrations, seed)

    def mask(self, energy: str) -> np.ndarray:
        """The object in `solve`, without the cost of its confidence."""
        problem = self.problem
        labels = upscale_labels(problem.labels(energy), problem.image, problem.settings.outline_smoothing)
        return self._placed(self._enlarged(labels).astype(bool), False, True)

    def _enlarged(self, labels: np.ndarray) -> np.ndarray:
        return upscale_through(labels, self._crops, self.problem.settings.outline_smoothing)

    @cached_property
    def _ruled_out(self) -> np.ndarray:
        return self._prompt.marks(self.window) == 0

    def _placed(self, part: np.ndarray, outside: float, inside: float) -> np.ndarray:
        """The window's values in the whole image, with these two where the prompt or the window decides."""
        whole = np.full(self._shape, outside, part.dtype)
        whole[self.window] = part
        if self._prompt.box is not None:
            whole[self.window][self._ruled_out] = outside
        for click in self._prompt.clicks:
            whole[click.y, click.x] = inside if click.inside else outside
        return whole

    def solve(self, energy: str) -> Result:
        """For the whole image."""
        result, start = self.problem.solve(energy), time.perf_counter()
        labels = self._enlarged(result.indices)
        indices = self._placed(labels, 0, 1)
        confidence = self._placed(resize_plane(result.confidence, labels.shape), 1, 1)
        seconds = result.seconds | {"edges": result.seconds["edges"] + time.perf_counter() - start}
        return replace(result, indices=indices, confidence=confidence, seconds=seconds)


def _surroundings(found: Answer, prompt: Prompt) -> Window:
    clicked = [around(click) for click in prompt.clicks if click.inside]
    extent = enclosing(*filter(None, [found.view.extent(found.logits > -1) or prompt.box, *clicked]))
    margin = math.ceil(MARGIN * found.view.step)
    rows, columns = (
        slice(max(part.start - margin, 0), min(part.stop + margin, length))
        for part, length in zip(extent, found.view.picture.shape, strict=False)
    )
    return rows, columns
