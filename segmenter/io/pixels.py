"""What all reading shares: the size of an image and its limit, notices, and one-line errors."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from segmenter.errors import SegmenterError, TooLargeError

DEFAULT_MAX_PIXELS = 200_000_000

Shape = tuple[int, int]


@dataclass(frozen=True)
class Header:
    """The size of a page."""

    stored_shape: Shape
    orientation: int = 1  # EXIF, 1 to 8

    @property
    def shape(self) -> Shape:
        """Height and width of the upright image."""
        height, width = self.stored_shape
        return (width, height) if self.orientation >= 5 else (height, width)


def turn_upright(array: np.ndarray, orientation: int, axis: int = 0) -> np.ndarray:
    """A view of a stored `array` as it is shown under an EXIF `orientation`. Its rows are along `axis`."""
    if orientation >= 5:
        array = array.swapaxes(axis, axis + 1)
    return np.flip(array, tuple(axis + n for n, is_flipped in enumerate(flips(orientation)) if is_flipped))


def flips(orientation: int) -> tuple[bool, bool]:
    """Whether the upright rows, and the upright columns, are stored in reverse."""
    return orientation in (3, 4, 7, 8), orientation in (2, 3, 6, 7)


def valid_orientation(tag: object) -> int:
    """The value of an orientation tag. Cameras also write 0 and other values that mean nothing."""
    return int(tag) if isinstance(tag, int) and 1 <= tag <= 8 else 1


def full_palette(colours: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """RGB or RGBA `colours` as RGBA, padded with black up to the largest of `indices`."""
    palette = np.zeros((max(len(colours), int(indices.max()) + 1), 4), np.uint8)
    palette[:, 3] = 255
    palette[: len(colours), : colours.shape[1]] = colours
    return palette


def size_text(shape: tuple[int, ...]) -> str:
    """A shape as people give sizes: width first."""
    return f"{shape[1]} x {shape[0]}"


def check_size(name: object, shape: tuple[int, ...], max_pixels: float) -> None:
    """Refuse an image with no pixels or too many."""
    count = shape[0] * shape[1]
    if count == 0:
        raise SegmenterError(f"{name}: the image has no pixels ({size_text(shape)})")
    if count > max_pixels:
        raise TooLargeError(
            f"{name}: {size_text(shape)} is {count / 1e6:.4g} megapixels, over the limit of "
            f"{max_pixels / 1e6:g}; raise it with --max-megapixels"
        )


def notice(message: str) -> None:
    """Tell the user of a choice made while reading."""
    logging.getLogger("segmenter").warning("%s", message)


@contextmanager
def explained(name: object, what: str = "image") -> Iterator[None]:
    """Turn a decoder's failure into one line. Decoders raise nearly every type on damaged data."""
    try:
        yield
    except SegmenterError:
        raise
    except FileNotFoundError as error:
        raise SegmenterError(f"{name}: no such file") from error
    except MemoryError as error:
        raise SegmenterError(f"{name}: not enough memory to read the {what}") from error
    except Exception as error:
        if isinstance(error, OSError) and error.strerror:
            raise SegmenterError(f"{name}: cannot read: {error.strerror}") from error
        detail = " ".join(str(error).split()) or type(error).__name__
        raise SegmenterError(f"{name}: the {what} is truncated or damaged ({detail})") from error
