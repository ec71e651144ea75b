"""YOLO polygons: a text file for each image, with a class number and fractional corners on each line."""

import os
import re
from collections import defaultdict
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from segmenter.errors import SegmenterError
from segmenter.io.text import folded, read_text, some, tidy
from segmenter.labelled.layouts.formats.drawing import Collection, Drawing
from segmenter.labelled.layouts.formats.outline import Outline, rectangle
from segmenter.labelled.layouts.formats.shapes import as_points, well_formed
from segmenter.labelled.layouts.image_index import ImageIndex
from segmenter.labelled.layouts.layout import UNKNOWN, Layout, listed
from segmenter.labelled.layouts.names import SPLIT_WORDS, SPLITS, path_parts, role, shared_ending

_ROW = re.compile(r"\s*\d+(\.0*)?([ \t]+[-+\d.e]+){4,}\s*", re.IGNORECASE)


def yolo_layout(files: list[Path], images: ImageIndex, root: Path) -> Layout:
    """Pair the YOLO label files among `files` with images. An image with no file shows only background."""
    found = Collection("YOLO polygons", images, root)
    labels = {
        path: images.find(path.stem, path, images.split(path))
        for path in files
        if path.suffix.lower() == ".txt"
    }
    texts = {path: read_text(path) for path, image in labels.items() if image}
    folders = {path.parent for path, text in texts.items() if _ROW.fullmatch(text.strip().partition("\n")[0])}
    if not folders:
        return found.layout()
    folders |= {path.parent for path in texts} - {path.parent for path, text in texts.items() if text.strip()}
    source, settings = _settings(files, root)
    with well_formed(source, "the list of names"):
        given = settings.get("names") or {}
        names = {int(k): name for k, name in (given.items() if isinstance(given, dict) else enumerate(given))}
    drawings: list[tuple[Drawing, Path | None]] = []
    for path, image in labels.items():
        if (
            path.parent in folders
            and (image or role(path.parent.name) == "masks")
            and folded(path.stem) != "classes"
        ):
            outlines = _outlines(path, texts.get(path, ""), names, found)
            drawings.append((Drawing(path, path.stem, None, outlines, fractions=True), image))
    with well_formed(source, "a split"):
        splits, lists, idle = _splits(source, settings, images.paths, files)
    paired = {image for _, image in drawings if image}
    homes = {image.parent for image in paired}
    blank = [image for image in images.paths if image.parent in homes and image not in paired]
    drawings += [(Drawing(image.with_suffix(".txt"), image.name, None, ()), image) for image in blank]
    # A folder that is called test is that split, if the settings name no other for it.
    named = set(splits.values())
    unnamed = {image for _, image in drawings if image and image not in splits and "train" in named}
    left_out = {image for image in unnamed if images.split(image) in (None, *named)}
    for drawing, image in drawings:
        if image not in left_out:
            found.add(drawing, image, splits.get(image) if image else None)
    layout = found.layout()
    layout.files += [source, *lists] * bool(settings)
    layout.notes += listed(f"In no split of {source.name}, not used", sorted(left_out), root)
    layout.notes += [f"Splits of {source.name} that lead to no image: {some(idle)}"] * bool(idle)
    layout.listed_from, layout.has_splits, layout.unused = None if names else 1, bool(splits), left_out
    return layout


def _settings(files: list[Path], root: Path) -> tuple[Path, dict[str, Any]]:
    """The contents of data.yaml, under any name."""
    import yaml

    candidates = [path for path in files if path.suffix.lower() in (".yaml", ".yml")]
    for path in sorted(candidates, key=lambda path: (len(path.parts), folded(path.stem) != "data")):
        try:
            # This loader makes only text, lists and mappings, so a class called "no" or "007" keeps its name.
            settings = yaml.load(read_text(path), yaml.BaseLoader)
        except (yaml.YAMLError, RecursionError) as error:
            raise SegmenterError(f"{path}: not valid YAML: {tidy(str(error))}") from error
        if isinstance(settings, dict) and "names" in settings:
            if "kpt_shape" in settings:
                raise SegmenterError(f"{path}: describes YOLO key points; export the polygons instead")
            if isinstance(settings["names"], str):
                raise SegmenterError(f"{path}: 'names' must be a list, as in names: [cat, dog]")
            return path, settings
    return root, {}


def _splits(
    source: Path, settings: dict[str, Any], images: list[Path], files: list[Path]
) -> tuple[dict[Path, str], list[Path], list[str]]:
    """The split of each image that the settings name, the list files among them, and what led to no image.

    A split is one or more folders, or files that list images. If all training images are also held out, as in
    a set that is only for trying things, they are trained on.
    """
    members: dict[str, set[Path]] = {split: set() for split in SPLITS}
    places = [source.parent / str(settings.get("path") or ""), source.parent]
    folders = sorted({folder for image in images for folder in image.parents})
    lists, idle, by_name = [], [], defaultdict(list)
    for image in images:
        by_name[path_parts(image.name)[-1]].append(image)
    for key, given in settings.items():
        for entry in (given if isinstance(given, list) else [given]) if key in SPLIT_WORDS and given else ():
            if entry.lower().endswith(".txt"):
                found = []
                for path in _named(entry, places, [file for file in files if file.suffix.lower() == ".txt"])[
                    :1
                ]:
                    lists.append(path)
                    for line in filter(path_parts, read_text(path).split("\n")):
                        found += _named(line.strip(), [path.parent, *places], by_name[path_parts(line)[-1]])
            else:
                homes = set(_named(entry, places, folders))
                found = [image for image in images if homes.intersection(image.parents)]
            members[SPLIT_WORDS[key]].update(found)
            idle += [f"{key}: {entry}"] * (not found)
    is_trial = members["train"] <= members["val"] | members["test"]
    order = ("test", "val", "train") if is_trial else ("train", "test", "val")
    return {image: split for split in order for image in members[split]}, lists, idle


def _named(written: str, places: list[Path], paths: list[Path]) -> list[Path]:
    """Those of `paths` that are meant, from one of `places`. Else their ends count, as datasets move."""
    for place in places:
        exact = os.path.normpath(place / written.replace("\\", "/"))
        if found := [p for p in paths if str(p) == exact or ("*" in written and fnmatchcase(str(p), exact))]:
            return found
    parts = path_parts(written)
    shared = {path: shared_ending(parts, path_parts(str(path))) for path in paths}
    is_folder = not Path(written).suffix
    # The last part of a folder's path is often just "images", so that says too little.
    least = 2 if is_folder and len(parts) > 1 and role(parts[-1]) else 1
    best = max(least, *shared.values(), 0)
    return [path for path in paths if shared[path] == best]


def _outlines(path: Path, text: str, names: dict[int, Any], found: Collection) -> tuple[Outline, ...]:
    outlines = []
    for position, line in enumerate(text.split("\n"), 1):
        if not line.strip():
            continue
        with well_formed(path, f"line {position}"):
            index, *numbers = map(float, line.split())
            if len(numbers) < 4 or len(numbers) % 2 or max(map(abs, numbers)) > 1.5 or index < 0 or index % 1:
                raise ValueError("expected a class number, then x and y from 0 to 1 for each corner")
            if names and index not in names:
                raise ValueError(f"class {index:g} is not among the names in the YAML file")
            if len(numbers) == 4:
                x, y, width, height = numbers
                box = rectangle(x - width / 2, y - height / 2, x + width / 2, y + height / 2)
                outlines.append(Outline(UNKNOWN, (box,)))
            else:
                number = int(index) + 1  # 0 is for the background
                value = found.value(names.get(int(index), f"class {number}"), number)
                outlines.append(Outline(value, (as_points(numbers),)))
    return tuple(outlines)
