"""Colours as people write them, and packed into one integer (0xRRGGBB) as masks are compared."""

import re

import numpy as np

from segmenter.classes import Colour

# How far (Euclidean, in RGB) a JPEG's pixel may be from the colour that it stands for.
JPEG_TOLERANCE = 48.0

_HEX = re.compile(r"(?:#|0x)?([0-9a-f]{6})(?:[0-9a-f]{2})?|#([0-9a-f]{3})", re.IGNORECASE)
_TRIPLE = re.compile(
    r"(?:rgba?)?[(\[]?\s*(\d{1,3})[\s,;]+(\d{1,3})[\s,;]+(\d{1,3})(?:[\s,;]+[\d.]+)?\s*[)\]]?", re.IGNORECASE
)


def parse_colour(text: str) -> Colour | None:
    """`#ff8000`, `255,128,0`, `(255 128 0)` and the like; None for anything else."""
    text = text.strip()
    if match := _HEX.fullmatch(text):
        return unpack(int(match[1] or "".join(2 * digit for digit in match[2]), 16))
    if match := _TRIPLE.fullmatch(text):
        red, green, blue = map(int, match.groups())
        if max(red, green, blue) <= 255:
            return red, green, blue
    return None


def pack(colour: Colour) -> int:
    """One colour as an integer."""
    return colour[0] << 16 | colour[1] << 8 | colour[2]


def pack_array(colours: np.ndarray) -> np.ndarray:
    """The first three channels of uint8 `colours` as int32."""
    packed = colours[..., 0].astype(np.int32)
    for channel in (1, 2):
        packed <<= 8
        packed |= colours[..., channel]
    return packed


def unpack(packed: int) -> Colour:
    """The inverse of `pack`."""
    return packed >> 16 & 255, packed >> 8 & 255, packed & 255


def unpack_array(packed: np.ndarray) -> np.ndarray:
    """The inverse of `pack_array`."""
    return np.stack([(packed >> shift & 255).astype(np.uint8) for shift in (16, 8, 0)], axis=-1)


def hex_text(packed: int) -> str:
    """A packed colour as `#rrggbb`."""
    return f"#{packed:06x}"


def nearest(packed: np.ndarray, choices: np.ndarray, tolerance: float) -> np.ndarray:
    """For each packed colour, the position of the nearest of `choices`, or -1 if none is within reach."""
    best = np.full(len(packed), -1)
    least = np.full(len(packed), tolerance**2 + 0.5)
    for position, choice in enumerate(choices.tolist()):
        distance = sum(((packed >> shift & 255) - (choice >> shift & 255)) ** 2 for shift in (16, 8, 0))
        closer = distance < least
        best[closer] = position
        least = np.minimum(least, distance)
    return best


def voc_colour(index: int) -> int:
    """The packed colour of `index` in the Pascal VOC colour map, which many labelling tools also use."""
    return sum(
        (index >> (3 * level + channel) & 1) << (23 - 8 * channel - level)
        for level in range(3)
        for channel in range(3)
    )
