"""Files that hold several series, and series that are a folder of DICOM files, as images of a dataset."""

import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from segmenter.errors import SegmenterError
from segmenter.io.readers import DICOM, format_of, open_file, stem
from segmenter.labelled.layouts.layout import MaskFile, Pair
from segmenter.labelled.layouts.names import is_image

_TAG = re.compile(r"(.+?)[-_. ]series(\d+)(?![^-_. ])")


def series_stand_ins(files: list[Path]) -> dict[Path, tuple[Path, int]]:
    """For annotations like `a.series2.png`: a path `a.series2.czi` to pair them with, and what it is."""
    wanted = defaultdict(set)
    for path in files:
        if found := _TAG.match(path.name):
            wanted[found[1]].add(int(found[2]))
    stand_ins = {}
    for path in files:
        if stem(path) in wanted and is_image(path):
            with suppress(SegmenterError):
                count, ending = len(open_file(path)), path.name.removeprefix(stem(path))
                for number in wanted[stem(path)] & set(range(1, count + 1) if count > 1 else ()):
                    stand_ins[path.with_name(f"{stem(path)}.series{number}{ending}")] = path, number
    return {path: meant for path, meant in stand_ins.items() if not path.exists()}


def with_series(pairs: list[Pair], stand_ins: dict[Path, tuple[Path, int]]) -> list[Pair]:
    """A mask file with as many series as its image labels each of them."""
    found = []
    for pair in pairs:
        mask = pair.annotation
        if pair.image in stand_ins:
            found.append(replace(pair, image=stand_ins[pair.image][0], series=stand_ins[pair.image][1]))
        elif isinstance(mask, MaskFile) and 1 < (count := _count(mask.path)) == _count(pair.image):
            found += [
                replace(pair, annotation=replace(mask, series=n), series=n) for n in range(1, count + 1)
            ]
        else:
            found.append(pair)
    several = {pair.image for pair in found if pair.series}
    return [replace(pair, series=pair.series or 1) if pair.image in several else pair for pair in found]


def _count(path: Path) -> int:
    with suppress(SegmenterError):  # which is told when it is read
        return len(open_file(path)) if format_of(path) else 1
    return 1


def with_dicom(files: list[Path], root: Path) -> list[Path]:
    """Beside NIfTI masks, a folder stands for the DICOM series in it; unless we named one after its file."""
    if not (volumes := {path for path in files if path.name.lower().endswith((".nii", ".nii.gz"))}):
        return files
    by_folder = defaultdict(list)
    for path in files:
        if path.parent != root and path not in volumes and is_image(path) and format_of(path) is DICOM:
            by_folder[path.parent].append(path)
    named, kept = {stem(path).removesuffix(".mask") for path in volumes if ".mask." in path.name}, set(files)
    for folder, slices in by_folder.items():
        with suppress(SegmenterError):
            if named.isdisjoint(map(stem, slices)) and any(len(one.files) > 1 for one in open_file(folder)):
                kept = kept - set(slices) | {folder}
    return sorted(kept)
