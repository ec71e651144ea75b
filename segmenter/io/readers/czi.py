"""Zeiss CZI, through czifile. Each scene is a series, and a mosaic's tiles are laid out as ZEN shows them."""

import warnings
from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import imagecodecs
import numpy as np
from czifile import CziFile

from segmenter.arrays.spacing import in_unit
from segmenter.errors import SegmenterError
from segmenter.io.provenance import series_name
from segmenter.io.readers.tiff_pages import reopened
from segmenter.io.scale import Scale
from segmenter.io.source import Source, Window, Windows
from segmenter.io.srgb import Display

_AXES = "TZCYX"
_ZSTD, _ZSTD_WITH_HEADER = 5, 6


@dataclass(frozen=True)
class _Scene:
    name: str
    handle: Any
    entries: list[Any]  # later ones lie on top
    starts: np.ndarray  # entries x TZCYX
    ends: np.ndarray

    def _crossing(self, window: Window, shape: tuple[int, ...]) -> tuple[tuple[int, ...], list[Any]]:
        """The size of a window of the last axes; and entries, with their parts of it and its of them."""
        low, high = np.array([part.indices(size)[:2] for part, size in zip(window, shape, strict=True)]).T
        starts, ends = self.starts[:, -len(low) :], self.ends[:, -len(low) :]
        first, last = np.maximum(starts, low), np.minimum(ends, high)
        return tuple(high - low), [
            (self.entries[n], *(tuple(map(slice, first[n] - at, last[n] - at)) for at in (low, starts[n])))
            for n in np.flatnonzero((first < last).all(axis=1))
        ]

    def covered(self, window: Window) -> np.ndarray:
        size, parts = self._crossing(window, tuple(self.ends.max(axis=0)[-2:]))
        covered = np.zeros(size, bool)
        for _, there, _ in parts:
            covered[there] = True
        return covered

    def read(self, window: Window) -> np.ndarray:
        size, parts = self._crossing(window[:5], tuple(self.ends.max(axis=0)))
        dtype = np.result_type(*{np.dtype(entry.dtype).base for entry in self.entries})
        values = np.zeros((*size, min(self.entries[0].shape[-1], 3)), dtype)
        for entry, there, own in parts:
            with reopened(self.handle):
                tile = _decode(entry)
            values[there] = tile.reshape(*(_sizes(entry).get(axis, 1) for axis in _AXES), -1)[own][..., :3]
        return values[..., window[5]]


def sources(path: Path) -> list[Source]:
    with warnings.catch_warnings(action="ignore"), CziFile(str(path), multifile=False) as file:
        entries, handle = file.subblock_directory, file._fh
        root = ElementTree.fromstring(file.metadata() or "<none/>")
    handle.set_lock(True)
    if any(entry.file_part for entry in entries):
        raise SegmenterError(f"{path}: is one of several parts; save it in ZEN as one file")
    lengths = {
        distance.get("Id", ""): (float(f"{in_unit(size, 'm', 'um'):.9g}"), "um")
        for distance in root.iterfind(".//Scaling/Items/Distance")
        if (size := float(distance.findtext("Value") or 0))
    }
    scenes = defaultdict(list)
    for entry in sorted(entries, key=lambda entry: entry.mosaic_index or 0):
        if entry.shape == entry.stored_shape:  # the others are a pyramid's reduced levels
            apart = sorted(pair for pair in zip(entry.axes, entry.start, strict=True) if pair[0] not in _AXES)
            scenes[tuple(apart)].append(entry)
    if not scenes:
        raise EOFError("it has no pixels at full resolution")
    return [
        _source(series_name(path, number), handle, scenes[key], Scale(lengths), number)
        for number, key in enumerate(sorted(scenes), 1)
    ]


def _source(name: str, handle: Any, entries: list[Any], scale: Scale, number: int) -> Source:
    starts = np.array([[dict(zip(e.axes, e.start, strict=True)).get(a, 0) for a in _AXES] for e in entries])
    starts -= starts.min(axis=0)
    ends = starts + [[_sizes(entry).get(axis, 1) for axis in _AXES] for entry in entries]
    shape, samples = tuple(ends.max(axis=0).tolist()), min(entries[0].shape[-1], 3)
    saved = np.zeros(shape[:3], bool)
    for start, end in zip(starts[:, :3], ends, strict=True):
        saved[*map(slice, start, end)] = True
    whole = np.array([time.all() for time in saved])
    if not whole[0] or not whole[:-1].all():
        raise SegmenterError(f"{name}: {(~saved).sum()} of its {saved.size} planes were not saved")
    scene, is_mosaic = _Scene(name, handle, entries, starts, ends), bool(starts[:, -2:].any())
    times = int(whole.sum())
    return Source(
        name,
        Windows((times, *shape[1:], samples), lambda at: scene.read((slice(*at[0].indices(times)), *at[1:]))),
        _AXES + "C",
        display=Display(is_rgb=samples == 3 and shape[2] == 1),
        valid=Windows(shape[-2:], scene.covered) if is_mosaic else None,
        scale=partial(scale.along, "ZYX"),
        incomplete=f"only the first {times} of its {shape[0]} time points are there" * (times < shape[0]),
        series=number,
        chunk=tuple((ends - starts).max(axis=0)[-2:].tolist()),
    )


def _sizes(entry: Any) -> dict[str, int]:
    return dict(zip(entry.axes, entry.shape, strict=True))


def _decode(entry: Any) -> np.ndarray:
    """czifile has no Zstandard, which is ZEN's usual compression."""
    if entry.compression not in (_ZSTD, _ZSTD_WITH_HEADER):
        return entry.data_segment().data(resize=False)
    data, dtype = entry.data_segment().data(raw=True), np.dtype(entry.dtype).base
    header = data[: data[0]] if entry.compression == _ZSTD_WITH_HEADER else b""
    values = np.frombuffer(imagecodecs.zstd_decode(data[len(header) :]), np.uint8)
    if len(header) == 3 and header[2] & 1 and dtype.itemsize == 2:  # all low bytes, then all high ones
        values = values.reshape(2, -1).T.ravel()
    return values.view(dtype).reshape(entry.shape)[..., 2::-1]  # colours are stored as BGR
