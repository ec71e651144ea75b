"""Leica LIF, through liffile. Each image is a series, and so is each tile of a tile scan."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from liffile import LifFile

from segmenter.arrays.spacing import in_unit
from segmenter.errors import SegmenterError
from segmenter.io.provenance import series_name
from segmenter.io.readers.planes import Planes, positions
from segmenter.io.scale import Scale
from segmenter.io.source import Source
from segmenter.io.srgb import Display

_LETTERS = {"T": "T", "Z": "Z", "C": "C", "S": "C", "λ": "C", "Λ": "C", "Y": "Y", "X": "X"}


def sources(path: Path) -> list[Source]:
    with LifFile(path) as file:
        found = [
            source
            for number, image in enumerate(file.images)
            if not image.is_flim and {"Y", "X"} <= set(image.frames.frame_dims)
            for source in _sources(path, image, number)
        ]
    if not found:
        raise SegmenterError(f"{path}: holds no image with rows and columns")
    return [replace(source, name=series_name(path, n), series=n) for n, source in enumerate(found, 1)]


def _sources(path: Path, image: Any, number: int) -> Iterator[Source]:
    frame = image.frames.frame_sizes
    loops = {axis: size for axis, size in image.sizes.items() if axis not in frame}
    lengths = {
        axis: (float(f"{in_unit(abs(float(places[1] - places[0])), 'm', 'um'):.9g}"), "um")
        for axis, places in image.coords.items()
        if axis in ("Z", "Y", "X") and len(places) > 1
    }

    def decode(frames: np.ndarray, plane: int) -> np.ndarray:
        index = np.unravel_index(frames.flat[plane], tuple(loops.values()))
        with LifFile(path) as file:
            return file.images[number].frame(**dict(zip(loops, map(int, index), strict=True)))  # type: ignore[attr-defined]

    for axes, frames in positions(loops, "".join(_LETTERS)):
        yield Source(
            path,
            Planes(frames.shape, tuple(frame.values()), partial(decode, frames)),
            "".join(_LETTERS[axis] for axis in (*axes, *frame)),
            display=Display(is_rgb=frame.get("S") == 3 and "C" not in loops),
            scale=partial(Scale, lengths),
        )
