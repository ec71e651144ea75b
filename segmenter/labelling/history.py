"""The changes that undo and redo walk through."""

import zlib
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from segmenter.arrays.resample import Window
from segmenter.labelling.labels import Labels

HISTORY_BYTES = 64e6


class Patch(NamedTuple):
    """The contents of a part of a page's labels."""

    window: Window
    packed: bytes

    @classmethod
    def of_change(cls, old: Labels, new: Labels) -> "Patch | None":
        """What turns `new` back into `old`; None if they are the same."""
        changed = (old.numbers != new.numbers) | (old.edits != new.edits)
        rows, columns = np.flatnonzero(changed.any(axis=1)), np.flatnonzero(changed.any(axis=0))
        if not rows.size:
            return None
        window = slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)
        return cls(window, zlib.compress(np.array([plane[window] for plane in old], np.uint16).tobytes(), 1))

    def painted_on(self, labels: Labels) -> Labels:
        labels = Labels(labels.numbers.copy(), labels.edits.copy())
        parts = np.frombuffer(zlib.decompress(self.packed), np.uint16).reshape(2, -1)
        for plane, part in zip(labels, parts, strict=True):
            plane[self.window] = part.reshape(plane[self.window].shape)
        return labels


class History:
    """For each page, the patches that undo and those that redo, the next to use last."""

    def __init__(self) -> None:
        self.undo: dict[int, list[Patch]] = defaultdict(list)
        self.redo: dict[int, list[Patch]] = defaultdict(list)

    def record(self, key: int, patch: Patch) -> None:
        """Note a new change. Past HISTORY_BYTES, the page edited longest ago loses its oldest."""
        self.redo.pop(key, None)
        self.undo[key] = [*self.undo.pop(key, []), patch]
        excess = sum(len(old.packed) for stack in self.undo.values() for old in stack) - HISTORY_BYTES
        for stack in self.undo.values():
            while excess > 0 and stack and stack[0] is not patch:
                excess -= len(stack.pop(0).packed)
