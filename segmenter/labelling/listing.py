"""Which images a folder has, while files are added, replaced and taken away.

A page is known by one number, its key: its image's position in the list, plus PAGE for each page before it.
"""

import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from segmenter.io.finding import Listed, find_images, find_series
from segmenter.io.provenance import is_store, series_name
from segmenter.io.source import Source
from segmenter.labelled.layouts.class_file import is_class_file
from segmenter.labelled.layouts.formats.painted import FOLDER
from segmenter.labelled.layouts.pairing import foreign_masks

PAGE = 10**7
RESULTS = "segmented"
_ONE_SOURCE = (".png", ".jpg", ".jpeg", ".bmp", ".webp")
"""These need not be opened to be listed."""


class Signature(NamedTuple):
    """It changes when a file does, and not when the file is renamed."""

    size: int
    modified: int
    inode: int  # files unpacked from one archive may share both of the others

    @classmethod
    def of(cls, path: Path) -> "Signature | None":
        with suppress(OSError):
            status = path.stat()
            return cls(status.st_size, status.st_mtime_ns, status.st_ino)
        return None


class Entry(NamedTuple):
    listed: Listed
    file: str  # its path within the folder
    signature: Signature | None  # None once it is gone

    @property
    def name(self) -> str:
        return series_name(self.file, self.listed.series)


class Listing:
    """A position is never given to another image, as a tab may still be painting on it."""

    def __init__(self, root: Path, workspace: Path) -> None:
        self._root, self._own = root, {root / FOLDER, workspace / FOLDER}
        self._results = workspace / RESULTS
        self.entries: list[Entry] = []
        self.foreign_masks: set[Path] = set()
        self.version = 0
        self._files: dict[str, Signature | None] | None = None

    def refresh(self) -> dict[int, Entry | None]:
        """Look at the folder again. Returns the former entry at each position that has changed."""
        if (files := self._walk()) == self._files:
            return {}
        self._files, found = files, {entry.name: entry for entry in self._find()}
        entries = [found.pop(old.name, old._replace(signature=None)) for old in self.entries]
        changed: dict[int, Entry | None] = {n: old for n, old in enumerate(self.entries) if old != entries[n]}
        changed |= dict.fromkeys(range(len(entries), len(entries) + len(found)))
        self.entries = [*entries, *found.values()]
        self.version += bool(changed)
        return changed

    def _walk(self) -> dict[str, Signature | None]:
        files: dict[str, Signature | None] = {}
        for parent, folders, names in os.walk(self._root):
            inside = [Path(parent, name) for name in folders if not name.startswith(".")]
            skipped = {*self._own, self._results}
            folders[:] = [] if is_store(Path(parent)) else [p.name for p in inside if p not in skipped]
            files |= {str(path): Signature.of(path) for path in (Path(parent, name) for name in names)}
        return files

    def _find(self) -> list[Entry]:
        found = [
            p for p in find_images([self._root], is_class_file).images if self._own.isdisjoint(p.parents)
        ]
        self.foreign_masks = set(foreign_masks(found, self._root))
        paths = [path for path in found if path not in self.foreign_masks]
        closed = {p for p in paths if p.suffix.lower() in _ONE_SOURCE or not is_inside(p, self._root)}
        sources = [Listed(path, stacked=True) for path in closed]
        sources += find_series([path for path in paths if path not in closed], _listed)
        order = {path: position for position, path in enumerate(paths)}
        return [
            Entry(one, one.path.relative_to(self._root).as_posix(), Signature.of(one.path))
            for one in sorted(sources, key=lambda one: (order[one.path], one.series))
        ]


def is_inside(path: Path, root: Path) -> bool:
    return path.resolve().is_relative_to(root)


def _listed(path: Path, source: Source) -> Listed:
    """A file that is one page of a set is an image of its own, unless the set is a scan."""
    return Listed.of(path, source, bool(source.usual_stack) or not source.own_page)
