"""Nikon ND2, through nd2. Each stage position is a series."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import nd2
import numpy as np

from segmenter.errors import SegmenterError
from segmenter.io.provenance import series_name
from segmenter.io.readers.planes import Planes, positions
from segmenter.io.scale import Scale
from segmenter.io.source import Source
from segmenter.io.srgb import Display


@contextmanager
def _opened(path: Path) -> Iterator[nd2.ND2File]:
    with warnings.catch_warnings(action="ignore"), nd2.ND2File(path) as file:
        yield file


def sources(path: Path) -> list[Source]:
    with _opened(path) as file:
        sizes, saved, is_rgb = dict(file.sizes), file.attributes.sequenceCount, file.is_rgb
        volume = next(iter(file.metadata.channels or ())).volume
    calibrated = zip("XYZ", volume.axesCalibration, volume.axesCalibrated, strict=True)
    lengths = {axis: (float(size), "um") for axis, size, is_known in calibrated if is_known}
    frame = {axis: sizes.get(axis, 1) for axis in "CYXS"}
    loops = {axis: size for axis, size in sizes.items() if axis not in frame}
    each, why = int(np.prod(list(loops.values())[1:])), ""
    if next(iter(loops), "") == "T" and each <= saved < each * loops["T"]:
        why = f"only the first {saved // each} of its {loops['T']} time points are there"
        loops["T"] = saved // each

    def decode(frames: np.ndarray, number: int) -> np.ndarray:
        if (index := frames.flat[number]) >= saved:  # for which the library would give zeros
            raise SegmenterError(f"{path}: frame {index + 1} was not saved")
        with _opened(path) as file:
            values = np.array(file.read_frame(index)).reshape(*frame.values())
        return values[..., ::-1]  # colours are stored as BGR

    return [
        Source(
            series_name(path, number),
            Planes(frames.shape, tuple(frame.values()), partial(decode, frames)),
            axes + "CYXC",
            display=Display(is_rgb=is_rgb and frame["C"] == 1),
            scale=partial(Scale, lengths if "X" in lengths else {}),
            incomplete=why,
            series=number,
        )
        for number, (axes, frames) in enumerate(positions(loops, "TZ"), 1)
    ]
