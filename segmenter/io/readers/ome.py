"""OME-TIFF: which page of which file holds each plane of each image.

tifffile would open every file of a set, fill the missing ones with zeros, and not say which image is which.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path, PureWindowsPath
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from segmenter.errors import SegmenterError
from segmenter.io.pixels import explained
from segmenter.io.provenance import DESCRIPTION_SUFFIX
from segmenter.io.readers.tiff_pages import Series, decode_page

_MOST_PLANES = 10**7


@dataclass(frozen=True)
class _Companion:
    """A page in another file of the set."""

    path: Path
    number: int
    uuid: str
    opened: Callable[[Path], tuple[str, list[Any]]]

    def __call__(self, window: tuple[slice, ...] = ()) -> np.ndarray:
        uuid, pages = self.opened(self.path)
        if uuid and self.uuid and uuid != self.uuid:
            raise SegmenterError(f"{self.path}: is named as a part of another file's OME set, but is not one")
        with explained(self.path):
            return decode_page(pages[self.number], window)


def ome_series(path: Path, file: Any, pages: list[Any]) -> list[Series]:
    """The images that have planes among these `pages`; none if the file has no description that fits it."""
    if not file.is_ome or (root := _parsed(file.ome_metadata)) is None:
        return []
    uuid, home = root.get("UUID", ""), path
    if (link := root.find("{*}BinaryOnly")) is not None:
        if not (home := _beside(path, link.get("MetadataFile", ""))).is_file():
            raise SegmenterError(f"{path}: its OME description is in {home.name}, which is missing")
        text = tifffile.tiffcomment(home) if home.suffix.lower() in (".tif", ".tiff") else home.read_bytes()
        if (root := _parsed(text)) is None:
            raise SegmenterError(f"{home}: is not the OME description that {path.name} needs")
    parts = {(item.text or "").strip(): item.get("FileName", "") for item in root.iterfind(".//{*}UUID")}
    # A file may have been renamed, so its identifier counts before its name.
    own = {uuid} if uuid in parts else {key for key, name in parts.items() if _beside(path, name) == path}
    own = own or (set(parts) if len(set(parts.values())) == 1 else own)

    @lru_cache(8)
    def opened(other: Path) -> tuple[str, list[Any]]:
        if not other.is_file():
            raise SegmenterError(f"{path}: needs {other.name}, a file of the same OME set, which is missing")
        with explained(other), tifffile.TiffFile(other) as companion:
            found = re.search(r"<(?:\w+:)?OME\s[^>]*\bUUID=[\"']([^\"']*)", companion.ome_metadata or "")
            return found[1] if found else "", list(companion.pages)

    def place(part: Any, number: int) -> Any:
        key = None if part is None else (part.text or "").strip()
        if key is None or (key in own and (key or _beside(path, part.get("FileName", "")) == path)):
            return pages[number] if number < len(pages) else None
        return _Companion(_beside(path, part.get("FileName", key)).absolute(), number, key, opened)

    found = (_image(pixels, place, len(pages)) for pixels in root.iterfind("{*}Image/{*}Pixels"))
    description = home if home.suffix.lower() == DESCRIPTION_SUFFIX else None
    return [replace(series, description=description) for series in found if series]


def _image(pixels: Any, place: Callable[[Any, int], Any], page_count: int) -> Series | None:
    order = pixels.get("DimensionOrder", "XYCZT")[:1:-1]  # the slowest axis first
    sizes = {axis: int(pixels.get(f"Size{axis}", 1)) for axis in "XYZCT"}
    channel = pixels.find("{*}Channel")
    samples = 1 if channel is None else int(channel.get("SamplesPerPixel", 1))
    sizes["C"] = max(1, sizes["C"] // samples)
    if (total := math.prod(counts := [sizes[axis] for axis in order])) > _MOST_PLANES:
        raise ValueError(f"it declares {total} planes")
    places: list[Any] = [None] * total
    for data in pixels.iterfind("{*}TiffData"):
        first = int(np.ravel_multi_index([int(data.get(f"First{axis}", 0)) for axis in order], counts))
        count = (
            int(data.get("PlaneCount", data.get("NumPlanes", 1 if "IFD" in data.attrib else 0))) or page_count
        )
        for step in range(min(count, total - first)):
            places[first + step] = place(data.find("{*}UUID"), int(data.get("IFD", 0)) + step)
    page = next((found for found in places if found is not None and not callable(found)), None)
    if page is None or (page.imagelength, page.imagewidth) != (sizes["Y"], sizes["X"]):
        return None
    if page.samplesperpixel == sizes["C"] > 1 and samples == 1:  # the description leaves out the samples
        places = [places[n] for n in np.arange(total).reshape(counts).take(0, order.index("C")).ravel()]
        sizes["C"] = 1
    axes = "".join(axis for axis in order if sizes[axis] > 1)
    return Series(
        page, axes + page.axes, tuple(sizes[a] for a in axes), page.shape, places, pixels=pixels.attrib
    )


def _parsed(text: Any) -> Any:
    try:
        return ElementTree.fromstring(text or "")
    except ElementTree.ParseError:
        return None


def _beside(path: Path, written: str) -> Path:
    """A file that is named in the one at `path`. If it is not where it was, it may have moved along."""
    named = path.parent.joinpath(*PureWindowsPath(written).parts)
    return named if named.is_file() else path.parent / PureWindowsPath(written).name
