"""The labels on disk. A change is written and flushed before it shows in memory or is acknowledged."""

import os
import threading
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from segmenter.classes import Classes, Label
from segmenter.errors import SegmenterError, UsageError
from segmenter.io.atomic import check_folder
from segmenter.io.provenance import Stamp, source_of
from segmenter.labelled.layouts.formats.painted import CLASS_FILE, FOLDER, UNPAINTED, MaskName
from segmenter.labelling import class_list
from segmenter.labelling.history import History, Patch
from segmenter.labelling.images import ImageFolder
from segmenter.labelling.labels import Labels, PaintedOn, as_file, read_labels
from segmenter.labelling.listing import PAGE, Entry
from segmenter.labelling.saving import check_no_link, save
from segmenter.labelling.strokes import Stroke


class Snapshot(NamedTuple):
    revision: int  # grows with every change that can alter a result
    taught: int  # the revision of the last change that can alter the classifier
    classes: Classes  # in the order of their numbers
    masks: dict[int, int]  # for each page that has a mask, the revision of its last change
    lessons: dict[int, int]  # likewise, of the last change to what it teaches


class LabelStore:
    """Each page's `Labels`, by its key. Nothing is written until something changes."""

    def __init__(self, images: ImageFolder, starting: Classes = ()) -> None:
        self.images, self.home = images, images.workspace / FOLDER
        check_no_link(self.home / CLASS_FILE)
        try:
            check_folder(self.home, self.home)
        except SegmenterError as error:
            raise SegmenterError(f"{error}; name a folder for the labels with --labels") from None
        self._saved: Classes = ()
        if (self.home / CLASS_FILE).exists():
            self._saved = class_list.saved_classes(self.home / CLASS_FILE)
        self.classes = (
            class_list.extended(self._saved, starting)
            or class_list.declared_classes(images.root)
            or class_list.FIRST
        )
        self.revision, self._taught, self.history, self.lock = 0, 0, History(), threading.RLock()
        self.complete: set[int] = set()  # of the masks read so far, those with every pixel labelled
        self.removed: dict[int, tuple[Label, dict[int, Patch]]] = {}  # classes, with what restores them
        self._masks = dict.fromkeys(self._keys_on_disk(), 0)
        self._lessons = dict(self._masks)
        self._highest = self.classes[-1].number
        self._decode, self.painted_on = lru_cache(2)(self._decoded), lru_cache(1000)(_painted_on)

    def snapshot(self) -> Snapshot:
        with self.lock:
            return Snapshot(self.revision, self._taught, self.classes, dict(self._masks), dict(self._lessons))

    def on_disk(self) -> dict[MaskName, Path]:
        """Every mask, whether or not it has an image."""
        found = ((path.relative_to(self.home), path) for path in sorted(self.home.rglob("*.png")))
        shown = ((name, path) for name, path in found if not any(part[0] == "." for part in name.parts))
        return {MaskName.of(name): path for name, path in shown}

    def _keys_on_disk(self) -> list[int]:
        entries = self.images.entries
        places = {(entries[n].file, entries[n].listed.series): n for n in self.images.present()}
        return [places[name[:2]] + PAGE * name.page for name in self.on_disk() if name[:2] in places]

    def reread(self, indices: Iterable[int]) -> None:
        """These images, or their masks' files, have changed."""
        with self.lock:
            self._taught = self.revision = self.revision + 1
            changed = set(indices)
            for table in (self._masks, self._lessons, self.history.undo, self.history.redo):
                for key in [key for key in table if key % PAGE in changed]:
                    del table[key]
            for key in (key for key in self._keys_on_disk() if key % PAGE in changed):
                self._masks[key] = self._lessons[key] = self.revision
            self.complete -= {key for key in self.complete if key % PAGE in changed}
            for _, patches in self.removed.values():
                for key in [key for key in patches if key % PAGE in changed]:
                    del patches[key]

    def labels(self, key: int) -> Labels:
        path, extent = self._path(key), self.images.extent(key)
        if key not in self.images.keys(key % PAGE):
            raise UsageError(f"{self.images.entry(key).name}: has no page {key // PAGE + 1}")
        with self.lock:
            if not path.exists():
                return Labels.blank(extent.shape)
            labels = self._stored(key)
        if labels.numbers.shape != extent.shape:
            raise SegmenterError(
                f"{path}: is not the size of its image; move it away to label the image anew"
            )
        return labels

    def mask(self, key: int) -> np.ndarray:
        return self.labels(key).numbers

    def paint(self, key: int, stroke: Stroke) -> None:
        with self.lock:
            if stroke.number != UNPAINTED:
                self.label(stroke.number)
            self.edit(key, lambda old: old.brushed(stroke.under(old.numbers.shape), stroke.number))

    def fill(self, key: int, numbers: np.ndarray) -> None:
        """Give the pixels that are not yet painted these class numbers."""
        self.edit(
            key, lambda old: Labels(np.where(old.numbers == UNPAINTED, numbers, old.numbers), old.edits)
        )

    def edit(self, key: int, change: Callable[[Labels], Labels]) -> Patch | None:
        """Replace a page's labels by a function of them, as one step of the history."""
        with self.lock:
            if patch := self._apply(key, change):
                self.history.record(key, patch)
            return patch

    def step(self, key: int, back: bool) -> None:
        """Undo or redo a page's last change, if it has one."""
        with self.lock:
            source, target = (self.history.undo[key], self.history.redo[key])[:: 1 if back else -1]
            if source:
                if patch := self._apply(key, source[-1].painted_on):
                    target.append(patch)
                source.pop()

    def add_class(self, name: object) -> None:
        with self.lock:
            # A removed class's number is not used again at once, as another tab may still be painting it.
            self.include([Label(self._highest + 1, class_list.checked_name(name, self.classes), (0, 0, 0))])

    def include(self, labels: Sequence[Label]) -> None:
        """Add those classes whose names are new."""
        with self.lock:
            self._set_classes(class_list.extended(self.classes, labels))
            self._highest = max(self._highest, self.classes[-1].number)
            if any(label.number in self.removed for label in self.classes):  # its past would pass for theirs
                self.removed, self.history = {}, History()

    def change_class(self, number: int, name: object = None, colour: object = None) -> None:
        with self.lock:
            label = self.label(number)
            if name is not None:
                others = [other for other in self.classes if other.number != number]
                label = replace(label, name=class_list.checked_name(name, others))
            if colour is not None:
                label = replace(label, colour=class_list.checked_colour(colour))
            self._set_classes(tuple(label if old.number == number else old for old in self.classes))

    def remove_class(self, number: int) -> None:
        """Erase it from every mask first, so that no mask ever has a class that the class file lacks."""
        with self.lock:
            label = self.label(number)
            if len(self.classes) <= 2:
                raise UsageError("two classes are the fewest; rename this one instead")
            users = [key for key in self._masks if (self.mask(key) == number).any()]
            for key in users:
                self._check_own(key)
            patches = {
                k: self.edit(k, lambda old: old.painted(old.numbers == number, UNPAINTED)) for k in users
            }
            self._set_classes(tuple(other for other in self.classes if other != label))
            self.removed[number] = label, {key: patch for key, patch in patches.items() if patch}

    def restore_class(self, number: int) -> None:
        """Bring back a removed class, with its pixels wherever nothing has been painted since."""

        def restored(patch: Patch, now: Labels) -> Labels:
            old = patch.painted_on(now)
            where = (old.numbers == number) & (now.numbers == UNPAINTED)
            return Labels(*(np.where(where, *planes) for planes in zip(old, now, strict=True)))

        with self.lock:
            if number not in self.removed:
                raise UsageError(f"class {number} was not removed")
            self._revive(number)
            for key, patch in self.removed[number][1].items():
                self.edit(key, partial(restored, patch))
            del self.removed[number]

    def _revive(self, number: int) -> None:
        if all(label.number != number for label in self.classes):
            class_list.checked_name((label := self.removed[number][0]).name, self.classes)
            self._set_classes(tuple(sorted((*self.classes, label), key=lambda label: label.number)))

    def label(self, number: int) -> Label:
        for label in self.classes:
            if label.number == number:
                return label
        raise UsageError(f"there is no class {number}; it may have been removed in another tab")

    def _path(self, key: int) -> Path:
        entry = self.images.entry(key)
        return self.home / str(MaskName(entry.file, entry.listed.series, key // PAGE))

    def _stored(self, key: int) -> Labels:
        check_no_link(path := self._path(key))
        status = path.stat()
        return self._decode(key, (status.st_ino, status.st_mtime_ns, self._masks.get(key)))

    def _decoded(self, key: int, _version: object) -> Labels:
        labels = read_labels(self._path(key), self.images.reading.max_pixels)
        (self.complete.add if labels.is_complete else self.complete.discard)(key)
        return labels

    def _apply(self, key: int, change: Callable[[Labels], Labels]) -> Patch | None:
        new = change(old := self.labels(key))
        if not (patch := Patch.of_change(old, new)):
            return None
        self._check_own(key)
        for number in self.removed:
            if (new.numbers[patch.window] == number).any():  # an undo has reached back before its removal
                self._revive(number)
        self._set_classes(self.classes)
        entry, empty = self.images.entry(key), new.numbers.min() == UNPAINTED
        save(self._path(key), None if empty else as_file(new, entry.listed.path.name, self.painted_on(entry)))
        self._masks[key] = self.revision = self.revision + 1
        if not np.array_equal(old.taught(), new.taught()):
            self._lessons[key] = self._taught = self.revision
        if empty:
            del self._masks[key]
            self._lessons.pop(key, None)
        (self.complete.add if new.is_complete else self.complete.discard)(key)
        return patch

    def _set_classes(self, classes: Classes) -> None:
        if classes != self._saved or not (self.home / CLASS_FILE).exists():
            save(self.home / CLASS_FILE, class_list.as_file(classes))
        if [label.number for label in classes] != [label.number for label in self.classes]:
            self._taught = self.revision = self.revision + 1
        elif [label.name for label in classes] != [label.name for label in self.classes]:
            self.revision += 1  # tables have names, and the background is known by its name
        self.classes = self._saved = classes

    def _check_own(self, key: int) -> None:
        if os.path.lexists(path := self._path(key)) and not source_of(path):
            raise SegmenterError(f"{path}: was saved by another program, so is left as it is; move it away")


def _painted_on(entry: Entry) -> PaintedOn | None:
    return entry.signature and PaintedOn(entry.signature.size, Stamp.of(entry.listed.path).content)
