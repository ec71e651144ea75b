"""YOLO polygons: a text file for each image, with a class number and fractional corners on each line."""

import re
from pathlib import Path
from typing import Any

from segmenter.errors import SegmenterError
from segmenter.io.text import folded, read_text, tidy
from segmenter.labelled.layouts.formats.drawing import Collection, Drawing
from segmenter.labelled.layouts.formats.outline import Outline, rectangle
from segmenter.labelled.layouts.formats.shapes import as_points, well_formed
from segmenter.labelled.layouts.image_index import ImageIndex
from segmenter.labelled.layouts.layout import UNKNOWN, Layout
from segmenter.labelled.layouts.names import SPLITS, path_parts, role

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
        listed = settings.get("names") or {}
        names = {
            int(k): name for k, name in (listed.items() if isinstance(listed, dict) else enumerate(listed))
        }
    paired = set()
    for path, image in labels.items():
        if (
            path.parent in folders
            and (image or role(path.parent.name) == "masks")
            and folded(path.stem) != "classes"
        ):
            outlines = _outlines(path, texts.get(path, ""), names, found)
            found.add(
                Drawing(path, path.stem, None, outlines, fractions=True), image, _split(image, settings)
            )
            paired.add(image)
    homes = {image.parent for image in paired if image}
    for image in images.paths:
        if image.parent in homes and image not in paired:
            found.add(
                Drawing(image.with_suffix(".txt"), image.name, None, ()), image, _split(image, settings)
            )
    layout = found.layout()
    layout.files += [source] * bool(settings)
    layout.listed_from = None if names else 1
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


def _split(image: Path | None, settings: dict[str, Any]) -> str | None:
    """The first split whose folder holds `image`. Only the ends of paths count, as datasets get moved."""
    place = "/".join(("", *path_parts(str(image))[:-1], ""))
    for split in SPLITS:
        folders = settings.get(split) or []
        for folder in folders if isinstance(folders, list) else [folders]:
            if (parts := path_parts(str(folder))[-2:]) and place.endswith("/".join(("", *parts, ""))):
                return split
    return None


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
