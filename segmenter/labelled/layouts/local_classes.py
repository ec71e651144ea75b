"""Masks that are numbered folder by folder, each folder with a class file of its own."""

from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from segmenter.errors import SegmenterError
from segmenter.io.colours import hex_text, pack
from segmenter.io.masks import CLEAR, Kind, Mask, Runs, read_labels
from segmenter.io.scale import Grid
from segmenter.labelled.class_files import numbered
from segmenter.labelled.layouts.class_file import find_class_file, is_class_file
from segmenter.labelled.layouts.formats.drawing import ClassNames
from segmenter.labelled.layouts.layout import UNDRAWN, UNLABELLED, Layout, MaskFile


@dataclass(frozen=True, eq=False)
class LocalMask:
    """A mask file, with the dataset's value for each number and colour that its own class file lists."""

    path: Path
    class_file: Path
    by_number: dict[int, int]
    by_colour: dict[int, int]
    grid: Grid | None = None  # as in `MaskFile`

    def read(self, shape: tuple[int, ...], max_pixels: float) -> Mask:
        mask = read_labels(self.path, shape, max_pixels, self.grid)
        runs, is_colour = Runs(mask.values), mask.kind is Kind.COLOUR
        table = {0: UNDRAWN, CLEAR: UNLABELLED} | (
            self.by_colour if is_colour else {255: UNLABELLED} | self.by_number
        )
        if unlisted := set(runs.values.tolist()) - table.keys():
            what = f"colour {hex_text(min(unlisted))}" if is_colour else f"value {min(unlisted)}"
            raise SegmenterError(f"{self.path}: has the {what}, which {self.class_file} does not list")
        return Mask(runs.replace(np.array([table[value] for value in runs.values.tolist()], np.int32)))


def with_local_classes(layout: Layout, files: list[Path], root: Path) -> Layout:
    """`layout` with its classes joined by name, if the class files nearest its masks differ."""
    by_folder = defaultdict(list)
    for path in filter(is_class_file, files):
        by_folder[path.parent].append(path)
    if len(by_folder) < 2 or not all(isinstance(pair.annotation, MaskFile) for pair in layout.pairs):
        return layout
    homes = [next((f for f in pair.annotation.path.parents if f in by_folder), None) for pair in layout.pairs]
    lists = {home: found for home in set(homes) if home and (found := find_class_file(by_folder[home], root))}
    if not set(homes) <= lists.keys() or len({tuple(entries) for _, entries in lists.values()}) < 2:
        return layout
    names, pairs = ClassNames(), []
    for pair, home in zip(layout.pairs, filter(None, homes), strict=True):
        path, entries = lists[home]
        values = [(entry, names.value(entry.name)) for entry in numbered(entries)]
        by_number = {entry.number or 0: value for entry, value in values}
        by_colour = {pack(entry.colour): value for entry, value in values if entry.colour}
        pairs.append(replace(pair, annotation=LocalMask(pair.annotation.path, path, by_number, by_colour)))
    used = [path for path, _ in lists.values()]
    return replace(
        layout,
        description=f"{layout.description}, numbered by the class file of each folder",
        pairs=pairs,
        drawn=names.drawn,
        files=layout.files + used,
    )
