"""Translucent H x W x 4 pictures to lay over a photograph, which a page therefore holds only once."""

import io

import numpy as np
from PIL import Image

import solver
from segmenter.arrays.resample import resize_labels
from segmenter.classes import Classes, default_colour
from segmenter.outputs.overlay import TINT, outlines, palette

WRONG = (255, 106, 0)
CONFIDENCE_RAMP = ((255, 250, 190), (253, 200, 100), (240, 110, 80), (150, 45, 125), (20, 20, 60))
"""Colours at equal steps of confidence from 0 to 1, so that doubt glows."""
_CONFIDENCE_STEPS = 32
_REGION_COLOURS = np.array([(*default_colour(n), 150) for n in range(1, 9)] + [(0, 0, 0, 0)], np.uint8)


def class_layer(indices: np.ndarray, classes: Classes) -> np.ndarray:
    """Each class's tint and outline, with stripes where there is no class."""
    layer = _coloured(indices, classes, TINT)
    _stripe(layer, indices < 0)
    layer[outlines(indices)] = 255
    return layer


def marks_layer(marks: np.ndarray, classes: Classes) -> np.ndarray:
    layer = _coloured(marks, classes, 0.85)
    layer[marks < 0] = 255, 255, 255, 70
    return layer


def error_layer(truth: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """Wrong pixels in orange on a faded photograph."""
    layer = np.array([(255, 255, 255, 170), (*WRONG, 235)], np.uint8)[(truth != indices).view(np.uint8)]
    _stripe(layer, truth < 0)
    return layer


def confidence_layer(confidence: np.ndarray) -> np.ndarray:
    steps, stops = np.linspace(0, 1, _CONFIDENCE_STEPS + 1), np.linspace(0, 1, len(CONFIDENCE_RAMP))
    channels = [np.interp(steps, stops, channel) for channel in zip(*CONFIDENCE_RAMP, strict=True)]
    colours = np.column_stack([*channels, np.full(len(steps), 255)]).round().astype(np.uint8)
    return colours[np.rint(confidence.clip(0, 1) * _CONFIDENCE_STEPS).astype(np.intp)]


def regions_layer(regions: solver.Groups, grown_at: tuple[int, ...], shape: tuple[int, ...]) -> np.ndarray:
    """Regions in arbitrary colours. Where they overlap, the largest is on top."""
    by_size = np.argsort(np.argsort(regions.sizes, kind="stable"))
    top = np.full(grown_at[0] * grown_at[1], -1)
    np.maximum.at(top, regions.indices, np.repeat(by_size, regions.sizes))
    top = resize_labels(top.reshape(grown_at[:2]), shape)
    return _REGION_COLOURS[np.where(top < 0, -1, top % (len(_REGION_COLOURS) - 1))]


def encode_layer(layer: np.ndarray) -> bytes:
    return _webp(layer, lossless=True, quality=30, method=2)


def encode_photograph(image: np.ndarray, quality: int) -> bytes:
    return _webp(image, quality=quality)


def flatten(photograph: bytes, layer: bytes | None, grey: bool = False) -> Image.Image:
    """An encoded layer on its encoded photograph."""
    picture = Image.open(io.BytesIO(photograph)).convert("L" if grey else "RGB").convert("RGBA")
    if layer:
        picture.alpha_composite(Image.open(io.BytesIO(layer)).convert("RGBA"))
    return picture.convert("RGB")


def _coloured(indices: np.ndarray, classes: Classes, opacity: float) -> np.ndarray:
    return np.insert(palette(classes), 3, round(255 * opacity), axis=1)[indices]


def _stripe(layer: np.ndarray, where: np.ndarray) -> None:
    rows, columns = np.nonzero(where)
    width = 3 + min(where.shape) // 200
    shades = np.array([(245, 245, 245, 200), (200, 200, 200, 200)], np.uint8)
    layer[rows, columns] = shades[(rows + columns) // width % 2]


def _webp(pixels: np.ndarray, **options: int) -> bytes:
    encoded = io.BytesIO()
    Image.fromarray(pixels).save(encoded, "WEBP", **options)
    return encoded.getvalue()
