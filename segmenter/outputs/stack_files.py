"""TIFF files that Fiji, napari and QuPath open with their axes and spacing, and the overlay of a stack."""

import math
import tempfile
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import IO, Any

import numpy as np
import tifffile

from segmenter.arrays.spacing import Spacing, in_unit
from segmenter.io.atomic import atomic_path
from segmenter.io.provenance import Stamp
from segmenter.io.source import Store, Window, Windows
from segmenter.outputs.files import save_png
from segmenter.outputs.layers import SLAB, Layer, Origin
from segmenter.outputs.montage import Montage, telling_pages
from segmenter.outputs.overlay import draw_overlay
from segmenter.result import Result

SHOWN_PAGES = 12
TILE, SHRINK = 512, 4
"""Each level of a pyramid keeps every SHRINK-th row and column of the one before."""
_NO_DATA_TAG = 42113
_CLASSIC_BYTES = 2**32 - 2**25


def write_tiff(layer: Layer, path: Path, origin: Origin, tiled: bool = False, tags: Any = ()) -> None:
    """In ImageJ's form, or `tiled`, a single page then as a pyramid. That of a map is a GeoTIFF too."""
    spacing, place, shape = _storable(origin.known_spacing), origin.scale.place, layer.shape
    *depth, y, x = spacing.sizes if len(spacing.sizes) > 1 else spacing.along(3)
    unit = "pixel" if spacing.unit == "px" else spacing.unit
    escaped = "".join(
        char if char.isascii() and char.isprintable() else f"\\u{ord(char):04X}" for char in unit
    )
    metadata = {"axes": layer.axes, "unit": escaped} | (
        {"spacing": depth[0]} if depth and "Z" in layer.axes else {}
    )
    no_data = [(_NO_DATA_TAG, "s", 0, str(layer.unlabelled), True)] * bool(place and layer.legend)
    options: dict[str, Any] = {
        "dtype": layer.dtype,
        "photometric": "minisblack" if layer.colours is None else "palette",
        "colormap": None if layer.colours is None else layer.colours.T.astype(np.uint16) * 257,
        "compression": "zlib",
        "maxworkers": 1,
    }
    about: dict[str, Any] = {"resolution": (1 / x, 1 / y), "resolutionunit": "NONE", "metadata": metadata}
    about["extratags"] = [*tags, *no_data, *(place.tags if place else ())]
    is_pyramid, itemsize = tiled and len(shape) == 2, np.dtype(layer.dtype).itemsize
    is_big = math.prod(shape) * itemsize > _CLASSIC_BYTES
    is_imagej = itemsize < 4 and not (is_big or is_pyramid)  # ImageJ's own format has no 32-bit integers
    if is_pyramid and math.isfinite(centimetres := in_unit(1, spacing.unit, "cm")) and not place:
        about |= {"resolution": (1 / x / centimetres, 1 / y / centimetres), "resolutionunit": "CENTIMETER"}
    with atomic_path(path) as temporary:
        with tifffile.TiffWriter(temporary, bigtiff=is_big, imagej=is_imagej) as file:
            if is_pyramid:
                _write_pyramid(file, layer, about | {"metadata": None}, options, temporary.parent)
            elif isinstance(layer.values, np.ndarray):
                file.write(layer.values, **about, **options)
            elif math.prod(shape[-2:]) <= SLAB:
                file.write((page for slab in layer.slabs() for page in slab), shape=shape, **about, **options)
            else:
                tiles = (tile for _, tile in _tiles(layer.values))
                file.write(tiles, shape=shape, tile=(TILE, TILE), **about, **options)
        with temporary.open("ab") as end:
            end.write(str(origin.stamp).encode())


def _tiles(values: Store) -> Iterator[tuple[Window, np.ndarray]]:
    *pages, height, width = values.shape
    for page in product(*map(range, pages)):
        for top in range(0, height, TILE):
            for start in range(0, width, 32 * TILE):
                rows = slice(top, top + TILE)
                strip = values[(*(slice(n, n + 1) for n in page), rows, slice(start, start + 32 * TILE))]
                strip = strip.reshape(-1, strip.shape[-1])
                for left in range(0, strip.shape[-1], TILE):
                    yield (rows, slice(start + left, start + left + TILE)), strip[:, left : left + TILE]


def _write_pyramid(
    file: Any, layer: Layer, about: dict[str, Any], options: dict[str, Any], folder: Path
) -> None:
    """A level is spooled to disk while the one before is written."""

    def mapped(spool: IO[bytes], shape: tuple[int, ...]) -> np.ndarray:
        return np.memmap(spool, layer.dtype, "r+", shape=shape)

    def tiles(values: Store, spool: IO[bytes], smaller: tuple[int, ...]) -> Iterator[np.ndarray]:
        for window, tile in _tiles(values):
            reduced = tuple(slice(part.start // SHRINK, part.stop // SHRINK) for part in window)
            mapped(spool, smaller)[reduced] = tile[::SHRINK, ::SHRINK]
            yield tile

    def write(values: Store, about: dict[str, Any]) -> None:
        smaller = tuple(-(-side // SHRINK) for side in values.shape)
        with tempfile.TemporaryFile(dir=folder, prefix=".") as spool:
            spool.write(bytes(1))
            file.write(
                tiles(values, spool, smaller), shape=values.shape, tile=(TILE, TILE), **about, **options
            )
            if max(values.shape) > 2 * TILE:
                reduced = Windows(smaller, lambda window: np.array(mapped(spool, smaller)[window]))
                write(reduced, {"subfiletype": 1, "metadata": None})

    write(layer.values, about)


def _storable(spacing: Spacing) -> Spacing:
    """In a unit in which the sizes fit the fractions of 32 bits that a TIFF holds; else as pixels."""
    options = (spacing, *(spacing.converted(unit) for unit in ("um", "nm", "pm", "m", "km")))
    return next(
        (found for found in options if all(1e-6 <= size <= 1e6 for size in found.sizes[-2:])), Spacing()
    )


def write_stack_overlay(picture: np.ndarray, result: Result, path: Path, stamp: Stamp) -> None:
    """Of some pages."""
    montage = Montage(result.indices.shape, telling_pages(result.indices, SHOWN_PAGES))
    objects = None if result.objects is None else montage.values(result.objects)
    save_png(
        draw_overlay(montage.picture(picture), result, montage.values(result.kept_indices), objects),
        path,
        stamp,
    )
