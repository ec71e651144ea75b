"""What the decoders give: the values stored in an image file, and its size and orientation."""

import logging
from dataclasses import dataclass

import numpy as np

from segmenter.errors import SegmenterError

DEFAULT_MAX_PIXELS = 200_000_000

Shape = tuple[int, int]


@dataclass(frozen=True)
class Pixels:
    """Stored values, without scaling or colour management.

    `array` is H x W (grey values or palette indices) or H x W x 2, 3 or 4 (grey and alpha, RGB, RGBA).
    One-bit images hold 0 and 255.
    """

    array: np.ndarray
    palette: np.ndarray | None = None  # N x 4 uint8 RGBA, with a row for every index in `array`
    lossy: bool = False  # the compression may have changed values
    profile: bytes | None = None  # embedded ICC profile
    cmyk: bool = False  # the four channels are inks; never so after `read_pixels`
    inverted: bool = False  # zero is shown as white
    bits: int | None = None  # bits a sample, where the file declares fewer than its type holds
    white: int | None = None  # the value of white, where the file declares one that is no number of bits
    no_data: float | None = None  # the value that marks missing samples


@dataclass(frozen=True)
class Header:
    """What is known of an image without decoding it."""

    stored_shape: Shape
    orientation: int = 1  # EXIF, 1 to 8
    pages: int = 1  # of a TIFF, without thumbnails
    bands: int = 1  # of a TIFF, where they are not colours or alpha

    @property
    def shape(self) -> Shape:
        """Height and width of the upright image."""
        height, width = self.stored_shape
        return (width, height) if self.orientation >= 5 else (height, width)


def turn_upright(array: np.ndarray, orientation: int) -> np.ndarray:
    """A view of a stored `array` as it is shown under an EXIF `orientation`."""
    if orientation >= 5:
        array = array.swapaxes(0, 1)
    if orientation in (2, 3, 6, 7):
        array = array[:, ::-1]
    if orientation in (3, 4, 7, 8):
        array = array[::-1]
    return array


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
        raise SegmenterError(
            f"{name}: {size_text(shape)} is {count / 1e6:.4g} megapixels, over the limit of "
            f"{max_pixels / 1e6:g}; raise it with --max-megapixels"
        )


def notice(message: str) -> None:
    """Tell the user of a choice made while reading."""
    logging.getLogger("segmenter").warning("%s", message)


def notice_pages(name: object, count: int, used: int = 1) -> None:
    notice(f"{name}: has {count} pages; using page {used} (--stack frames or --stack volume uses all)")
