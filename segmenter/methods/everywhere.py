"""From strokes on an image to everything in it that looks like them."""

import time
from dataclasses import dataclass, field, replace

import numpy as np

from segmenter.arrays.resample import resize_image
from segmenter.channels.preparing import own_levels
from segmenter.classes import Classes
from segmenter.classifier.network.ridge import sample_points
from segmenter.classifier.network.views import make_views
from segmenter.energy.problem import Belief, Problem, solve_shape
from segmenter.io.images import DEFAULT_MAX_PIXELS, ImageSource
from segmenter.io.opening import Reading, read_source
from segmenter.io.scribbles import read_scribbles
from segmenter.methods.base import Loaded, Method
from segmenter.methods.quick import QuickPlan, quick_model, view_probabilities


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
        plan = QuickPlan.of([image], marks.size)
        views = make_views(image, plan.area, plan.turns)
        model = quick_model([sample_points(views, marks, self.seed)], classes, plan)
        settings = model.settings.overridden(**self.changes)
        probabilities = view_probabilities(
            model, views, resize_image(image, solve_shape(image.shape, settings))
        )
        belief = Belief(probabilities, classes, marks, time.perf_counter() - start)
        return Problem(image, belief, settings, seed=self.seed)
