"""Carrying out the page's local edits, among them clicks and boxes, which SAM turns into objects."""

import threading
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from skimage.measure import find_contours

from segmenter.errors import UsageError
from segmenter.labelled.layouts.formats.painted import AREA
from segmenter.labelling import edits
from segmenter.labelling.labels import Labels
from segmenter.labelling.learner import Learner
from segmenter.labelling.listing import Entry
from segmenter.labelling.strokes import Stroke
from segmenter.methods.interactive import Box, box_window
from segmenter.methods.sam.prompts import Click, Prompt
from segmenter.methods.sam.selection import EncodedImage, Selection
from segmenter.objects.background import find_background

CLICKS = ("click", "box", "more", "less")


class _Clicked(NamedTuple):
    """The last object, which further clicks may correct."""

    key: int
    revision: int | None  # of its page's mask, once it was saved
    selection: Selection
    number: int
    before: Labels
    taken_from: int  # the numbered object that it may take pixels of


class Editor:
    def __init__(self, learner: Learner) -> None:
        self._learner, self._store, self._images = learner, learner.store, learner.images
        self._encoded, self._encoding, self._lock = (
            lru_cache(2)(self._encode),
            threading.Lock(),
            threading.Lock(),
        )
        self._last: _Clicked | None = None

    def prepare(self, key: int) -> EncodedImage:
        """The slow step of a first click. The page asks for it as soon as the tool is taken up."""
        with self._encoding:
            return self._encoded(key, self._images.entry(key))

    def _encode(self, key: int, _entry: Entry) -> EncodedImage:
        page = self._images.page(key)
        return EncodedImage(page.image, page.source.missing).prepare()

    def glance(self, key: int, stroke: Stroke) -> list[list[list[float]]]:
        """SAM's first idea of a click or a box, as outlines of X, Y points. It is only shown, never saved."""
        view, shape = self.prepare(key).views.whole, self._images.extent(key).shape
        if len(stroke.points) > 1:
            logits = view.decode(Prompt(box=box_window(_box(stroke, shape), shape))).logits[0]
        else:
            masks = view.decode(Prompt((Click.at(stroke.pixel(shape)[::-1]),)))
            logits = masks.logits[1 + masks.qualities[1:].argmax()]
        lines = find_contours(np.pad(logits, 1, constant_values=-32), 0)
        return [((line - 0.5) * shape / logits.shape)[:, ::-1].round(1).tolist() for line in lines]

    def edit(self, key: int, tool: str, stroke: Stroke) -> None:
        store = self._store
        if tool in CLICKS:
            with self._lock:
                return self._click(key, tool, stroke)
        if tool != "polygon" and tool not in edits.OF_RESULT:
            raise UsageError("there is no such tool")
        shown = None if tool == "polygon" else self._learner.settled(key)
        with store.lock:
            store.label(stroke.number)
            if tool == "polygon":
                store.edit(key, lambda old: edits.polygon(old, stroke, self._is_object(stroke.number)))
            elif shown and shown.revision != store.revision:
                raise UsageError("the result has just changed; look at it, and try again")
            else:
                store.edit(key, lambda old: edits.OF_RESULT[tool](old, stroke, shown))

    def _is_object(self, number: int) -> bool:
        return self._store.classes.index(self._store.label(number)) != find_background(self._store.classes)

    def _click(self, key: int, tool: str, stroke: Stroke) -> None:
        store, revision = self._store, self._store.snapshot().masks.get(key)
        store.label(stroke.number)
        before, last = store.labels(key), self._last
        if tool == "box":
            selection = self.prepare(key).box(_box(stroke, before.numbers.shape))
            last = _Clicked(key, None, selection, stroke.number, before, 0)
        else:
            row, column = stroke.pixel(before.numbers.shape)
            if tool == "click":
                selection = self.prepare(key).click(column, row)
                last = _Clicked(key, None, selection, stroke.number, before, int(before.objects[row, column]))
            elif last and (last.key, last.revision) == (key, revision):
                last = last._replace(selection=last.selection.click(column, row, inside=tool == "more"))
            else:
                raise UsageError("only the object that was just clicked can be corrected; click one first")
        with_object = self._placed(last, last.selection.mask)
        with store.lock:
            store.label(last.number)
            if store.snapshot().masks.get(key) != revision:
                raise UsageError("the labels have just changed in another tab; try again")
            store.edit(key, lambda _: with_object)
            self._last = last._replace(revision=store.snapshot().masks.get(key))

    def _placed(self, clicked: _Clicked, inside: np.ndarray) -> Labels:
        """Earlier objects of its class keep their pixels, so a second click on one adds to it."""
        before, number = clicked.before, clicked.number
        if not self._is_object(number):
            return before.painted(inside, number, AREA)
        alike = np.where(before.numbers == number, before.objects, 0)
        inside = inside & ((alike == 0) | (alike == clicked.taken_from))
        if not inside.any():
            raise UsageError("no new object was found there")
        if clicked.taken_from and (alike == clicked.taken_from).any():
            return before.painted(inside, number, clicked.taken_from)
        return before.with_object(inside, number)


def _box(stroke: Stroke, shape: tuple[int, ...]) -> Box:
    """From its first point to its last, within the image."""
    ends = np.clip(stroke.points[[0, -1]], 0, shape[::-1])
    (left, top), (right, bottom) = np.sort(np.rint(ends), axis=0).astype(int).tolist()
    return left, top, right, bottom
