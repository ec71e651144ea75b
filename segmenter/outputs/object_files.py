"""The files of `--measure` and `--outlines`, and the table of a whole folder."""

import csv
import json
import os
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import chain, count, repeat
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile

from segmenter.classes import Classes
from segmenter.io.atomic import atomic_path
from segmenter.io.pixels import explained
from segmenter.io.provenance import Stamp, read_stamp
from segmenter.io.tables import has_columns, write_table
from segmenter.objects.exchange import coco_annotation, coco_head, imagej_roi
from segmenter.objects.measurements import Measurements, Row
from segmenter.objects.polygons import on_the_map
from segmenter.outputs.files import ENDINGS
from segmenter.outputs.layers import Layer, Origin
from segmenter.outputs.placing import numbered_names
from segmenter.outputs.stack_files import write_tiff
from segmenter.outputs.writing import write_layer

_SUMMARY_TAG = 65100
"""A private TIFF tag. It holds an image's rows of the folder's table, so that a later run can list them."""
_SUMMARY_COLUMNS = ("image", "class", "class_number", "count")


def write_measurements(found: Measurements, paths: dict[str, Path], origin: Origin) -> None:
    """Write a row for each object, and the numbered objects as a TIFF that Fiji opens with its spacing."""
    write_table(paths["table"], found.columns, found.rows)
    numbered = found.objects.astype(np.uint16 if len(found.rows) < 2**16 else np.uint32)
    write_objects(
        Layer(numbered, numbered.dtype, found.axes),
        found.summary,
        paths,
        origin._replace(spacing=found.spacing),
    )


def write_objects(
    layer: Layer, summary: list[Row], paths: dict[str, Path], origin: Origin, tiled: bool = False
) -> None:
    """A scan or a Zarr store gets them in its own format too."""
    write_layer(layer, {kind: path for kind, path in paths.items() if kind != "objects"}, "objects", origin)
    write_tiff(layer, paths["objects"], origin, tiled, [(_SUMMARY_TAG, "s", 0, json.dumps(summary), True)])


class Outlined(NamedTuple):
    """What formats other than GeoJSON say of the image."""

    shape: tuple[int, ...]
    axes: str
    classes: Classes  # that have objects


def write_outline_files(
    collection: dict[str, Any], paths: dict[str, Path], origin: Origin, image: Outlined | None = None
) -> None:
    """Write GeoJSON in pixels, for a map in its coordinates too, and any other formats, all in one pass."""
    with ExitStack() as stack:
        writers = [stack.enter_context(_json_list(collection, paths["outlines"], origin.stamp))]
        if (place := origin.scale.place) and "map_outlines" in paths:
            head = {"type": "FeatureCollection", "crs": {"type": "name", "properties": {"name": place.crs}}}
            on_map = stack.enter_context(_json_list(head, paths["map_outlines"], origin.stamp))
            writers.append(lambda found: on_map(on_the_map(found, place)))
        if image and "coco" in paths:
            head = coco_head(origin.stamp.name, image.shape, image.classes)
            coco = stack.enter_context(_json_list(head, paths["coco"], origin.stamp, "annotations"))
            writers.append(lambda found: coco(coco_annotation(found, image.shape)))
        if image and "imagej" in paths:
            writers.append(stack.enter_context(_roi_set(paths["imagej"], image.axes, origin.stamp)))
        for found in collection["features"]:
            for write in writers:
                write(found)


@contextmanager
def _json_list(
    head: dict[str, Any], path: Path, stamp: Stamp, items: str = "features"
) -> Iterator[Callable[[dict[str, Any]], object]]:
    """Gives a function that adds one of the `items`. The stamp is a foreign member."""
    text, commas = partial(json.dumps, separators=(",", ":")), chain([""], repeat(","))
    with atomic_path(path) as temporary, temporary.open("w") as file:
        file.write(text({key: item for key, item in head.items() if key != items})[:-1] + f',"{items}":[')
        yield lambda found: file.write(next(commas) + text(found))
        file.write(f'],"source":{text(str(stamp))}}}')


@contextmanager
def _roi_set(path: Path, axes: str, stamp: Stamp) -> Iterator[Callable[[dict[str, Any]], object]]:
    """Gives a function that adds a feature to a zip for the ROI Manager. The stamp is its comment."""
    with atomic_path(path) as temporary, zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED) as file:
        file.comment, names = str(stamp).encode(), (f"{number:05}.roi" for number in count(1))
        yield lambda found: file.writestr(next(names), imagej_roi(found, axes).tobytes())


def summary_path(folder: Path) -> Path:
    """Where the table of a folder goes: `summary.csv`, unless another program's file has that name."""
    paths = (folder / f"{name}.csv" for name in numbered_names("summary"))
    return next(path for path in paths if not os.path.lexists(path) or _is_summary(path))


def write_summary(path: Path, pictures: Iterable[Path], failed: Iterable[Path] = ()) -> None:
    """Write a row for each image and class, from the files of numbered objects in `pictures`.

    Images that the table lists already stay in it while their files exist, unless those are in `failed`,
    or the image is now listed under another name, as a set of files may be.
    """
    folder = path.absolute().parent

    def key(picture: Path) -> str:
        return "./" + Path(os.path.relpath(picture, folder)).as_posix()

    names, current = set(map(key, pictures)), set(map(key, pictures))
    renewed = {_identity(stamp) for name in current if (stamp := read_stamp(folder / name))}
    if path.exists():
        with path.open(encoding="utf-8", errors="replace", newline="") as file:
            names |= {row.get("objects_file") or "" for row in csv.DictReader(file)}
    rows: list[Row] = []
    for name in sorted(names - set(map(key, failed))):
        if name.endswith(ENDINGS["objects"]) and (stamp := read_stamp(folder / name)):
            if name not in current and stamp.place and _identity(stamp) in renewed:
                continue
            image = Path(name).with_name(stamp.name).as_posix()
            with explained(folder / name), tifffile.TiffFile(folder / name) as picture:
                summary = json.loads(picture.pages.first.tags[_SUMMARY_TAG].value)
            rows += [{"image": image, **row, "objects_file": name} for row in summary]
    sizes = [size for size in ("area", "volume") if any(size in row for row in rows)] or ["area"]
    write_table(path, (*_SUMMARY_COLUMNS, *sizes, "share", "unit", "objects_file"), rows)


def _identity(stamp: Stamp) -> tuple[str, str]:
    return stamp.place, stamp.name.partition(" (series ")[2]


def _is_summary(path: Path) -> bool:
    return any(has_columns(path, (*_SUMMARY_COLUMNS, size)) for size in ("area", "volume"))
