"""The eight flips and quarter turns of an image, numbered by bits: 1 mirrors, 2 flips, 4 then transposes."""

import numpy as np


def turn(image: np.ndarray, number: int) -> np.ndarray:
    """A view of H x W (x C), turned."""
    flipped = image[:: -1 if number & 2 else 1, :: -1 if number & 1 else 1]
    return flipped.swapaxes(0, 1) if number & 4 else flipped


def turn_back(image: np.ndarray, number: int) -> np.ndarray:
    """The inverse of `turn`."""
    return turn(turn(image, number & 4), number & 3)
