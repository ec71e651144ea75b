"""nnU-Net's cases, which have a file for each channel: CASE_0000, CASE_0001 and so on."""

import re
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from segmenter.errors import SegmenterError
from segmenter.io.readers import open_file
from segmenter.io.source import Source, Window, Windows
from segmenter.io.srgb import Display
from segmenter.io.text import parse_json, read_text

_NAME = re.compile(r"(.+_)(\d{4})((?:\.[A-Za-z]\w*)+)")


def with_channel_files(path: Path, source: Source, channels: int = 0) -> Source:
    """`source`, or the whole case if it is one of a case's channels. `channels` is the number expected.

    Frames are numbered alike, so it takes a dataset.json that lists channels, or just the files expected.
    """
    if not (name := _NAME.fullmatch(path.name)) or source.channels > 1 or source.files or channels == 1:
        return source
    listed = listed_channels(path)
    count = channels or listed
    *files, further = (path.with_name(f"{name[1]}{number:04}{name[3]}") for number in range(count + 1))
    if count < 2 or path not in files:
        return source
    if count != listed:
        could_be_grey = count == 3 and not source.scale().grid  # for a model of colour images
        if could_be_grey or further.exists() or not all(file.exists() for file in files):
            return source
    elif source.pictorial and sum(file.exists() for file in files) == 1:  # grey among colour pictures
        return source
    if lost := [file.name for file in files if not file.exists()]:
        raise SegmenterError(f"{path}: needs {lost[0]}, a channel of the same case, which is missing")
    parts = [open_file(file)[0] for file in files]
    first, grid = parts[0], parts[0].scale().grid
    for part in parts[1:]:
        other = part.scale().grid
        if (part.shape, part.channels) != (first.shape, 1) or (grid and other and not grid.matches(other)):
            raise SegmenterError(
                f"{part.name}: is not on the grid of {files[0].name}, its case's first channel"
            )
    return replace(
        first.holding(Windows((*first.shape, count), partial(_read, parts)), display=Display(), alpha=""),
        name=source.name,
        files=tuple(files),
    )


def _read(parts: list[Source], window: Window) -> np.ndarray:
    return np.concatenate([part.read(window[:-1])[..., :1] for part in parts[window[-1]]], axis=-1)


def listed_channels(path: Path) -> int:
    """How many the dataset.json beside a file or its folder names."""
    for folder in path.absolute().parents[:2]:
        if (description := folder / "dataset.json").is_file():
            with suppress(SegmenterError, AttributeError, TypeError):
                about = parse_json(description, read_text(description))
                return len(about.get("channel_names") or about.get("modality") or ())
    return 0
