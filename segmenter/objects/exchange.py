"""The outlines of `polygons` in the forms of other tools: COCO's annotations and ImageJ's ROIs."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from segmenter.classes import Classes
from segmenter.errors import UsageError
from segmenter.labelled.layouts.formats.outline import Outline

Feature = dict[str, Any]
OUTLINE_FORMATS = ("geojson", "coco", "imagej")
NO_STACKS = "COCO has no stacks; choose --outline-format imagej or geojson"
_MOVE, _LINE, _CLOSE = 0, 1, 4  # the steps of a path in Java


def coco_head(name: str, shape: tuple[int, ...], classes: Classes) -> dict[str, Any]:
    """All of a COCO document but its annotations, for one image with objects of these classes."""
    if len(shape) != 2:
        raise UsageError(f"{name}: {NO_STACKS}")
    return {
        "info": {"description": "Objects found by segmenter"},
        "images": [{"id": 1, "file_name": name, "height": shape[0], "width": shape[1]}],
        "categories": [{"id": label.number, "name": label.name} for label in classes],
    }


def coco_annotation(found: Feature, shape: tuple[int, ...]) -> dict[str, Any]:
    """COCO's polygons have no holes, so an object with one is given as run lengths."""
    polygons, about = _polygons(found), found["properties"]
    rings = [np.array(ring, float) for rings in polygons for ring in rings]
    low, high = np.vstack(rings).min(axis=0), np.vstack(rings).max(axis=0)
    segmentation: Any = [ring[:-1].astype(int).ravel().tolist() for ring in rings]
    if len(rings) > len(polygons):
        down_columns = Outline(0, tuple(ring[:, ::-1] for ring in rings), rings=True).pixels(
            (shape[1], shape[0])
        )
        gaps = np.diff(down_columns) > 1
        edges = np.column_stack(
            [down_columns[np.append(True, gaps)], down_columns[np.append(gaps, True)] + 1]
        )
        counts = np.diff(edges.ravel(), prepend=0, append=shape[0] * shape[1])
        segmentation = {"size": list(shape), "counts": counts.tolist()}
    return {
        "id": int(about["metadata"]["object"]),
        "image_id": 1,
        "category_id": int(about["metadata"]["class_number"]),
        "segmentation": segmentation,
        "area": round(sum(x[:-1] @ y[1:] - x[1:] @ y[:-1] for x, y in (ring.T for ring in rings)) / 2),
        "bbox": np.append(low, high - low).astype(int).tolist(),
        "iscrowd": 0,
    } | ({"score": about["measurements"]["confidence"]} if "measurements" in about else {})


def imagej_roi(found: Feature, axes: str) -> Any:
    """A `roifile.ImagejRoi`, named by its class and number. One with holes or several parts is composite."""
    from roifile import ROI_TYPE, ImagejRoi

    rings, about = [ring[:-1] for rings in _polygons(found) for ring in rings], found["properties"]
    name = f"{about['classification']['name']}-{about['metadata']['object']}"
    roi = ImagejRoi.frompoints(np.concatenate(rings, dtype=np.int32), name=name)
    roi.roitype = ROI_TYPE.POLYGON
    if len(rings) > 1:
        path = [step for ring in rings for step in _steps(ring)]
        roi.roitype, roi.integer_coordinates, roi.subpixel_coordinates = ROI_TYPE.RECT, None, None
        roi.n_coordinates, roi.shape_roi_size = 0, len(path)
        roi.multi_coordinates = np.array(path, np.float32)
    if plane := found["geometry"].get("plane"):
        roi.z_position, roi.t_position = (plane[axis.lower()] + 1 if axis in axes else 0 for axis in "ZT")
    return roi


def _polygons(found: Feature) -> list[Any]:
    geometry = found["geometry"]
    return [geometry["coordinates"]] if geometry["type"] == "Polygon" else geometry["coordinates"]


def _steps(ring: list[list[int]]) -> Iterable[int]:
    for position, (x, y) in enumerate(ring):
        yield from (_LINE if position else _MOVE, x, y)
    yield _CLOSE
