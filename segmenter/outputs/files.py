"""The files that a segmentation writes. Each appears whole or not at all."""

import io
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image

from segmenter.arrays.resample import resize_planes
from segmenter.io.atomic import atomic_path
from segmenter.io.provenance import Stamp, png_notes
from segmenter.outputs.background import kept_in_cutout
from segmenter.outputs.overlay import draw_overlay, palette
from segmenter.result import Result

ENDINGS = {
    "mask": ".mask.png",
    "confidence": ".confidence.png",
    "overlay": ".overlay.png",
    "cutout": ".cutout.png",
    "smoothed": ".smoothed.png",
    "probabilities": ".probabilities.npy",
    "report": ".report.html",
    "table": ".objects.csv",
    "objects": ".objects.tif",
    "outlines": ".geojson",
    "map_mask": ".mask.tif",
    "map_confidence": ".confidence.tif",
    "map_outlines": ".map.geojson",
}
STACK_ENDINGS = ENDINGS | {"mask": ".mask.tif", "confidence": ".confidence.tif"}
TABLE_COLUMNS = ("object", "class", "class_number")
"""The first columns of a table of objects. It has no room for a stamp, so is known by these."""
USUAL = ("mask", "confidence", "overlay")


def with_map_kinds(kinds: tuple[str, ...]) -> tuple[str, ...]:
    """For an image that has a place on a map."""
    return (*kinds, *(f"map_{kind}" for kind in kinds if f"map_{kind}" in ENDINGS))


@dataclass(frozen=True)
class Outputs:
    """The files of one image: `stem` followed by each kind's ending."""

    stem: Path
    kinds: tuple[str, ...] = USUAL
    stacked: bool = False
    series: int = 1  # of the image, in its file

    @property
    def paths(self) -> dict[str, Path]:
        endings = STACK_ENDINGS if self.stacked else ENDINGS
        return {kind: self.stem.with_name(self.stem.name + endings[kind]) for kind in self.kinds}


def save_png(picture: Image.Image, path: Path, source: str | Stamp) -> None:
    """Write a picture that records the image that it was made from."""
    encoded = io.BytesIO()
    picture.save(
        encoded,
        format="PNG",
        pnginfo=png_notes(source),
        compress_level=1 if picture.width * picture.height > 10**6 else 4,
    )
    with atomic_path(path) as temporary:
        temporary.write_bytes(encoded.getbuffer())


def mask_values(result: Result) -> tuple[np.ndarray, np.ndarray | None]:
    """The class numbers as bytes, with a 256 x 3 palette; or in 16 bits with none, if one is above 255."""
    numbers = np.array([label.number for label in result.legend], np.uint16)
    has_gaps = result.min_confidence or result.missing is not None
    values = np.append(numbers, np.uint16(result.unlabelled)) if has_gaps else numbers
    if values.max() > 255:
        return values[result.kept_indices], None
    colours = np.zeros((256, 3), np.uint8)
    colours[values] = 255
    colours[numbers] = palette(result.legend)
    return values.astype(np.uint8)[result.kept_indices], colours


def mask_picture(result: Result) -> Image.Image:
    """A palette image whose values are class numbers; 16-bit grey if a number is above 255."""
    values, colours = mask_values(result)
    picture = Image.fromarray(values)
    if colours is not None:
        picture.putpalette(colours.tobytes())
    return picture


def as_grey(fractions: np.ndarray) -> np.ndarray:
    """Values from 0 to 1 as bytes."""
    scaled = fractions * np.float32(255)
    return np.rint(scaled, out=scaled).astype(np.uint8)


def grey_picture(fractions: np.ndarray) -> Image.Image:
    """Values from 0 to 1 as 8-bit grey."""
    return Image.fromarray(as_grey(fractions))


def cutout_picture(image: np.ndarray, result: Result, background: str | int | None = None) -> Image.Image:
    """An RGB or RGBA image, transparent (and blank) also wherever it has the `background` class."""
    kept = Image.fromarray(kept_in_cutout(result, background).view(np.uint8) * np.uint8(255))
    picture = Image.new("RGBA", kept.size)
    picture.paste(Image.fromarray(image), mask=kept)
    return picture


def write_pictures(image: np.ndarray, result: Result, paths: dict[str, Path], source: str | Stamp) -> None:
    """Write those of the mask, confidence, overlay and cut-out that `paths` names."""
    makers = {
        "mask": lambda: mask_picture(result),
        "confidence": lambda: grey_picture(result.confidence),
        "overlay": lambda: draw_overlay(image, result),
        "cutout": lambda: cutout_picture(image, result),
    }
    for kind, make in makers.items():
        if kind in paths:
            save_png(make(), paths[kind], source)


def write_probabilities(
    probabilities: np.ndarray, shape: tuple[int, ...], path: Path, stamp: Stamp | None = None
) -> None:
    """K x h x w to a float32 .npy file of `shape`, classes last. The stamp follows the array."""
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        np.save(file, np.ascontiguousarray(resize_planes(probabilities, shape).transpose(1, 2, 0)))
        file.write(str(stamp or "").encode())
