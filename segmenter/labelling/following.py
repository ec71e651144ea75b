"""Keeping masks with their images when those are renamed or replaced, and saying what became of them."""

import itertools
import os
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from segmenter.errors import SegmenterError
from segmenter.io.opening import open_source
from segmenter.io.provenance import series_name, source_of
from segmenter.io.text import some
from segmenter.labelled.layouts.formats.painted import MaskName
from segmenter.labelling.labels import PaintedOn
from segmenter.labelling.listing import PAGE, Entry, Signature
from segmenter.labelling.saving import move
from segmenter.labelling.store import LabelStore

ASIDE = ".set-aside"
LEAST_PAUSE, PAUSE_FACTOR = 1.5, 30
"""Between two looks at the folder: in seconds, and as a multiple of the time that the last look took."""
Masks = dict[MaskName, Path]


class Follower:
    """`notes` are for the user."""

    def __init__(self, store: LabelStore) -> None:
        self._store, self._images, self._due = store, store.images, 0.0
        self._events: list[str] = []
        self.notes: list[str] = []
        self._match({})

    def look(self, now: bool = False) -> None:
        """At the folder, if it is time to."""
        if not now and time.monotonic() < self._due:
            return
        with self._store.lock:
            start = time.monotonic()
            changed = self._images.listing.refresh()
            self._due = time.monotonic() + max(LEAST_PAUSE, PAUSE_FACTOR * (time.monotonic() - start))
            for index in changed:
                self._images.problems.pop(index, None)
            if changed:
                self._match(changed)

    def _match(self, changed: dict[int, Entry | None]) -> None:
        images, groups = self._images, defaultdict[str, Masks](dict)
        for mask, path in self._store.on_disk().items():
            groups[series_name(mask.file, mask.series)][mask] = path
        present = {images.entries[index].name: index for index in images.present()}
        former = {entry.name: entry.signature for entry in changed.values() if entry}
        free, touched, lost = [n for name, n in present.items() if name not in groups], set(changed), []
        for name, masks in groups.items():
            index, seen = present.get(name), PaintedOn.of_mask(max(masks.values(), key=_modified))
            if index is not None and seen and self._is_same(index, seen, None):
                continue
            series = next(iter(masks)).series
            twins = (n for n in free if images.entries[n].listed.series == series)
            if (
                twin := next((n for n in twins if self._is_same(n, seen, former.get(name))), None)
            ) is not None:
                free.remove(twin)
                for mask, path in masks.items():
                    move(path, self._store.home / str(mask._replace(file=images.entries[twin].file)))
                self._events.append(f"{name} is now {images.entries[twin].name}, and keeps its labels.")
                touched |= {twin, twin if index is None else index}
            elif index is None:
                lost.append(name)
            elif not self._fits(index, masks):
                self._set_aside(name, masks)
                touched.add(index)
            elif seen or name in former:
                self._events.append(f"{name} has changed since it was painted. Check that its labels fit.")
        if touched:
            self._store.reread(touched)
        missing = (
            f"The labels of {some(lost)} have no image, so are not learnt from. Put it back to use them."
        )
        self.notes = [*dict.fromkeys(self._events), *[missing] * bool(lost)]

    def _is_same(self, index: int, seen: PaintedOn | None, former: Signature | None) -> bool:
        entry = self._images.entries[index]
        if not (seen and entry.signature):
            return entry.signature == former
        return entry.signature.size == seen.size and self._store.painted_on(entry) == seen

    def _fits(self, index: int, masks: Masks) -> bool:
        """True too while the image cannot be read, as it may be half copied; and of a foreign mask."""
        with suppress(SegmenterError):
            shape, keys = self._images.extent(index).shape, self._images.keys(index)
            return all(
                not source_of(path) or (open_source(path).shape == shape and index + PAGE * name.page in keys)
                for name, path in masks.items()
            )
        return True

    def _set_aside(self, name: str, masks: Masks) -> None:
        folders = (self._store.home / ASIDE / str(number) for number in itertools.count(1))
        folder = next(folder for folder in folders if not os.path.lexists(folder))
        for mask, path in masks.items():
            move(path, folder / str(mask))
        self._events.append(f"{name} has another size now, so its labels were moved to {folder}.")


def _modified(path: Path) -> int:
    return path.lstat().st_mtime_ns
