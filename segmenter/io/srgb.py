"""From stored values to 8-bit sRGB."""

import io
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from PIL import Image, ImageCms

from segmenter.io.levels import to_bytes, without_no_data
from segmenter.io.pixels import full_palette, notice

_ROUNDING = 2
"""The levels by which the many published versions of sRGB differ from each other."""


@dataclass(frozen=True, eq=False)
class Display:
    """How stored values are meant to be shown."""

    is_rgb: bool = False  # the first three channels are red, green and blue
    cmyk: bool = False  # the first four are inks
    one_at_a_time: bool = False  # each channel is a page of its own
    palette: np.ndarray | None = None  # N x 3 or 4 bytes, the colour of each value
    inverted: bool = False  # zero is shown as white
    is_data: bool = False  # those two are then a lookup table, and not part of the picture
    profile: bytes | None = None  # ICC
    bits: int | None = None  # bits a sample, where the file declares fewer than its type holds
    white: int | None = None  # the value of white, where the file declares one that is no number of bits

    @property
    def has_table(self) -> bool:
        return self.is_data and (self.inverted or self.palette is not None)

    def without_table(self) -> "Display":
        return replace(self, palette=None, inverted=False) if self.is_data else self

    def looked_up(self, bands: np.ndarray) -> np.ndarray:
        """... x C values as they are, or as RGBA if there is a palette."""
        return bands if self.palette is None else full_palette(self.palette, bands)[bands[..., 0]]


def is_ramp(palette: np.ndarray) -> bool:
    """Whether a palette is a lookup table. A photograph's is short, padded or in no order."""
    steps = np.abs(np.diff(palette.astype(int), axis=0)).max(axis=1, initial=0)
    is_padded = not palette[-8:, :3].any()
    return len(palette) >= 256 and steps.max() <= 24 and not is_padded


def to_srgb(
    bands: np.ndarray, has_alpha: bool, display: Display, no_data: float | None, name: object
) -> np.ndarray:
    """H x W x C as H x W x 3 bytes, laid over white. Writable bytes that need no change are not copied."""
    colour, alpha = colour_and_alpha(bands, has_alpha, display, no_data, name)
    if alpha is not None:
        ink = (255 - colour).astype(np.uint16)
        ink *= alpha
        ink += 127
        colour = 255 - (ink // 255).astype(np.uint8)
    if colour.shape[2] == 3 and colour.flags.c_contiguous and colour.flags.writeable:
        return colour
    picture = np.empty((*colour.shape[:2], 3), np.uint8)
    for channel in range(3):  # the fastest way to copy a turned view
        picture[..., channel] = colour[..., channel % colour.shape[2]]
    return picture


def colour_and_alpha(
    bands: np.ndarray, has_alpha: bool, display: Display, no_data: float | None, name: object
) -> tuple[np.ndarray, np.ndarray | None]:
    """H x W x 1 or 3 in sRGB, and H x W x 1 if anything is transparent; both uint8."""
    if display.palette is not None:
        bands, has_alpha, display = display.looked_up(bands), True, Display(profile=display.profile)
    used = 4 if display.cmyk else 3 if bands.shape[2] - has_alpha >= 3 else 1
    colour = to_bytes(without_no_data(bands[..., :used], no_data), display.bits, display.white)
    if display.inverted:
        colour = 255 - colour
    if display.profile:
        colour = _apply_profile(colour, display.profile, name)
    if colour.shape[2] == 4:
        colour = np.asarray(_as_pillow(colour).convert("RGB"))
    # An even alpha hides nothing in particular, and some programs leave an unused one at zero.
    hides = has_alpha and bands[..., -1].min() < bands[..., -1].max()
    return colour, to_bytes(bands[..., -1:], display.bits) if hides else None


def _apply_profile(colour: np.ndarray, profile: bytes, name: object) -> np.ndarray:
    """H x W x 1, 3 or 4 (grey, RGB, CMYK) of uint8 in sRGB; unchanged if the profile is sRGB or broken."""
    try:
        if colour.shape[2] < 4 and _is_srgb(profile, colour.shape[2]):
            return colour
        return _convert(colour, profile)
    except (OSError, ValueError, ImageCms.PyCMSError):
        notice(f"{name}: its colour profile cannot be used; taking the colours as sRGB")
        return colour


def _as_pillow(colour: np.ndarray) -> Image.Image:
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
    source, image = ImageCms.ImageCmsProfile(io.BytesIO(profile)), _as_pillow(colour)
    if image.mode == "L" and source.profile.xcolor_space.strip() == "RGB":
        image = image.convert("RGB")
    target = ImageCms.createProfile("sRGB")
    return np.asarray(ImageCms.profileToProfile(image, source, target, outputMode="RGB"))
