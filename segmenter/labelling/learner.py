"""Refitting after each stroke, and a quick preview of the open page from its last one."""

import math
import threading
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from segmenter.arrays.colour import as_picture
from segmenter.arrays.resample import resize_image, resize_labels, resize_planes, shape_within, shrink_marks
from segmenter.classes import Classes
from segmenter.classifier.network.banks import choose_bank
from segmenter.classifier.network.stroke_points import Points, sample_points
from segmenter.classifier.network.views import View
from segmenter.energy.problem import Belief, Problem, solve_shape
from segmenter.energy.upscale import upscale_labels
from segmenter.errors import SegmenterError, UsageError
from segmenter.labelled.layouts.formats.painted import UNPAINTED
from segmenter.labelling.choice import Choice
from segmenter.labelling.following import Follower
from segmenter.labelling.labels import positions
from segmenter.labelling.listing import PAGE, Entry
from segmenter.labelling.settling import Fit, Settled, Settler
from segmenter.labelling.starting import StartingModel, corrected
from segmenter.labelling.store import LabelStore, Snapshot
from segmenter.methods.quick import (
    SETTINGS,
    SURVEY_AREA,
    SURVEYED,
    QuickPlan,
    quick_model,
    view_probabilities,
)

LIVE_POINTS = 4000
"""Over all images. The time of a fit grows with them."""
LIVE_SCORES = 240_000
"""Scored points times classes, for the open image."""
LEAST_POINTS = 12
SHOWN_AREA = 4 * SETTINGS.area
"""Of a preview, which is enlarged along the image's edges once."""


class Answer(NamedTuple):
    """A preview. What is saved is `Settled`."""

    revision: int
    classes: Classes
    indices: np.ndarray  # h x w positions in `classes`, at the size of the solve
    confidence: np.ndarray  # h x w, the probability of that class; 1 under a stroke

    def numbers(self, image: np.ndarray) -> np.ndarray:
        """Class numbers as bytes, enlarged along the edges of a larger copy of the image."""
        table = np.array([label.number for label in self.classes], np.uint8)
        return table[upscale_labels(self.indices, as_picture(image), SETTINGS.outline_smoothing)]


@dataclass
class _Opened:
    """What is kept of an image from one stroke to the next."""

    shown: np.ndarray
    small: np.ndarray
    views: list[View]
    start: Belief | None = None
    problem: Problem | None = None
    answer: Answer | None = None


class Learner:
    """Does one thing at a time, and always with the newest labels."""

    def __init__(self, store: LabelStore, starting: StartingModel | None = None) -> None:
        self.store, self.images, self.starting = store, store.images, starting
        self.bank = choose_bank()
        self.lock = threading.RLock()
        self.latest = Fit(-1, -1, (), frozenset(), None)
        self.unread = 0  # masks that the fit in hand has yet to sample
        self._points: dict[int, tuple[int, Points]] = {}  # with their mask's revision; labels are numbers
        self._kept = lru_cache(2)(self._opened)
        self.follower, self.choice = Follower(store), Choice(store, live=starting is not None)
        self.settler = Settler(store, self.choice, starting, self._views)

    @cached_property
    def plan(self) -> QuickPlan:
        """From images spread over the folder, so that it does not change as more are painted."""
        areas, reduced = [], []
        for index in self.images.spread():
            with suppress(SegmenterError):
                image = self.images.read(self.images.middle(index))
                areas.append(math.prod(image.shape[:2]))
                reduced.append(resize_image(image, shape_within(image.shape, SURVEY_AREA)))
            if len(reduced) == SURVEYED:
                break
        if not reduced:
            raise SegmenterError(f"{self.images.root}: none of its images can be read")
        return QuickPlan.of(reduced, int(np.median(areas)), self.bank)

    def fit(self, current: int | None = None) -> Fit:
        """The classifier for the strokes of all images. `current` is about to be solved."""
        with self.lock:
            with self.store.lock:
                snapshot, chosen = self.store.snapshot(), self.choice.name
            if snapshot.taught != self.latest.taught:
                self._update_points(snapshot, current)
                points = [self._numbered(self._points[key][1], snapshot) for key in sorted(self._points)]
                painted = frozenset(int(c) for some in points for c in np.unique(some.labels) if c >= 0)
                model = quick_model(points, snapshot.classes, self.plan) if len(painted) > 1 else None
                self.latest = Fit(snapshot.revision, snapshot.taught, snapshot.classes, painted, model)
            return self.latest._replace(revision=snapshot.revision, classes=snapshot.classes, chosen=chosen)

    def settled(self, key: int) -> Settled | None:
        """A page's true result. Strokes are answered meanwhile."""
        return self.settler.settle(key, self.fit(key))

    def answer(self, index: int) -> Answer | None:
        """None while there is nothing to go by."""
        with self.lock:
            opened, fit = self._open(index), self.fit(index)
            if fit.model is None and self.starting is None:
                return None
            if opened.answer is None or opened.answer.revision != fit.revision:
                opened.answer = self._solve(index, opened, fit)
            return opened.answer

    def shown(self, index: int, answer: Answer) -> np.ndarray:
        """An answer's class numbers at the size that the page draws."""
        with self.lock:
            numbers, labels = answer.numbers(self._open(index).shown), self.store.labels(index)
        if not labels.edits.any():
            return numbers
        own = resize_labels(labels.numbers, numbers.shape)
        return np.where(own == UNPAINTED, numbers, own)

    def accept(self, index: int, revision: object) -> None:
        """Give every unpainted pixel the class that it has in the true result of this revision."""
        if (settled := self.settled(index)) is None:
            raise UsageError("there is no result to accept yet; paint two classes first")
        table = np.array([label.number for label in settled.result.legend], np.uint8)
        with self.store.lock:
            if not revision == settled.revision == self.store.revision:
                raise UsageError("the result has just changed; look at it, and accept it again")
            self.store.edit(index, lambda old: old.completed(table[settled.result.indices], settled.own))

    def _open(self, key: int) -> _Opened:
        return self._kept(key, self.images.entry(key))

    def _views(self, key: int, is_open: bool) -> list[View]:
        return self._open(key).views if is_open else self.plan.views(self.images.read(key))

    def _opened(self, index: int, _entry: Entry) -> _Opened:
        image = self.images.recent(index)
        shown = resize_image(as_picture(image), shape_within(image.shape, SHOWN_AREA))
        small = resize_image(shown, solve_shape(shown.shape, SETTINGS))
        opened = _Opened(shown, small, self.plan.views(image))
        if self.starting:
            opened.start = self.images.for_model(index, self.starting.model).belief
        return opened

    def _update_points(self, snapshot: Snapshot, current: int | None) -> None:
        most = max(LEAST_POINTS, LIVE_POINTS // max(1, len(snapshot.lessons)))
        earlier, self._points = self._points, {}
        for done, (index, revision) in enumerate(snapshot.lessons.items(), 1):
            self.unread = max(0, len(snapshot.lessons) - max(done, len(earlier)))
            if index in earlier and earlier[index][0] == revision:
                self._points[index] = revision, earlier[index][1].thinned(most)
                continue
            try:
                if (mask := self.store.labels(index).taught()).min() == UNPAINTED:
                    continue
                views = self._views(index, index == current)
            except SegmenterError as error:
                self.images.problems[index % PAGE] = str(error)
                continue
            numbers = np.where(mask == UNPAINTED, np.int16(-1), mask)
            self._points[index] = revision, sample_points(views, numbers).thinned(most)

    @staticmethod
    def _numbered(points: Points, snapshot: Snapshot) -> Points:
        return points._replace(labels=positions(points.labels, snapshot.classes))  # -1 reads as UNPAINTED

    def _solve(self, index: int, opened: _Opened, fit: Fit) -> Answer:
        small, settings, boundaries, start = opened.small, SETTINGS, None, None
        if self.starting and opened.start:
            start = self.starting.rearranged(opened.start.probabilities, fit.classes)
            if fit.model is None:
                probabilities, boundaries = resize_planes(start, small.shape), opened.start.boundaries
                settings = self.starting.model.settings.changed(area=small.size)
        if fit.model is not None:
            settings = fit.model.settings.changed(area=SETTINGS.area)
            scored = resize_image(
                small, shape_within(small.shape, max(LIVE_SCORES / len(fit.classes), 40_000))
            )
            probabilities = resize_planes(view_probabilities(fit.model, opened.views, scored), small.shape)
            probabilities = probabilities if start is None else corrected(start, probabilities, fit.painted)
        marks = shrink_marks(positions(self.store.labels(index).taught(), fit.classes), small.shape)
        belief = Belief(probabilities, fit.classes, marks, boundaries=boundaries)
        opened.problem = (
            opened.problem.reweighted(belief, settings)
            if opened.problem
            else Problem(small, belief, settings)
        )
        last = opened.answer
        # Regions take a third of the time, and bring a preview little nearer to the true result.
        indices = opened.problem.labels(
            "pairwise", last.indices if last and last.classes == fit.classes else None
        )
        confidence = np.take_along_axis(probabilities, indices[None], axis=0)[0]
        return Answer(fit.revision, fit.classes, indices, np.where(marks >= 0, np.float32(1), confidence))
