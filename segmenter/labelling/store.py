"""The labels on disk. A change is written and flushed before it shows in memory or is acknowledged."""

import os
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from segmenter.classes import Classes, Label
from segmenter.errors import SegmenterError, UsageError
from segmenter.io.atomic import atomic_path, check_folder
from segmenter.io.opening import open_source, read_pages
from segmenter.io.provenance import png_notes, source_of
from segmenter.labelled.layouts.formats.painted import CLASS_FILE, FOLDER, UNPAINTED
from segmenter.labelling import class_list
from segmenter.labelling.images import ImageFolder, encoded
from segmenter.labelling.strokes import History, Patch, Stroke


class SaveError(SegmenterError):
    """The disk refused a change, which may succeed later."""


class Snapshot(NamedTuple):
    revision: int  # grows with every change that can alter a result
    classes: Classes  # in the order of their numbers
    masks: dict[int, int]  # for each image that has a mask, the revision of its last change


class LabelStore:
    """A mask is H x W bytes: class numbers, and UNPAINTED. Nothing is written until something changes."""

    def __init__(self, images: ImageFolder, starting: Classes = ()) -> None:
        self.images, self.home = images, images.root / FOLDER
        self._check_inside(self.home / CLASS_FILE)
        check_folder(self.home, self.home)
        self._saved: Classes = ()
        if (self.home / CLASS_FILE).exists():
            self._saved = class_list.saved_classes(self.home / CLASS_FILE)
        self.classes = (
            class_list.extended(self._saved, starting)
            or class_list.declared_classes(images.root)
            or class_list.FIRST
        )
        self.revision, self.history, self.lock = 0, History(), threading.RLock()
        self.complete: set[int] = set()  # of the masks read so far, those with every pixel labelled
        self._masks = {index: 0 for index in range(len(images)) if os.path.lexists(self._path(index))}
        self._highest = self.classes[-1].number
        self._decode = lru_cache(2)(self._decoded)

    def snapshot(self) -> Snapshot:
        with self.lock:
            return Snapshot(self.revision, self.classes, dict(self._masks))

    def mask(self, index: int, shape: tuple[int, ...] | None = None) -> np.ndarray:
        """Not to be changed in place. `shape` is the image's, for callers that have it at hand."""
        path, shape = self._path(index), (shape or self.images.recent(index).shape)[:2]
        with self.lock:
            if not path.exists():
                return np.full(shape, UNPAINTED, np.uint8)
            mask = self._stored(index)
        if mask.shape != shape:
            raise SegmenterError(
                f"{path}: is not the size of its image; move it away to label the image anew"
            )
        return mask

    def paint(self, index: int, stroke: Stroke) -> None:
        with self.lock:
            if stroke.number != UNPAINTED:
                self._label(stroke.number)
            self._edit(index, stroke.painted_on)

    def fill(self, index: int, numbers: np.ndarray) -> None:
        """Give the pixels that are not yet painted these class numbers."""
        self._edit(index, lambda mask: np.where(mask == UNPAINTED, numbers, mask))

    def _edit(self, index: int, change: Callable[[np.ndarray], np.ndarray]) -> None:
        """Replace a mask by a function of it, as one step of the history."""
        with self.lock:
            if patch := self._apply(index, change):
                self.history.record(index, patch)

    def step(self, index: int, back: bool) -> None:
        """Undo or redo an image's last change, if it has one."""
        with self.lock:
            source, target = (self.history.undo[index], self.history.redo[index])[:: 1 if back else -1]
            if source:
                if patch := self._apply(index, source[-1].painted_on):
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
            self.revision += 1

    def change_class(self, number: int, name: object = None, colour: object = None) -> None:
        with self.lock:
            label = self._label(number)
            if name is not None:
                others = [other for other in self.classes if other.number != number]
                label = replace(label, name=class_list.checked_name(name, others))
            if colour is not None:
                label = replace(label, colour=class_list.checked_colour(colour))
            self._set_classes(tuple(label if old.number == number else old for old in self.classes))

    def remove_class(self, number: int) -> None:
        """Erase it from every mask first, so that no mask ever has a class that the class file lacks."""
        with self.lock:
            label = self._label(number)
            if len(self.classes) <= 2:
                raise UsageError("two classes are the fewest; rename this one instead")
            users = [i for i in self._masks if self._path(i).exists() and (self._stored(i) == number).any()]
            for index in users:
                self._check_own(index)
            for index in users:
                mask = self._stored(index)
                self._write(index, np.where(mask == number, np.uint8(UNPAINTED), mask))
            self._set_classes(tuple(other for other in self.classes if other != label))
            self.history, self.revision = History(), self.revision + 1

    def _label(self, number: int) -> Label:
        for label in self.classes:
            if label.number == number:
                return label
        raise UsageError(f"there is no class {number}; it may have been removed in another tab")

    def _path(self, index: int) -> Path:
        return self.home / f"{self.images.names[index]}.png"

    def _stored(self, index: int) -> np.ndarray:
        self._check_inside(path := self._path(index))
        status = path.stat()
        return self._decode(index, (status.st_ino, status.st_mtime_ns, self._masks.get(index)))

    def _decoded(self, index: int, _version: object) -> np.ndarray:
        bands = read_pages(open_source(self._path(index)), self.images.reading.max_pixels).bands
        if bands.shape[2] != 1 or (mask := bands[..., 0]).dtype != np.uint8:
            raise SegmenterError(f"{self._path(index)}: is not a mask of 8-bit class numbers; move it away")
        self._note_coverage(index, mask)
        return mask

    def _note_coverage(self, index: int, mask: np.ndarray) -> None:
        (self.complete.add if mask.max() < UNPAINTED else self.complete.discard)(index)

    def _apply(self, index: int, change: Callable[[np.ndarray], np.ndarray]) -> Patch | None:
        new = change(old := self.mask(index))
        if patch := Patch.of_change(old, new):
            self._write(index, new)
        return patch

    def _write(self, index: int, mask: np.ndarray) -> None:
        self._check_own(index)
        self._set_classes(self.classes)
        path, empty = self._path(index), mask.min() == UNPAINTED
        notes = png_notes(self.images.paths[index].name)
        self._save(
            path, None if empty else encoded(Image.fromarray(mask), "PNG", pnginfo=notes, compress_level=1)
        )
        self.revision += 1
        self._masks[index] = self.revision
        if empty:
            del self._masks[index]
        self._note_coverage(index, mask)

    def _set_classes(self, classes: Classes) -> None:
        if classes != self._saved or not (self.home / CLASS_FILE).exists():
            self._save(self.home / CLASS_FILE, class_list.as_file(classes))
        self.classes = self._saved = classes

    def _check_own(self, index: int) -> None:
        if os.path.lexists(path := self._path(index)) and not source_of(path):
            raise SegmenterError(f"{path}: was saved by another program, so is left as it is; move it away")

    def _check_inside(self, path: Path) -> None:
        if Path(os.path.realpath(path)) != path:
            raise SegmenterError(f"{path}: is reached through a link; labels are kept in the folder itself")

    def _save(self, path: Path, content: bytes | None) -> None:
        """Write a file, or remove it, so that not even a power cut undoes it."""
        self._check_inside(path)
        try:
            if content is None:
                path.unlink(missing_ok=True)
            else:
                with atomic_path(path) as temporary, temporary.open("wb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
        except OSError as error:
            raise SaveError(f"{path}: cannot remove: {error.strerror}") from error
        except SegmenterError as error:
            raise SaveError(str(error)) from error
        with suppress(OSError):  # Windows cannot open a folder
            folder = os.open(path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)


def positions(mask: np.ndarray, classes: Classes) -> np.ndarray:
    """Class numbers as positions in `classes`, with -1 for UNPAINTED and for any other number."""
    table = np.full(UNPAINTED + 1, -1, np.int16)
    table[[label.number for label in classes]] = np.arange(len(classes))
    return table[mask]
