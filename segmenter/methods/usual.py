"""A scan or a video is segmented whole, even without `--stack`."""

import os
from dataclasses import replace
from typing import TypeVar

from segmenter.io.axes import named, settled
from segmenter.io.opening import ImageSource, Reading, open_source
from segmenter.io.pixels import notice
from segmenter.io.source import Source
from segmenter.methods.base import Method
from segmenter.methods.trained import Trained

M = TypeVar("M", bound=Method)


def stack_of(method: Method, source: Source, axes: str | None = None) -> str | None:
    """What `method` does with the pages of an opened source."""
    if not isinstance(method, Trained):
        return None
    if method.stacking or not source.usual_stack:
        return method.stacking
    source = named(source, axes) if axes else settled(source, method.model.channels, True)
    return source.usual_stack if source.pages else None


def suited(method: M, image: ImageSource, reading: Reading) -> tuple[M, ImageSource]:
    """The method for this image, and the image, which may now be open."""
    if not isinstance(method, Trained) or method.stacking or not isinstance(image, str | os.PathLike):
        return method, image
    source = open_source(image, reading.series, channels=method.model.channels)
    if (stack := stack_of(method, source, reading.axes)) and "Z" in source.page_axes:
        notice(f"{source.name}: each slice is segmented by itself; --stack volume joins them")
    return replace(method, stack=stack), source
