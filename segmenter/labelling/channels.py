"""Showing an image's channels in colours and with a contrast of the user's choice. Learning never sees it."""

import json
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from segmenter.classes import Colour
from segmenter.errors import UsageError
from segmenter.labelling.class_list import checked_colour


class Channel(NamedTuple):
    position: int
    colour: Colour
    low: float  # the levels, from 0 to 255, that are shown as black and as the full colour
    high: float


def parse_channels(text: str) -> list[Channel]:
    """From a JSON list of [position, "#rrggbb", low, high]."""
    try:
        found = [Channel(int(n), checked_colour(c), float(a), float(b)) for n, c, a, b in json.loads(text)]
    except (TypeError, ValueError, OverflowError, RecursionError):
        raise UsageError("a channel has a position, a colour, and a low and a high level") from None
    if len(found) > 64 or not all(abs(one.low) + abs(one.high) < 1e6 for one in found):
        raise UsageError("a channel's levels are from 0 to 255")
    return found


def mixed(image: np.ndarray, channels: Sequence[Channel]) -> np.ndarray:
    """H x W x 3 bytes, from bytes or levels: the sum of those of the channels that it has."""
    planes = image if image.shape[2] == 3 else image[..., 3:]
    total = np.zeros((*image.shape[:2], 3), np.float32)
    for position, colour, low, high in channels:
        if 0 <= position < planes.shape[2] and any(colour):
            shares = ((planes[..., position] - np.float32(low)) / np.float32(max(high - low, 0.1))).clip(0, 1)
            total += shares[..., None] * np.array(colour, np.float32)
    return (total + 0.5).clip(0, 255).astype(np.uint8)
