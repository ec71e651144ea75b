"""Segmenting from probabilities that another program made."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from segmenter.classes import numbered_classes
from segmenter.io.probabilities import ProbabilitySource, read_probabilities
from segmenter.methods import Method
from segmenter.problem import Belief, Problem
from segmenter.settings import Settings

SETTINGS = Settings()


@dataclass(frozen=True, kw_only=True)
class External(Method):
    """The arguments are those of `read_probabilities`, and a name for each class."""

    source: ProbabilitySource
    axis: str | None = None
    kind: str | None = None
    names: Sequence[str] | None = None

    def pose(self, image: np.ndarray) -> Problem:
        start = time.perf_counter()
        probabilities, numbers = read_probabilities(self.source, image.shape, self.axis, self.kind)
        belief = Belief(
            probabilities, numbered_classes(numbers, self.names), None, time.perf_counter() - start
        )
        return Problem(image, belief, SETTINGS.changed(**self.changes), seed=self.seed)
