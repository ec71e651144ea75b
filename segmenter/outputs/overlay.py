"""The photograph, tinted and outlined by class, with names and a legend."""

import importlib.util
from functools import cache
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from segmenter.arrays.neighbours import near_boundary
from segmenter.arrays.resample import resize_image, resize_labels, shape_within
from segmenter.classes import Classes
from segmenter.objects.background import find_background, with_object_classes
from segmenter.outputs.legibility import distinct_colours, name_places
from segmenter.result import Result

MOST_PIXELS = 2_000_000
"""An overlay is for looking at, so a larger one is reduced."""
TINT = 0.45


def palette(classes: Classes) -> np.ndarray:
    """K x 3 bytes."""
    return np.array([label.colour for label in classes], np.uint8)


def tint(
    image: np.ndarray, indices: np.ndarray, classes: Classes, objects: np.ndarray | None = None
) -> np.ndarray:
    """Blend each class's colour into a grey copy of an image of the same size, and outline the classes.

    On grey a tint shows whatever the subject's colour, and a white line with dark sides shows on anything.
    Pixels with index -1 are hatched. Any numbered `objects` are outlined one by one.
    """
    grey = Image.fromarray(image).convert("L").convert("RGB")
    colours = palette(classes).take(indices, axis=0)
    if indices.min() < 0:
        y, x = np.nonzero(indices < 0)
        colours[y, x] = np.where((y + x) % 12 < 6, 255, 150)[:, None]
    blended = np.array(Image.blend(grey, Image.fromarray(colours), TINT))
    lines = outlines(indices) if objects is None else outlines(indices) | outlines(objects)
    blended[near_boundary(lines)] //= 3
    blended[lines] = 255
    return blended


def outlines(indices: np.ndarray) -> np.ndarray:
    """The pixels of the lines between classes, which are thicker in a larger picture."""
    lines = np.zeros(indices.shape, bool)
    for offset in range(1, 2 + min(indices.shape) // 800):
        lines[offset:] |= indices[offset:] != indices[:-offset]
        lines[:, offset:] |= indices[:, offset:] != indices[:, :-offset]
    return lines


def draw_overlay(
    image: np.ndarray, result: Result, indices: np.ndarray | None = None, objects: np.ndarray | None = None
) -> Image.Image:
    """The tinted image above a legend of the classes found, with their shares.

    `indices` and any learnt `objects` are those of the image, where it shows only a part of the result.
    """
    is_part = indices is not None  # its colours must be those of the other parts, or a video would flicker
    if indices is None:
        indices, objects = result.kept_indices, result.objects
    shape = shape_within(image.shape, MOST_PIXELS)
    indices = resize_labels(indices, shape)
    if objects is not None:
        objects = resize_labels(objects, shape)
        if result.learnt:
            indices = with_object_classes(indices, objects, result.learnt, find_background(result.legend))
    classes = distinct_colours(None if is_part else indices, result.legend, list(result.shares))
    picture = Image.fromarray(tint(resize_image(image, shape), indices, classes, objects))
    size = max(12, min(picture.size) // 32)
    if objects is None:  # a name would hide objects
        _write_names(picture, indices, classes, size)
    font, gap, width = legend_font(size), size // 2, max(picture.width, 16 * size)
    entries = []
    x, y = gap, picture.height + gap
    for index, share in result.shares.items():
        label = classes[index]
        text = f"{_one_line(label.name)} {format_share(share)}"
        if result.learnt and index in result.learnt.learnt_kinds:
            text += f" ({np.count_nonzero(result.learnt.kinds == index):,} found)"
        length = size + gap + round(font.getlength(text))
        if x > gap and x + length > width:
            x, y = gap, y + size + gap
        entries.append((x, y, label.colour, text))
        x += length + size
    canvas = Image.new("RGB", (width, y + size + gap), "white")
    canvas.paste(picture, ((width - picture.width) // 2, 0))
    draw = ImageDraw.Draw(canvas)
    for x, y, colour, text in entries:
        draw.rectangle((x, y, x + size - 1, y + size - 1), fill=colour, outline="black")
        draw.text((x + size + gap, y + size / 2), text, fill="black", font=font, anchor="lm")
    return canvas


def _write_names(picture: Image.Image, indices: np.ndarray, classes: Classes, size: int) -> None:
    font, draw = legend_font(size), ImageDraw.Draw(picture)
    names = {
        index: _one_line(classes[index].name) for index in np.unique(indices[indices >= 0][::7]).tolist()
    }
    extents = {index: (1.3 * size, font.getlength(name) + size / 2) for index, name in names.items()}
    for index, y, x in name_places(indices, extents):
        draw.text((x, y), names[index], "white", font, "mm", stroke_width=1 + size // 12, stroke_fill="black")


def _one_line(name: str) -> str:
    return " ".join(name.split())


def format_share(share: float) -> str:
    return "<1%" if share < 0.005 else f"{share:.0%}"


@cache
def legend_font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    """Matplotlib's DejaVu Sans, which has accents, Greek and Cyrillic, found without importing Matplotlib."""
    spec = importlib.util.find_spec("matplotlib")
    path = Path(spec.origin if spec and spec.origin else "").parent / "mpl-data/fonts/ttf/DejaVuSans.ttf"
    return ImageFont.truetype(path, size) if path.is_file() else ImageFont.load_default(size)
