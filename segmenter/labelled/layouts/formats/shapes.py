"""What the readers of drawn annotations share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from segmenter.errors import SegmenterError
from segmenter.io.pixels import Shape
from segmenter.io.text import parse_json, read_text, tidy


@contextmanager
def well_formed(path: Path, what: str) -> Iterator[None]:
    """Turn the failures of reading JSON of an unexpected form into one line."""
    try:
        yield
    except SegmenterError:
        raise
    except KeyError as error:
        raise SegmenterError(f"{path}: {what} lacks {error}") from error
    except (TypeError, ValueError, IndexError, AttributeError, OverflowError) as error:
        raise SegmenterError(f"{path}: {what} is malformed ({tidy(str(error))})") from error


def json_documents(files: list[Path], *signs: str) -> Iterator[tuple[Path, Any]]:
    """The JSON files among `files` whose text has one of `signs`, parsed one at a time."""
    for path in files:
        if path.suffix.lower() in (".json", ".geojson"):
            text = read_text(path)
            if any(sign in text for sign in signs):
                yield path, parse_json(path, text)


def identity(value: Any) -> str:
    """An id, whether it was written as 7, 7.0 or "7"."""
    return str(value).strip().removesuffix(".0")


def declared_shape(height: Any, width: Any) -> Shape | None:
    """The size that an annotation gives for its image, if it gives one."""
    if not height or not width or min(float(height), float(width)) < 1:
        return None
    return int(float(height)), int(float(width))


def as_points(coordinates: Any) -> np.ndarray:
    """Pairs of coordinates, or a flat list of them, as an N x 2 array of x and y."""
    points = np.array(coordinates, float).reshape(-1, 2)
    if not (np.abs(points) < 1e7).all():
        raise ValueError("a coordinate is missing or far outside the image")
    return points


def class_name(value: Any) -> str:
    """A label's text on one line."""
    if not isinstance(value, str | int) or not str(value).strip():
        raise ValueError(f"{value!r} is not a class name")
    return tidy(str(value))
