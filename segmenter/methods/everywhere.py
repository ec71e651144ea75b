"""From strokes on an image to everything in it that looks like them."""

import time
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from segmenter.arrays.resample import resize_image
from segmenter.channels.preparing import own_levels
from segmenter.classes import Classes
from segmenter.classifier.network.banks import FilterBank, choose_bank
from segmenter.classifier.network.stroke_points import sample_points
from segmenter.energy.problem import Belief, Problem, solve_shape
from segmenter.io.images import DEFAULT_MAX_PIXELS, ImageSource
from segmenter.io.opening import Reading, read_source
from segmenter.io.scribbles import read_scribbles
from segmenter.methods.base import Loaded, Method
from segmenter.methods.quick import QuickPlan, quick_model, view_probabilities


class StrokeLearner:
    """An image that the filter banks have seen, so that any strokes on it are quickly learnt."""

    def __init__(self, image: np.ndarray, bank: FilterBank) -> None:
        self._image, self._plan = image, QuickPlan.of([image], image[..., 0].size, bank)
        self._views = self._plan.views(image)

    def pose(self, marks: np.ndarray, classes: Classes, seed: int = 0, **changes: Any) -> Problem:
        """`changes` are to the energy's settings."""
        model = quick_model([sample_points(self._views, marks, seed)], classes, self._plan)
        settings = model.settings.overridden(**changes)
        small = resize_image(self._image, solve_shape(self._image.shape, settings))
        belief = Belief(view_probabilities(model, self._views, small), classes, marks)
        return Problem(self._image, belief, settings, seed=seed)


@dataclass(frozen=True, kw_only=True)
class Everywhere(Method):
    """Marked pixels keep their class, and the others go by their looks, however far from a stroke."""

    scribbles: ImageSource
    max_pixels: float = DEFAULT_MAX_PIXELS
    marked: tuple[np.ndarray, Classes] | None = field(default=None, repr=False)  # the strokes, once read

    def load(self, image: ImageSource, reading: Reading) -> Loaded:
        source = read_source(image, reading)
        marked = read_scribbles(self.scribbles, source.shown(), None, self.max_pixels)
        return Loaded(
            replace(self, marked=marked), own_levels(source, marked[0], composite_only=False), source
        )

    def pose(self, image: np.ndarray) -> Problem:
        start = time.perf_counter()
        marks, classes = self.marked or read_scribbles(self.scribbles, image, None, self.max_pixels)
        problem = StrokeLearner(image, choose_bank()).pose(marks, classes, self.seed, **self.changes)
        problem.seconds["classifier"] = time.perf_counter() - start - problem.seconds["unary"]
        return problem
