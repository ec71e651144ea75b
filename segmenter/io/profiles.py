"""Converting colours from an embedded ICC profile to sRGB."""

import io
from functools import lru_cache

import numpy as np
from PIL import Image, ImageCms

from segmenter.io.pixels import notice

_ROUNDING = 2
"""The levels by which the many published versions of sRGB differ from each other."""


def apply_profile(colour: np.ndarray, profile: bytes, name: object) -> np.ndarray:
    """H x W x 1, 3 or 4 (grey, RGB, CMYK) of uint8 in sRGB; unchanged if the profile is sRGB or broken."""
    try:
        if colour.shape[2] < 4 and _is_srgb(profile, colour.shape[2]):
            return colour
        return _convert(colour, profile)
    except (OSError, ValueError, ImageCms.PyCMSError):
        notice(f"{name}: its colour profile cannot be used; taking the colours as sRGB")
        return colour


def as_pillow(colour: np.ndarray) -> Image.Image:
    """H x W x 1, 3 or 4 of uint8 as a grey, RGB or CMYK image."""
    mode = {1: "L", 3: "RGB", 4: "CMYK"}[colour.shape[2]]
    return Image.frombytes(mode, (colour.shape[1], colour.shape[0]), np.ascontiguousarray(colour).data)


@lru_cache(maxsize=16)
def _is_srgb(profile: bytes, channels: int) -> bool:
    """Whether the profile leaves test colours as they are. Its name is no guide."""
    levels = np.arange(32, 256, 16, dtype=np.uint8)
    probe = np.stack(np.meshgrid(*[levels] * channels), axis=-1).reshape(1, -1, channels)
    return bool(np.abs(_convert(probe, profile).astype(int) - probe).max() <= _ROUNDING)


def _convert(colour: np.ndarray, profile: bytes) -> np.ndarray:
    source, image = ImageCms.ImageCmsProfile(io.BytesIO(profile)), as_pillow(colour)
    if image.mode == "L" and source.profile.xcolor_space.strip() == "RGB":
        image = image.convert("RGB")
    target = ImageCms.createProfile("sRGB")
    return np.asarray(ImageCms.profileToProfile(image, source, target, outputMode="RGB"))
