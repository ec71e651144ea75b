"""The true result of a page. The browser shows it, and accepting and "Segment folder" save it."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from segmenter.arrays.colour import as_picture
from segmenter.arrays.resample import Window, resize_image
from segmenter.classes import Classes
from segmenter.classifier.network.views import View
from segmenter.energy.problem import Belief, Problem, solve_shape
from segmenter.labelled.layouts.formats.painted import UNPAINTED
from segmenter.labelling.choice import Choice
from segmenter.labelling.counting import edited, objects_of
from segmenter.labelling.images import Page
from segmenter.labelling.in_sight import solve_within
from segmenter.labelling.labels import Labels, positions
from segmenter.labelling.listing import Entry
from segmenter.labelling.starting import StartingModel, corrected
from segmenter.labelling.store import LabelStore
from segmenter.methods.quick import view_probabilities
from segmenter.model import Model
from segmenter.objects.background import find_background, with_object_classes
from segmenter.objects.measuring import Objects
from segmenter.result import LearntObjects, Outcome, Result

KEPT_PIXELS = 4_000_000
"""Of solved pages, beside the last."""


class Fit(NamedTuple):
    """What the labels of one revision have taught."""

    revision: int
    taught: int  # as in `Snapshot`
    classes: Classes
    painted: frozenset[int]  # the positions of the classes that have strokes
    model: Model | None  # None until two classes have
    chosen: str | None = None  # the saved model that is used in its place


@dataclass(frozen=True, eq=False)
class Settled:
    revision: int
    result: Result
    page: Page
    own: np.ndarray  # H x W, the objects that the user or a model of objects has numbered
    is_learnt: bool  # if not, whatever is not labelled is taken for background

    @cached_property
    def numbers(self) -> np.ndarray:
        """H x W class numbers as bytes, with UNPAINTED where there is no data."""
        table = np.array([*(label.number for label in self.result.legend), UNPAINTED], np.uint8)
        return table[self.result.kept_indices]

    @cached_property
    def objects(self) -> Objects:
        return objects_of(self.result, self.page.source, [self.own])


class OvertakenError(Exception):
    """The labels have changed, so the result in hand is no longer wanted."""


class Settler:
    """Local edits are laid over a solved page, so they move nothing else and need no new solve."""

    def __init__(
        self,
        store: LabelStore,
        choice: Choice,
        starting: StartingModel | None,
        views: Callable[[int, bool], list[View]],
    ) -> None:
        self._store, self._images, self._choice = store, store.images, choice
        self._starting, self._views, self._lock = starting, views, threading.Lock()
        self._solved: dict[tuple[object, ...], Result] = {}
        self._last: tuple[int, Settled] | None = None
        self._waiting: tuple[object, Problem] | None = None  # of which only a part is solved
        self._posed = lru_cache(1)(lambda key, _entry, model: self._images.for_model(key, model))
        self._found = lru_cache(1)(self._find)

    def has_model(self, fit: Fit) -> bool:
        return bool(fit.chosen or fit.model or self._starting)

    def is_ready(self, key: int, fit: Fit) -> bool:
        """Whether a page can be settled without solving it."""
        is_given = not self.has_model(fit) or self._store.labels(key).is_complete
        return is_given or self._identity(key, fit) in self._solved

    def settle(self, key: int, fit: Fit, is_open: bool = True, may_stop: bool = False) -> Settled | None:
        """None while there is nothing to go by. What an open page needs is kept for the next time."""
        if (last := self._last) and (last[0], last[1].revision) == (key, fit.revision):
            return last[1]
        page, labels = self._images.page(key, is_open), self._store.labels(key)
        is_learnt = self.has_model(fit) or labels.is_complete
        if self.has_model(fit) and not labels.is_complete:
            result = self._solution(key, fit, page, labels, is_open, may_stop)
        elif labels.is_complete or labels.edits.any():
            indices = np.full(labels.numbers.shape, find_background(fit.classes) or 0, np.int16)
            result = Result(
                indices, np.zeros(indices.shape, np.float32), fit.classes, "unary", Outcome(0), {}
            )
        else:
            return None
        result = replace(result, legend=fit.classes, marks=positions(labels.numbers, fit.classes))
        confidence = np.where(labels.numbers == UNPAINTED, result.confidence, np.float32(1))
        indices, own = edited(result, labels, result.objects)
        result = replace(result, indices=indices, confidence=confidence, learnt=None)
        own = np.zeros_like(labels.edits) if self._images.extent(key).is_volume else own
        settled = Settled(fit.revision, result.without(page.source.missing), page, own, is_learnt)
        self._last = (key, settled) if is_open else self._last
        return settled

    def part(self, key: int, fit: Fit, window: Window) -> np.ndarray | None:
        """Class numbers in a window of an open page. None unless they come before the true result."""
        if fit.chosen or not fit.model or self.is_ready(key, fit):
            return None
        page, labels = self._images.page(key, True), self._store.labels(key)
        with self._lock:
            problem = self._problem(key, fit, page, labels, True)
            self._waiting = self._identity(key, fit), problem
            indices = solve_within(problem, window)
        numbers, own = np.array([label.number for label in fit.classes], np.uint8), labels.numbers[window]
        shown = np.where(own == UNPAINTED, numbers[indices], own)
        return (
            shown if page.source.missing is None else np.where(page.source.missing[window], UNPAINTED, shown)
        )

    def _problem(self, key: int, fit: Fit, page: Page, labels: Labels, is_open: bool) -> Problem:
        if self._waiting and self._waiting[0] == self._identity(key, fit):
            return self._waiting[1]
        return self._pose(key, fit, page, positions(labels.taught(), fit.classes), is_open)

    def _identity(self, key: int, fit: Fit) -> tuple[object, ...]:
        return key, fit.taught, fit.chosen and self._choice.model(fit.chosen, fit.classes).model

    def _solution(self, key: int, fit: Fit, page: Page, labels: Labels, is_open: bool, stop: bool) -> Result:
        def check() -> None:
            if stop and self._store.snapshot().taught != fit.taught:
                raise OvertakenError

        identity = self._identity(key, fit)
        if known := self._solved.get(identity):
            return known
        with self._lock:
            if known := self._solved.get(identity):
                return known
            check()
            problem, self._waiting = self._problem(key, fit, page, labels, is_open), None
            check()
            result = self._with_objects(problem.solve(), key, fit)
            if is_open:
                kept = [item for item in self._solved.items() if item[0][1] == fit.taught]
                self._solved = dict(
                    [*kept[::-1][: KEPT_PIXELS // result.indices.size][::-1], (identity, result)]
                )
            return result

    def _with_objects(self, result: Result, key: int, fit: Fit) -> Result:
        """Under a model of objects, its objects decide the classes that it has learnt them of."""
        given = (
            self._choice.model(fit.chosen, fit.classes)
            if fit.chosen
            else None
            if fit.model
            else self._starting
        )
        if not (given and given.model.objects):
            return result
        places = positions(np.array(given.numbers), fit.classes).tolist()
        if min(places) < 0:
            return result
        learnt = self._found(key, self._images.entry(key), given.model).as_classes(places)
        indices = with_object_classes(result.indices, learnt.numbers, learnt, find_background(fit.classes))
        return replace(result, indices=indices, learnt=learnt)

    def _find(self, key: int, entry: Entry, model: Model) -> LearntObjects:
        learnt = self._images.loaded(key, model).with_objects(self._posed(key, entry, model).solve()).learnt
        assert learnt
        return learnt

    def _pose(self, key: int, fit: Fit, page: Page, marks: np.ndarray, is_open: bool) -> Problem:
        """Under the chosen model; or else the strokes' model, the starting model or both."""
        given = self._choice.model(fit.chosen, fit.classes) if fit.chosen else self._starting
        if given:
            problem = self._posed(key, self._images.entry(key), given.model)
            start = given.rearranged(problem.belief.probabilities, fit.classes)
            if fit.chosen or not fit.model:
                belief = problem.belief._replace(probabilities=start, classes=fit.classes, marks=marks)
                return problem.reweighted(belief, problem.settings)
        assert fit.model
        picture, settings = as_picture(page.image), fit.model.settings
        scored = resize_image(picture, solve_shape(picture.shape, settings))
        learnt = view_probabilities(fit.model, self._views(key, is_open), scored)
        probabilities = corrected(start, learnt, fit.painted) if given else learnt
        return Problem(picture, Belief(probabilities, fit.classes, marks), settings)
