"""The place of a GeoTIFF on the map, and the size of its pixels on the ground, through rasterio."""

import logging
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio import warp

from segmenter.io.scale import Place, Scale

TRUE_TO_SCALE = 0.003
"""A map whose areas are nowhere further out than this, as in UTM, is taken at its word."""
_GRID = 65
_TAGS = (33550, 33922, 34264, 34735, 34736, 34737)
_GEOCENTRIC = "EPSG:4978"

logging.getLogger("rasterio").addHandler(logging.NullHandler())


def ground_scale(path: Path, page: Any) -> Scale:
    has_unit = "ProjLinearUnitsGeoKey" in (page.geotiff_tags or {})  # as a site's own grid may, unprojected
    try:
        with warnings.catch_warnings(action="ignore"), rasterio.open(path.absolute(), driver="GTiff") as file:
            crs, transform, shape = file.crs, file.transform, file.shape
            on_earth = bool(crs and (crs.is_projected or crs.is_geographic))
            if transform.is_identity or not (on_earth or (crs and has_unit)):
                return Scale(problem="its map has no known coordinate system, or no regular grid")
            ground = _on_the_ground(crs, transform, shape) if on_earth else None
            metres = 1 if crs.is_geographic else crs.units_factor[1]
    except Exception:  # rasterio passes on GDAL's errors, under private types
        return Scale(problem="its map coordinates cannot be placed on the Earth")
    area = abs(transform.determinant) * metres**2
    if ground and (crs.is_geographic or np.abs(ground[1] / area - 1).max() > TRUE_TO_SCALE):
        sides, area = ground
    else:
        sides = np.hypot(*np.reshape(transform[:6], (2, 3))[:, 1::-1]).reshape(2, 1, 1) * metres
    unit, metres = ("ft", metres) if abs(metres - 0.3048) < 1e-5 else ("m", 1)
    sides *= np.sqrt(area / sides.prod(axis=0)) / metres  # where pixels are sheared, their area counts
    y, x = (float(f"{size:.12g}") for size in sides[:, sides.shape[1] // 2, sides.shape[2] // 2])
    name = (
        "urn:ogc:def:crs:{}::{}".format(*code)
        if (code := crs.to_authority(confidence_threshold=100))
        else crs.to_wkt()
    )
    tags = tuple((tag.code, tag.dtype, tag.count, tag.value, True) for tag in page.tags if tag.code in _TAGS)
    stretch, place = sides / np.reshape((y, x), (2, 1, 1)), Place(name, tuple(transform)[:6], tags)
    is_even = np.abs(stretch - 1).max() < 1e-4
    return Scale({"Y": (y, unit), "X": (x, unit)}, stretch=None if is_even else stretch, place=place)


def _on_the_ground(
    crs: object, transform: rasterio.Affine, shape: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray]:
    """In metres, the heights and widths of a grid of pixels from corner to corner, and their areas."""
    rows, columns = np.meshgrid(*(np.linspace(0.5, size - 0.5, _GRID) for size in shape), indexing="ij")

    def in_space(down: float, right: float) -> np.ndarray:
        x, y = np.reshape(transform[:6], (2, 3)) @ [
            columns.ravel() + right,
            rows.ravel() + down,
            np.ones(_GRID**2),
        ]
        return np.reshape(warp.transform(crs, _GEOCENTRIC, x, y, np.zeros_like(x)), (3, _GRID, _GRID))

    height, width = (in_space(*step) - in_space(*-step) for step in np.eye(2) / 4)
    sides = 2 * np.linalg.norm([height, width], axis=1)
    if not (np.isfinite(sides) & (sides > 0)).all():
        raise ValueError("the map reaches beyond the Earth")
    return sides, 4 * np.linalg.norm(np.cross(height, width, axis=0), axis=0)
