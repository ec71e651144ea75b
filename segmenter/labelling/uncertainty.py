"""Where to paint next: the image, and the place in it, about which the classifier is least sure."""

from collections import deque
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter

from segmenter.arrays.rows import softmax
from segmenter.classifier.network.fit_perceptron import table_logits
from segmenter.classifier.network.predictor import NetworkClassifier
from segmenter.classifier.network.stroke_points import scattered_features
from segmenter.errors import SegmenterError, UsageError
from segmenter.labelling.learner import Learner
from segmenter.labelling.listing import PAGE

NEW_IMAGES = 10
"""Looked at for each suggestion, beside those that are remembered."""
REMEMBERED = 100
PROBES = 400
"""Points of each remembered image."""
PLACE = 0.1
"""The side of the suggested place, as a share of the image's."""


class Suggestion(NamedTuple):
    image: int  # the key of its page
    x: float  # shares of the width and the height
    y: float
    compared: int  # images


class Uncertainty:
    """Keeps a few hypercolumns of each image, which any later classifier can score at once."""

    def __init__(self, learner: Learner) -> None:
        self._learner, self._images = learner, learner.images
        self._rng, self._listed = np.random.default_rng(0), -1
        self._waiting: deque[int] = deque()  # images; the tables below are by the keys of pages
        self._probes: dict[int, np.ndarray] = {}
        self._starting_doubt: dict[int, float] = {}
        self._suggested: dict[int, int] = {}  # the revision at which each image last was

    def suggest(self, current: object = None) -> Suggestion:
        """Asked again with the same labels, it goes on to the next least sure image.

        The `current` page is suggested only if there is no other.
        """
        with self._learner.lock:
            fit = self._learner.fit()
            if fit.model is None and self._learner.starting is None:
                raise UsageError("paint two classes first")
            self._survey()
            classifier = fit.model.classifier if fit.model else None
            doubts = dict(self._starting_doubt)
            if isinstance(classifier, NetworkClassifier):
                for index, rows in self._probes.items():
                    logits = table_logits(classifier.first.perceptron, rows)[:, :-1]
                    doubts[index] = _doubt(softmax(logits.T))
            ranked = sorted(filter(self._is_open, doubts), key=doubts.__getitem__, reverse=True)
            if not ranked:
                raise UsageError("every image that can be read has a full mask")
            others = [index for index in ranked if index != current] or ranked
            if all(self._suggested.get(index) == fit.revision for index in others):
                self._suggested.clear()
            index = next(index for index in others if self._suggested.get(index) != fit.revision)
            self._suggested[index] = fit.revision
            # A stack is looked at anew each time, in another slice.
            spent = [i for i in doubts if not self._is_open(i) or (i == index and self._is_stack(i))]
            for surest in dict.fromkeys(ranked[: REMEMBERED - 1 : -1] + spent):
                del self._probes[surest]
                self._starting_doubt.pop(surest, None)
                self._waiting.append(surest % PAGE)
            if (answer := self._learner.answer(index)) is None:
                raise UsageError("paint two classes first")
        side = max(1, round(PLACE * answer.confidence.size**0.5))
        around = uniform_filter(answer.confidence, side, mode="constant", cval=1)
        row, column = np.unravel_index(around.argmin(), around.shape)
        return Suggestion(index, (column + 0.5) / around.shape[1], (row + 0.5) / around.shape[0], len(ranked))

    def _is_open(self, key: int) -> bool:
        return key not in self._learner.store.complete and key % PAGE not in self._images.problems

    def _is_stack(self, key: int) -> bool:
        return bool(self._images.extent(key).pages)

    def _survey(self) -> None:
        if self._listed != self._images.listing.version:
            self._listed, self._probes, self._starting_doubt = self._images.listing.version, {}, {}
            self._waiting = deque(self._rng.permutation(self._images.present()).tolist())
        wanted = len(self._probes) + NEW_IMAGES
        for _ in range(len(self._waiting)):
            if len(self._probes) == wanted:
                return
            index, before = self._waiting.popleft(), len(self._probes)
            with suppress(SegmenterError):  # the image is now among the folder's problems
                if keys := list(filter(self._is_open, self._images.keys(index))):
                    masks = self._learner.store.snapshot().masks
                    self._probe(int(self._rng.choice([key for key in keys if key not in masks] or keys)))
            if len(self._probes) == before:
                self._waiting.append(index)

    def _probe(self, index: int) -> None:
        image, starting = self._images.read(index), self._learner.starting
        self._probes[index] = scattered_features(self._learner.plan.views(image, 1)[0], PROBES)
        if starting and self._learner.latest.model is None:
            self._starting_doubt[index] = _doubt(
                self._images.for_model(index, starting.model).belief.probabilities
            )
        else:
            self._starting_doubt[index] = 0.0


def _doubt(probabilities: np.ndarray) -> float:
    """For K x ..., the share of the points that the classifier expects to get wrong."""
    return float(1 - probabilities.max(axis=0).mean())
