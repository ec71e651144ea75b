"""Reading any ordinary image as upright 8-bit sRGB."""

import io
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image

from segmenter.errors import SegmenterError
from segmenter.io.decode import decode_file, decode_pillow, explained
from segmenter.io.levels import to_bytes
from segmenter.io.pixels import DEFAULT_MAX_PIXELS, Pixels, check_size, notice

__all__ = [
    "DEFAULT_MAX_PIXELS",
    "IMAGE_SUFFIXES",
    "ImageSource",
    "Pixels",
    "is_own_output",
    "read_image",
    "read_pixels",
]

ImageSource = str | os.PathLike[str] | Image.Image | np.ndarray

IMAGE_SUFFIXES = frozenset(
    {".png", ".jpg", ".jpeg", ".jpe", ".jfif", ".bmp", ".webp", ".gif", ".tif", ".tiff"}
    | {".heic", ".heif", ".avif", ".jp2", ".pbm", ".pgm", ".ppm", ".pnm", ".tga"}
)
_OUTPUT_ENDINGS = (".mask.png", ".confidence.png", ".overlay.png", ".cutout.png", ".smoothed.png")


def is_own_output(path: Path) -> bool:
    """Whether `path` is named like a file that `segment` writes."""
    return path.name.lower().endswith(_OUTPUT_ENDINGS)


def read_image(source: ImageSource, *, max_pixels: float = DEFAULT_MAX_PIXELS) -> np.ndarray:
    """A path, a Pillow image or an array as a new upright sRGB array, H x W x 3 of uint8.

    An array is H x W, or H x W x 1, 2, 3 or 4, of booleans, integers or floats. Transparent parts are
    laid over white.
    """
    name: object
    if isinstance(source, str | os.PathLike):
        name = source
        pixels = decode_file(Path(source), max_pixels)
    elif isinstance(source, Image.Image):
        name = getattr(source, "filename", "") or "image"
        check_size(name, (source.height, source.width), max_pixels)
        with explained(name):
            pixels = decode_pillow(source)
    else:
        name = "image"
        pixels = _from_array(source, max_pixels)
    return _owned_copy(_to_srgb(pixels, name))


def read_pixels(path: str | os.PathLike[str], *, max_pixels: float = DEFAULT_MAX_PIXELS) -> Pixels:
    """The upright stored values of an image file, for masks and other images that hold numbers."""
    pixels = decode_file(Path(path), max_pixels)
    array = _to_srgb(replace(pixels, profile=None), path) if pixels.cmyk else pixels.array
    return replace(pixels, array=_owned_copy(array), cmyk=False)


def _from_array(source: object, max_pixels: float) -> Pixels:
    try:
        array = np.asarray(source)
    except (ValueError, TypeError):
        array = np.asarray(None)
    if array.dtype.kind not in "buif":
        given = f"an array of {array.dtype}" if isinstance(source, np.ndarray) else type(source).__name__
        raise SegmenterError(f"image: expected a path, a PIL image or an array of numbers, not {given}")
    if array.ndim != 2 and (array.ndim != 3 or not 1 <= array.shape[2] <= 4):
        hint = "; move the channels last" if array.ndim == 3 and array.shape[0] <= 4 else ""
        raise SegmenterError(f"image: expected H x W or H x W x 1, 2, 3 or 4, not shape {array.shape}{hint}")
    check_size("image", array.shape, max_pixels)
    return Pixels(array)


def _to_srgb(pixels: Pixels, name: object) -> np.ndarray:
    array = np.atleast_3d(pixels.array if pixels.palette is None else pixels.palette[pixels.array])
    if array.dtype.kind == "c":
        raise SegmenterError(f"{name}: holds complex numbers, not a picture")
    bits = pixels.bits if pixels.palette is None else None
    has_alpha = array.shape[2] in (2, 4) and not pixels.cmyk
    colour = to_bytes(array[..., :-1] if has_alpha else array, bits)
    if pixels.inverted:
        colour = 255 - colour
    if pixels.profile:
        colour = _apply_profile(colour, pixels.profile, name)
    if colour.shape[2] == 4:
        colour = np.asarray(_as_pillow(colour).convert("RGB"))
    if has_alpha:
        colour = _over_white(colour, array[..., -1:], bits)
    return np.broadcast_to(colour, (*colour.shape[:2], 3))


def _as_pillow(colour: np.ndarray) -> Image.Image:
    mode = {1: "L", 3: "RGB", 4: "CMYK"}[colour.shape[2]]
    return Image.frombytes(mode, (colour.shape[1], colour.shape[0]), _owned_copy(colour).data)


def _apply_profile(colour: np.ndarray, profile: bytes, name: object) -> np.ndarray:
    from PIL import ImageCms

    try:
        source = ImageCms.ImageCmsProfile(io.BytesIO(profile))
        description = (source.profile.profile_description or "").lower()
        if "srgb" in description and "linear" not in description:
            return colour
        image = _as_pillow(colour)
        if image.mode == "L" and source.profile.xcolor_space.strip() == "RGB":
            image = image.convert("RGB")
        converted = ImageCms.profileToProfile(image, source, ImageCms.createProfile("sRGB"), outputMode="RGB")
    except (OSError, ValueError, ImageCms.PyCMSError):
        notice(f"{name}: its colour profile cannot be used; taking the colours as sRGB")
        return colour
    return np.asarray(converted)


def _over_white(colour: np.ndarray, alpha: np.ndarray, bits: int | None) -> np.ndarray:
    # An even alpha hides nothing in particular, and some programs leave an unused one at zero.
    if alpha.min() == alpha.max():
        return colour
    ink = (255 - colour).astype(np.uint16)
    ink *= to_bytes(alpha, bits)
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
