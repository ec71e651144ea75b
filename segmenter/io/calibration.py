"""The pixel size that a TIFF file declares."""

import html
import math
import re
from pathlib import Path
from typing import Any

from segmenter.arrays.spacing import Spacing, unit_name
from segmenter.io.decode import explained, is_tiff, read_header
from segmenter.io.pixels import notice

_MICROMETRES = {"Å": 1e-4, "nm": 1e-3, "um": 1.0, "mm": 1e3, "cm": 1e4, "m": 1e6}
_MOST_PRINT_DPI = 400
"""Cameras and editors write resolutions up to this, which are about printing and not about the subject."""

Sizes = tuple[float | None, float, float, str]  # z, y, x and their unit


def read_spacing(path: Path, axes: int = 2) -> Spacing | None:
    """The spacing of the upright image, or with 3 `axes` of the stack; None unless the file gives it all."""
    if not is_tiff(path):
        return None
    with explained(path):
        import tifffile

        from segmenter.io.tiff import full_pages

        with tifffile.TiffFile(path) as file:
            page = full_pages(file)[0]
            try:
                found = _ome(file) or _imagej(file, page) or _geotiff(page) or _resolution(page)
            except (ValueError, TypeError, KeyError, ZeroDivisionError):
                notice(f"{path}: its pixel size cannot be read; give it with --pixel-size")
                return None
    if found is None:
        return None
    z, y, x, unit = found
    sizes = (z or 0.0, *((x, y) if read_header(path).orientation >= 5 else (y, x)))[-axes:]
    return Spacing(sizes, unit_name(unit)) if all(0 < size < math.inf for size in sizes) else None


def _ome(file: Any) -> Sizes | None:
    tag = re.search(r"<(?:\w+:)?Pixels\s[^>]*", file.ome_metadata or "")
    given = dict(re.findall(r"""PhysicalSize(\w+)=["']([^"']*)""", html.unescape(tag[0]) if tag else ""))
    if "X" not in given:
        return None
    units = {axis: unit_name(given.get(f"{axis}Unit", "um")) for axis in "XYZ"}

    def size(axis: str) -> float:
        scale = 1 if units[axis] == units["X"] else _MICROMETRES[units[axis]] / _MICROMETRES[units["X"]]
        return float(given[axis]) * scale

    return size("Z") if "Z" in given else None, size("Y" if "Y" in given else "X"), size("X"), units["X"]


def _imagej(file: Any, page: Any) -> Sizes | None:
    about = file.imagej_metadata or {}
    if about.get("unit", "pixel") in ("pixel", "pixels"):
        return None
    x, y = page.resolution
    if about["unit"] == "inch" and x <= _MOST_PRINT_DPI:
        return None
    return abs(float(about.get("spacing", 1))), 1 / y, 1 / x, str(about["unit"])


def _geotiff(page: Any) -> Sizes | None:
    """Only for a projected map: degrees are not a length."""
    keys = page.geotiff_tags or {}
    unit = {9001: "m", 9002: "ft", 9003: "ft"}.get(keys.get("ProjLinearUnitsGeoKey", 0))
    if keys.get("GTModelTypeGeoKey") != 1 or "ModelPixelScale" not in keys or not unit:
        return None
    x, y = keys["ModelPixelScale"][:2]
    return None, abs(y), abs(x), unit


def _resolution(page: Any) -> Sizes | None:
    if slide := re.search(r"\bMPP = ([\d.]+)", page.description):  # Aperio's micrometres per pixel
        return None, float(slide[1]), float(slide[1]), "um"
    length = {2: 25_400, 3: 10_000, 4: 1000, 5: 1}.get(page.resolutionunit)
    x, y = page.resolution
    if length is None or "XResolution" not in page.tags:
        return None
    dpi = round(x * 25_400 / length)
    is_default = dpi <= _MOST_PRINT_DPI if length == 25_400 else dpi in (72, 96, 300) or x == 1
    return None if is_default else (None, length / y, length / x, "um")
