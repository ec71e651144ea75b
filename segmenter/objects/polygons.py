"""Numbered objects as GeoJSON polygons that follow the edges of their pixels."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import ndimage
from skimage.measure import find_contours, label

from segmenter.classes import Label
from segmenter.io.scale import Place

Ring = list[list[int]]


def feature_collection(
    objects: np.ndarray,
    owners: list[Label],
    background: Label | None,
    axes: str,
    chances: np.ndarray | None = None,
) -> dict[str, Any]:
    """A feature for each object, in the form that QuPath imports. Object n has the class `owners[n - 1]`.

    Coordinates are x and y in pixels from the image's top left corner. In a volume, an object has a feature
    on each of its slices.
    """
    features = [
        feature(
            objects[page][box] == number,
            (box[1].start, box[0].start),
            number,
            owners[number - 1],
            page,
            axes,
            np.nan if chances is None else chances[number - 1],
        )
        for page in np.ndindex(objects.shape[:-2])
        for number, box in enumerate(ndimage.find_objects(objects[page]), 1)
        if box is not None
    ]
    return collection_of(features, background)


def collection_of(features: Iterable[dict[str, Any]], background: Label | None) -> dict[str, Any]:
    rest = {"background_number": background.number} if background and background.number else {}
    return {"type": "FeatureCollection", **rest, "features": features}


def feature(
    mask: np.ndarray,
    origin: tuple[int, int],
    number: int,
    owner: Label,
    page: tuple[int, ...],
    axes: str,
    chance: float = np.nan,
) -> dict[str, Any]:
    """Of one object on one page. The first two arguments are those of `trace_polygons`.

    A learnt object is right with the probability `chance`.
    """
    polygons = trace_polygons(mask, origin)
    geometry: dict[str, Any] = {"type": "MultiPolygon", "coordinates": polygons}
    if len(polygons) == 1:
        geometry = {"type": "Polygon", "coordinates": polygons[0]}
    if page:
        geometry["plane"] = {"c": -1, "z": 0, "t": 0} | dict(zip(axes.lower(), page, strict=False))
    properties = {
        "objectType": "annotation",
        "classification": {"name": owner.name, "color": list(owner.colour)},
        "metadata": {"object": str(number), "class_number": str(owner.number)},
    } | ({} if np.isnan(chance) else {"measurements": {"confidence": round(float(chance), 4)}})
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def on_the_map(found: dict[str, Any], place: Place) -> dict[str, Any]:
    """A `feature` in the map's coordinates, with plain properties for a table of attributes."""
    matrix = np.reshape(place.transform, (2, 3))

    def moved(nested: list[Any]) -> list[Any]:
        if isinstance(nested[0][0], list):
            return list(map(moved, nested))
        return list((np.array(nested) @ matrix[:, :2].T + matrix[:, 2]).tolist())

    geometry, about = found["geometry"], found["properties"]
    return {
        "type": "Feature",
        "geometry": geometry | {"coordinates": moved(geometry["coordinates"])},
        "properties": {"class": about["classification"]["name"]}
        | {key: int(number) for key, number in about["metadata"].items()}
        | about.get("measurements", {}),
    }


def trace_polygons(mask: np.ndarray, origin: tuple[int, int] = (0, 0)) -> list[list[Ring]]:
    """The polygons of a boolean H x W mask whose corner is at `origin`: each an outer ring, then its holes.

    No ring may touch itself, so parts that meet only at a corner are separate polygons.
    """
    parts = label(mask, connectivity=1)
    polygons = []
    for number, (rows, columns) in enumerate(ndimage.find_objects(parts), 1):
        contours = find_contours(np.pad(parts[rows, columns] == number, 1), 0.5, fully_connected="high")
        contours.sort(key=lambda contour: contour[:, 0].min())
        offset = np.add(origin, (columns.start, rows.start))
        polygons.append([(_corners(contour) + offset).tolist() for contour in contours])
    return polygons


def _corners(contour: np.ndarray) -> np.ndarray:
    """A contour joins the middles of pixel edges, and cuts across a corner wherever it steps diagonally."""
    start, end = contour[:-1], contour[1:]
    corners = np.where(start % 1 != 0, start, end)[(start != end).all(axis=1)] - 0.5
    return np.vstack([corners, corners[:1]])[:, ::-1].astype(int)
