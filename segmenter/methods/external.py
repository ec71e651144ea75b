"""Segmenting from probabilities that another program made."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from segmenter.arrays.resample import blur, resize_labels, resize_planes
from segmenter.classes import numbered_classes
from segmenter.energy.problem import Belief, Problem, solve_shape
from segmenter.io.pixels import DEFAULT_MAX_PIXELS
from segmenter.io.probabilities import ProbabilitySource, read_class_probabilities
from segmenter.methods.base import Method
from segmenter.methods.edges import predict_boundaries
from segmenter.methods.presets import preset
from segmenter.settings import LARGEST_SOLVE, Settings

DOUBT = 0.012
"""How far the outline of a hard mask may be out, as a share of the image's side."""


@dataclass(frozen=True, kw_only=True)
class External(Method):
    """The arguments are those of `read_probabilities`, and a name for each class."""

    source: ProbabilitySource
    axis: str | None = None
    kind: str | None = None
    names: Sequence[str] | None = None
    max_pixels: float = DEFAULT_MAX_PIXELS

    def pose(self, image: np.ndarray) -> Problem:
        start, tuned = time.perf_counter(), preset("refine")
        probabilities, classes = read_class_probabilities(
            self.source, image.shape, self.axis, self.kind, self.max_pixels, image
        )
        if self.names is not None:
            classes = numbered_classes([label.number for label in classes], self.names)
        area = max(tuned.settings.area, min(probabilities[0].size, LARGEST_SOLVE))
        settings = tuned.settings.changed(area=area).overridden(**self.changes)
        marks = _trimap_marks(probabilities, image.shape)
        probabilities = soften(probabilities, image.shape, settings)
        boundaries = predict_boundaries(image) if settings.learnt_edges else None
        belief = Belief(probabilities, classes, marks, time.perf_counter() - start, boundaries=boundaries)
        return Problem(image, belief, settings, tuned.calibrations, self.seed)


def _trimap_marks(probabilities: np.ndarray, shape: tuple[int, ...]) -> np.ndarray | None:
    """The black and white of a trimap, which must keep their classes; None for any other probabilities."""
    plane = probabilities[-1]
    black, white = plane < 1e-4, plane > 1 - 1e-4
    grey = plane[~black & ~white][::7]
    if len(probabilities) > 2 or not (grey.size and black.any() and white.any()):
        return None
    # A large trimap has been reduced, which blends a few of its pixels.
    level = np.median(grey)
    if not 0.2 < level < 0.8 or (np.abs(grey - level) < 1e-4).mean() < 0.8:
        return None
    return resize_labels(2 * white.view(np.int8) + black.view(np.int8) - 1, shape)


def soften(probabilities: np.ndarray, shape: tuple[int, ...], settings: Settings) -> np.ndarray:
    """Give a hard mask some doubt along its outlines, so that they can move. Soft probabilities stay."""
    if (probabilities.max(axis=0) < 0.999).mean() > 0.002:
        return probabilities
    planes = resize_planes(probabilities, solve_shape(shape, settings))
    # Keeping a share of the mask itself helps thin parts survive.
    return 0.15 * planes + 0.85 * blur(planes, DOUBT * planes[0].size ** 0.5)
