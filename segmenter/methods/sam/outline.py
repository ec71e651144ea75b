"""The energy places the outline of SAM's mask. It is solved just around it, so a small object is as sharp."""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np
from PIL import Image

from segmenter.arrays.resample import Window, resample_plane, resize_plane
from segmenter.arrays.rows import sigmoid
from segmenter.classes import object_classes
from segmenter.energy.problem import Belief, Problem, solve_shape
from segmenter.energy.upscale import upscale_through
from segmenter.methods.presets import preset
from segmenter.methods.sam.prompts import Prompt, around, enclosing, sides
from segmenter.methods.sam.ranking import Answer
from segmenter.methods.sam.views import ABSENT
from segmenter.result import Result
from segmenter.settings import Settings

MARGIN = 8
"""Around a mask, in its cells."""
FULL_SIZE = 150
"""The side, in pixels of the solve, from which an object has the energy's full strength."""
REACH = 2.5
"""In cells: how far a click counts where SAM contradicts it."""


class Pyramid:
    """A picture, halved again and again. It is made once, as that would take longer than a click."""

    def __init__(self, picture: np.ndarray, least_area: int) -> None:
        self.levels = [picture]
        while self.levels[-1][..., 0].size > least_area:
            self.levels.append(np.array(Image.fromarray(self.levels[-1]).reduce(2)))

    def crops(self, window: Window, area: int) -> tuple[Window, list[np.ndarray]]:
        """A window that holds the given one, at each size from the first within `area` up to the full."""
        halvings = min(len(self.levels) - 1, max(0, math.ceil(math.log(math.prod(sides(window)) / area, 4))))
        ends = [(part.start >> halvings, -(-part.stop >> halvings)) for part in window]
        crops = [
            self.levels[halvings - n][tuple(slice(start << n, stop << n) for start, stop in ends)]
            for n in range(halvings + 1)
        ]
        rows, columns = (
            slice(start << halvings, (start << halvings) + length)
            for (start, _), length in zip(ends, crops[-1].shape, strict=False)
        )
        return (rows, columns), [np.ascontiguousarray(crop) for crop in crops]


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
        settings = _weakened(tuned.settings, min(1, size / FULL_SIZE)).overridden(**changes)
        self.problem = Problem(self._crops[0], belief, settings, tuned.calibrations, seed)

    def solve(self, energy: str) -> Result:
        """For the whole image."""
        result, start = self.problem.solve(energy), time.perf_counter()
        labels = upscale_through(result.indices, self._crops, self.problem.settings.outline_smoothing)
        indices, confidence = np.zeros(self._shape, np.int16), np.ones(self._shape, np.float32)
        indices[self.window] = labels
        confidence[self.window] = resize_plane(result.confidence, labels.shape)
        if self._prompt.box is not None:
            outside = self._prompt.marks(self.window) == 0
            indices[self.window][outside], confidence[self.window][outside] = 0, 1
        for click in self._prompt.clicks:
            indices[click.y, click.x], confidence[click.y, click.x] = click.inside, 1
        seconds = result.seconds | {"edges": result.seconds["edges"] + time.perf_counter() - start}
        return replace(result, indices=indices, confidence=confidence, seconds=seconds)


def _weakened(settings: Settings, factor: float) -> Settings:
    return settings.changed(
        grid_weight=factor * settings.grid_weight, region_weight=factor * settings.region_weight
    )


def _surroundings(found: Answer, prompt: Prompt) -> Window:
    clicked = [around(click) for click in prompt.clicks if click.inside]
    extent = enclosing(*filter(None, [found.view.extent(found.logits > -1) or prompt.box, *clicked]))
    margin = math.ceil(MARGIN * found.view.step)
    rows, columns = (
        slice(max(part.start - margin, 0), min(part.stop + margin, length))
        for part, length in zip(extent, found.view.picture.shape, strict=False)
    )
    return rows, columns
