"""MRC, of electron microscopes, through mrcfile. Rows stay in the order in which they are stored."""

import warnings
from functools import partial
from pathlib import Path

import mrcfile
import numpy as np

from segmenter.io.scale import Scale
from segmenter.io.source import UNKNOWN, Source, Window, Windows

_IMOD = 1146047817


def sources(path: Path) -> list[Source]:
    with warnings.catch_warnings(action="ignore"), mrcfile.mmap(path, permissive=True) as file:
        if file.data is None:
            raise EOFError("it has fewer values than its header says, or they are of an unknown type")
        header, shape, dtype, start = file.header, file.data.shape, file.data.dtype, file.data.offset
        cell = [float(header.cella[axis]) / max(int(header[f"m{axis}"]), 1) for axis in "xyz"]
        order = [int(header[key]) for key in ("mapc", "mapr", "maps")]
        stamp, flags = np.frombuffer(header.tobytes(), header.mode.dtype, 2, 152)
        is_volume = header.ispg > 0
    if dtype == np.int8 and stamp == _IMOD and not flags & 1:  # IMOD's bytes are unsigned unless it says so
        dtype = np.dtype(np.uint8)
    sizes = [cell[n - 1] for n in order] if sorted(order) == [1, 2, 3] else cell
    lengths = {axis: (float(f"{size:.7g}"), "Å") for axis, size in zip("XYZ", sizes, strict=True) if size}

    def read(window: Window) -> np.ndarray:
        values = np.memmap(path, dtype, "r", start, shape)[window]
        return np.array(values, np.float32 if dtype.char == "e" else None)

    axes = f"T{'Z' if is_volume else UNKNOWN}YX"[-len(shape) :]
    return [Source(path, Windows(shape, read), axes, scale=partial(Scale, lengths), chunk=(1, shape[-1]))]
