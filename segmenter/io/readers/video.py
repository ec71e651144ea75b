"""Video, through PyAV. Its frames are pages in time."""

import threading
from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import av
import numpy as np

from segmenter.errors import SegmenterError
from segmenter.io.readers.planes import Planes
from segmenter.io.scale import Scale
from segmenter.io.source import Source
from segmenter.io.srgb import Display

_ORIENTATIONS = {0: 1, 90: 8, 180: 3, 270: 6}
"""EXIF's numbers, by degrees anticlockwise."""
_LOSSLESS = ("ffv1", "png", "rawvideo", "huffyuv", "qtrle", "utvideo")
_NEAR = 32
"""So many frames are decoded and dropped rather than sought past."""


def _opened(path: Path) -> Any:
    # A list of other files or of addresses is no video of ours.
    return av.open(f"file:{path.absolute()}", options={"format_whitelist": "mov,avi,matroska"})


class _Frames:
    """Keeps its place between calls, as each frame builds on others."""

    def __init__(self, path: Path, times: list[int] | None, count: int, pixels: str) -> None:
        self._path, self._times, self._count, self._pixels = path, times, count, pixels
        self._frames: Iterator[Any] = iter(())
        self._next, self._lock = count, threading.Lock()

    def __call__(self, number: int) -> np.ndarray:
        with self._lock:
            if number < self._next or (self._times and number > self._next + _NEAR):
                self._frames, self._next = self._from(number), number
            passed, self._next = number - self._next, self._count  # until it has succeeded
            for frame in islice(self._frames, passed, None):
                self._next = number + 1
                return frame.to_ndarray(format=self._pixels)
        raise EOFError(f"frame {number + 1} of {self._count} cannot be decoded")

    def _from(self, number: int) -> Iterator[Any]:
        with _opened(self._path) as file:
            stream, times = file.streams.video[0], self._times
            stream.codec_context.thread_count = 1
            if not times:
                yield from (frame for n, frame in enumerate(file.decode(stream)) if n >= number)
                return
            if number:
                # In an open group of pictures, the first frames lean on the group before.
                file.seek(times[max(number - _NEAR // 2, 0)], stream=stream)
            frames = (frame for frame in file.decode(stream) if frame.pts >= times[number])
            for frame, time in zip(frames, times[number:], strict=False):
                if frame.pts != time:
                    return
                yield frame


def sources(path: Path) -> list[Source]:
    with _opened(path) as file:
        if not file.streams.video:
            raise SegmenterError(f"{path}: has no pictures")
        stream = file.streams.video[0]
        packets = [(packet.pts, packet.is_discard) for packet in file.demux(stream) if packet.size]
        declared, is_avi, codec = stream.frames, file.format.name == "avi", stream.codec_context.name
        rate = Fraction(stream.average_rate or stream.guessed_rate or 25)
    with _opened(path) as file:
        if (first := next(file.decode(video=0), None)) is None:
            raise EOFError("it has no frames")
    times = [time for time, is_cut in packets if not is_cut]
    is_grey = first.format.name.startswith("gray")
    pixels = ("gray16le" if first.format.components[0].bits > 8 else "gray") if is_grey else "rgb24"
    # An AVI numbers its frames in the order in which they are stored, and not shown.
    frames = _Frames(path, None if is_avi or None in times else sorted(times), len(times), pixels)
    return [
        Source(
            path,
            Planes((len(times),), (first.height, first.width, 1 if is_grey else 3), frames),
            "TYXC",
            orientation=_ORIENTATIONS.get(first.rotation % 360, 1),
            display=Display(is_rgb=not is_grey),
            lossy=codec not in _LOSSLESS,
            scale=partial(Scale, frame_rate=rate),
            pictorial=True,
            incomplete=f"only {len(packets)} of its {declared} frames are there" * (len(packets) < declared),
            usual_stack="frames",
        )
    ]
