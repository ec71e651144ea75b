"""TIFF files that Fiji and napari open with their axes and spacing, and the outputs of a stack."""

from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from segmenter.arrays.spacing import Spacing
from segmenter.io.atomic import atomic_path
from segmenter.io.provenance import Stamp
from segmenter.io.scale import Place
from segmenter.outputs.files import as_grey, mask_values, save_png
from segmenter.outputs.montage import Montage, telling_pages
from segmenter.outputs.overlay import draw_overlay
from segmenter.result import Result

SHOWN_PAGES = 12
_NO_DATA_TAG = 42113


def write_tiff(
    array: np.ndarray,
    axes: str,
    spacing: Spacing,
    path: Path,
    stamp: Stamp,
    place: Place | None = None,
    **options: Any,
) -> None:
    """In ImageJ's form, and with a `place` a GeoTIFF too. The `options` are tifffile's."""
    spacing = _storable(spacing)
    *depth, y, x = spacing.sizes if len(spacing.sizes) > 1 else spacing.along(3)
    unit = "pixel" if spacing.unit == "px" else spacing.unit
    escaped = "".join(
        char if char.isascii() and char.isprintable() else f"\\u{ord(char):04X}" for char in unit
    )
    metadata: dict[str, Any] = {"axes": axes, "unit": escaped}
    options["extratags"] = [*options.get("extratags", ()), *(place.tags if place else ())]
    with atomic_path(path) as temporary:
        tifffile.imwrite(
            temporary,
            array,
            imagej=array.itemsize < 4,  # ImageJ's own format has no 32-bit integers
            photometric="palette" if options.get("colormap") is not None else "minisblack",
            compression="zlib",
            resolution=(1 / x, 1 / y),
            resolutionunit="NONE",
            metadata=metadata | ({"spacing": depth[0]} if depth and "Z" in axes else {}),
            **options,
        )
        with temporary.open("ab") as file:
            file.write(str(stamp).encode())


def _storable(spacing: Spacing) -> Spacing:
    """In a unit in which the sizes fit the fractions of 32 bits that a TIFF holds; else as pixels."""
    options = (spacing, *(spacing.converted(unit) for unit in ("um", "nm", "pm", "m", "km")))
    return next(
        (found for found in options if all(1e-6 <= size <= 1e6 for size in found.sizes[-2:])), Spacing()
    )


def write_tiff_results(
    result: Result, spacing: Spacing, place: Place | None, mask: Path, confidence: Path, stamp: Stamp
) -> None:
    """Write the mask and the confidence of a stack or a map."""
    values, colours = mask_values(result)
    colormap = None if colours is None else colours.T.astype(np.uint16) * 257
    no_data = [(_NO_DATA_TAG, "s", 0, str(result.unlabelled), True)] * bool(place)
    write_tiff(values, result.axes, spacing, mask, stamp, place, colormap=colormap, extratags=no_data)
    write_tiff(as_grey(result.confidence), result.axes, spacing, confidence, stamp, place)


def write_stack_overlay(picture: np.ndarray, result: Result, path: Path, stamp: Stamp) -> None:
    """Of some pages."""
    montage = Montage(result.indices.shape, telling_pages(result.indices, SHOWN_PAGES))
    save_png(draw_overlay(montage.picture(picture), result, montage.values(result.kept_indices)), path, stamp)
