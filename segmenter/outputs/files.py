"""The files that a segmentation writes. Each appears whole or not at all."""

import io
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image

from segmenter.arrays.resample import resize_planes
from segmenter.io.atomic import atomic_path
from segmenter.io.provenance import Stamp, png_notes
from segmenter.io.tables import TABLE_COLUMNS as TABLE_COLUMNS
from segmenter.outputs.cutout import cutout_picture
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
    "coco": ".coco.json",
    "imagej": ".rois.zip",
    "map_mask": ".mask.tif",
    "map_confidence": ".confidence.tif",
    "map_outlines": ".map.geojson",
    "tiled_mask": ".mask.tif",
    "tiled_confidence": ".confidence.tif",
    "video_overlay": ".overlay.mp4",
}
_FORMS = {"tiff": ".tif", "nifti": ".nii.gz", "zarr": ".ome.zarr"}
USUAL = ("mask", "confidence", "overlay")


@dataclass(frozen=True)
class Outputs:
    """The files of one image: `stem` followed by each kind's ending."""

    stem: Path
    kinds: tuple[str, ...] = USUAL
    stacked: bool = False
    series: int = 1  # of the image, in its file
    form: str = ""  # "nifti", "zarr" or "tiff", for the mask and the confidence; by default TIFF if stacked
    files: tuple[Path, ...] = ()  # these three are as in `Listed`
    page: tuple[int, ...] = ()
    in_blocks: bool = False

    def stamp(self, image: Path) -> Stamp:
        return Stamp.of(image, self.series, self.files, self.page)

    @property
    def paths(self) -> dict[str, Path]:
        endings = dict(ENDINGS)
        if suffix := _FORMS.get(self.form or "tiff" * self.stacked):
            endings |= {
                kind: f".{kind.rpartition('_')[2]}{suffix}"
                for kind in ("mask", "confidence", "placed_objects")
            }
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
    values, colours = mask_table(result, bool(result.min_confidence) or result.missing is not None)
    return values[result.kept_indices], colours


def mask_table(result: Result, has_gaps: bool) -> tuple[np.ndarray, np.ndarray | None]:
    """As `mask_values`, for each position in the legend and last for any gaps."""
    numbers = np.array([label.number for label in result.legend], np.uint16)
    values = np.append(numbers, np.uint16(result.unlabelled)) if has_gaps else numbers
    if values.max() > 255:
        return values, None
    colours = np.zeros((256, 3), np.uint8)
    colours[values] = 255
    colours[numbers] = palette(result.legend)
    return values.astype(np.uint8), colours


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


def write_pictures(image: np.ndarray, result: Result, paths: dict[str, Path], source: str | Stamp) -> None:
    """Write those of the mask, confidence, overlay and cut-out that `paths` names."""
    makers = {
        "mask": lambda: mask_picture(result),
        "confidence": lambda: grey_picture(result.confidence),
        "overlay": lambda: draw_overlay(image, result),
        "cutout": lambda: (
            cutout_picture(image, result) if result.cutout is None else Image.fromarray(result.cutout)
        ),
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
