"""Segmenting with a trained model."""

import time
from dataclasses import dataclass

import numpy as np

from segmenter.classes import Classes, Label, object_classes
from segmenter.energy.problem import Belief, Problem
from segmenter.methods.base import Method
from segmenter.methods.mosaic import segment_tiles, tiled_probabilities
from segmenter.model import Model
from segmenter.result import Result
from segmenter.settings import Settings


@dataclass(frozen=True, kw_only=True)
class Trained(Method):
    """Probabilities from a model's classifier."""

    model: Model
    only: str | int | None = None  # one class, to be told from all the others
    keep_scale: bool | None = None  # None: as the model was trained

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.only is not None:
            self.model.class_index(self.only)

    @property
    def classes(self) -> Classes:
        """The classes of the results."""
        if self.only is None:
            return self.model.classes
        label = self.model.classes[self.model.class_index(self.only)]
        background, plain = object_classes(label.name)
        if label.name == background.name:
            background = Label(0, "other", background.colour)
        return background, Label(1, label.name, label.colour if max(label.colour) > 32 else plain.colour)

    @property
    def tiled(self) -> bool:
        return self.model.keep_scale if self.keep_scale is None else self.keep_scale

    def pose(self, image: np.ndarray) -> Problem:
        start = time.perf_counter()
        settings = self.model.settings
        if self.tiled:
            probabilities, settings = tiled_probabilities(image, self.model)
        else:
            probabilities = self.model.classifier.predict(image)
        return self._problem(
            image, Belief(probabilities, self.classes, None, time.perf_counter() - start), settings
        )

    def _problem(self, image: np.ndarray, belief: Belief, settings: Settings) -> Problem:
        if self.only is not None:
            chosen = belief.probabilities[self.model.class_index(self.only)]
            belief = belief._replace(probabilities=np.stack([1 - chosen, chosen]))
        return Problem(image, belief, settings.changed(**self.changes), self.model.calibrations, self.seed)

    def segment(self, image: np.ndarray) -> Result:
        if not self.tiled:
            return super().segment(image)

        def solve(
            block: np.ndarray, probabilities: np.ndarray, marks: np.ndarray, settings: Settings
        ) -> Result:
            return self._problem(block, Belief(probabilities, self.classes, marks), settings).solve(
                self.energy
            )

        return segment_tiles(image, self.model, solve)
