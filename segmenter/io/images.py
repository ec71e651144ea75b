"""Reading any ordinary image as upright 8-bit sRGB."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image

from segmenter.errors import SegmenterError
from segmenter.io.decode import decode_file, decode_pillow, explained
from segmenter.io.levels import to_bytes, without_no_data
from segmenter.io.pixels import DEFAULT_MAX_PIXELS, Pixels, check_size
from segmenter.io.profiles import apply_profile, as_pillow
from segmenter.io.provenance import read_stamp

__all__ = [
    "DEFAULT_MAX_PIXELS",
    "IMAGE_SUFFIXES",
    "ImageSource",
    "Pixels",
    "is_own_output",
    "read_image",
    "read_pixels",
    "read_rgba",
    "to_srgb",
]

ImageSource = str | os.PathLike[str] | Image.Image | np.ndarray

IMAGE_SUFFIXES = frozenset(
    {".png", ".jpg", ".jpeg", ".jpe", ".jfif", ".bmp", ".webp", ".gif", ".tif", ".tiff"}
    | {".heic", ".heif", ".avif", ".jp2", ".pbm", ".pgm", ".ppm", ".pnm", ".tga"}
)
_OUTPUT_ENDINGS = (
    ".mask.png",
    ".confidence.png",
    ".overlay.png",
    ".cutout.png",
    ".smoothed.png",
    ".objects.tif",
)
_STACK_ENDINGS = (".mask.tif", ".confidence.tif")


def is_own_output(path: Path) -> bool:
    """Whether `path` is named like a file that `segment` writes. A stack must have its stamp too."""
    name = path.name.lower()
    return name.endswith(_OUTPUT_ENDINGS) or (name.endswith(_STACK_ENDINGS) and read_stamp(path) is not None)


def is_own_mask(path: Path) -> bool:
    """Whether `path` is named like a mask that `segment` writes."""
    return path.name.lower().endswith((".mask.png", ".mask.tif"))


def read_image(source: ImageSource, *, max_pixels: float = DEFAULT_MAX_PIXELS) -> np.ndarray:
    """A path, a Pillow image or an array as a new upright sRGB array, H x W x 3 of uint8.

    An array is H x W, or H x W x 1, 2, 3 or 4, of booleans, integers or floats. Transparent parts are
    laid over white.
    """
    return as_image(decode_source(source, max_pixels), source_name(source))


def as_image(pixels: Pixels, name: object) -> np.ndarray:
    """As `to_srgb`, but a new array."""
    return _owned_copy(to_srgb(pixels, name))


def source_name(source: ImageSource) -> object:
    """What messages call an image."""
    return source if isinstance(source, str | os.PathLike) else getattr(source, "filename", "") or "image"


def decode_source(source: ImageSource, max_pixels: float) -> Pixels:
    """The upright stored values of a picture."""
    if isinstance(source, str | os.PathLike):
        return decode_file(Path(source), max_pixels)
    if isinstance(source, Image.Image):
        check_size(source_name(source), (source.height, source.width), max_pixels)
        with explained(source_name(source)):
            return decode_pillow(source)
    return _from_array(source, max_pixels)


def read_rgba(path: Path, *, max_pixels: float = DEFAULT_MAX_PIXELS) -> np.ndarray | None:
    """An image with its transparency, as upright sRGB and alpha, H x W x 4 of uint8; None if it is opaque."""
    colour, alpha = _colour_and_alpha(decode_file(path, max_pixels), path)
    return None if alpha is None else np.dstack([np.broadcast_to(colour, (*colour.shape[:2], 3)), alpha])


def read_pixels(path: str | os.PathLike[str], *, max_pixels: float = DEFAULT_MAX_PIXELS) -> Pixels:
    """The upright stored values of an image file, for masks and other images that hold numbers."""
    pixels = decode_file(Path(path), max_pixels)
    array = to_srgb(replace(pixels, profile=None), path) if pixels.cmyk else pixels.array
    return replace(pixels, array=_owned_copy(array), cmyk=False)


def as_numbers(source: object) -> np.ndarray:
    """An array of real numbers, or an error."""
    try:
        array = np.asarray(source)
    except (ValueError, TypeError):
        array = np.asarray(None)
    if array.dtype.kind not in "buif":
        given = f"an array of {array.dtype}" if isinstance(source, np.ndarray) else type(source).__name__
        raise SegmenterError(f"image: expected a path, a PIL image or an array of numbers, not {given}")
    return array


def _from_array(source: object, max_pixels: float) -> Pixels:
    array = as_numbers(source)
    if array.ndim != 2 and (array.ndim != 3 or not 1 <= array.shape[2] <= 4):
        hint = "; move the channels last" if array.ndim == 3 and array.shape[0] <= 4 else ""
        raise SegmenterError(f"image: expected H x W or H x W x 1, 2, 3 or 4, not shape {array.shape}{hint}")
    check_size("image", array.shape, max_pixels)
    return Pixels(array)


def to_srgb(pixels: Pixels, name: object) -> np.ndarray:
    """Stored values as a read-only H x W x 3 view of uint8, laid over white."""
    colour, alpha = _colour_and_alpha(pixels, name)
    if alpha is not None:
        colour = _over_white(colour, alpha)
    return np.broadcast_to(colour, (*colour.shape[:2], 3))


def _colour_and_alpha(pixels: Pixels, name: object) -> tuple[np.ndarray, np.ndarray | None]:
    """H x W x 1 or 3 in sRGB, and H x W x 1 if anything is transparent; both uint8."""
    array = np.atleast_3d(pixels.array if pixels.palette is None else pixels.palette[pixels.array])
    if array.dtype.kind == "c":
        raise SegmenterError(f"{name}: holds complex numbers, not a picture")
    bits = pixels.bits if pixels.palette is None else None
    has_alpha = array.shape[2] in (2, 4) and not pixels.cmyk
    colour = without_no_data(array[..., :-1] if has_alpha else array, pixels.no_data)
    colour = to_bytes(colour, bits, pixels.white)
    if pixels.inverted:
        colour = 255 - colour
    if pixels.profile:
        colour = apply_profile(colour, pixels.profile, name)
    if colour.shape[2] == 4:
        colour = np.asarray(as_pillow(colour).convert("RGB"))
    # An even alpha hides nothing in particular, and some programs leave an unused one at zero.
    hides = has_alpha and array[..., -1].min() < array[..., -1].max()
    return colour, to_bytes(array[..., -1:], bits) if hides else None


def _over_white(colour: np.ndarray, alpha: np.ndarray) -> np.ndarray:
    ink = (255 - colour).astype(np.uint16)
    ink *= alpha
    ink += 127
    ink //= 255
    return 255 - ink.astype(np.uint8)


def _owned_copy(array: np.ndarray) -> np.ndarray:
    """A writable C-ordered copy. A turned view is copied fastest one channel at a time."""
    if array.ndim == 2 or array.flags.c_contiguous:
        return array.copy(order="C")
    copy = np.empty(array.shape, array.dtype)
    for channel in range(array.shape[2]):
        copy[..., channel] = array[..., channel]
    return copy
