"""How strongly each place may be smoothed, so that thin and faint structures survive.

A structure survives a grid of weight g if its evidence, the sum of its pixels' log odds, exceeds g times the
length of its outline. That ratio is its support: about half its width times its log odds.
"""

import numpy as np
from scipy.ndimage import minimum_filter, uniform_filter

from segmenter.arrays.neighbours import neighbour_windows, step_lengths

LEAST_EVIDENCE = 150
"""A class with much less than this in all is more likely a mistake than a thin structure."""
THIN = 12
"""In pixels. A class narrower than this has parts of a pixel or two, so it is smoothed less still."""
PRESENT = 0.15


def class_support(
    probabilities: np.ndarray, spacing: tuple[float, ...] | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For K x H x W, each class's support, total evidence and width, where it is the likeliest."""
    labels, count = probabilities.argmax(axis=0), len(probabilities)
    best = probabilities.max(axis=0)
    evidence = np.bincount(
        labels.ravel(), np.log((best + 1e-3) / (np.minimum(1 - best, best) + 1e-3)).ravel(), count
    )
    length = np.ones(count)
    faces = 2 * labels.ndim
    for (here, there), step in zip(
        neighbour_windows(labels.shape, faces), step_lengths(faces, spacing).tolist(), strict=True
    ):
        differ = labels[here] != labels[there]
        for side in (here, there):
            length += np.pi / 4 / step * np.bincount(labels[side][differ], minlength=count)
    return evidence / length, evidence, 2 * np.bincount(labels.ravel(), minlength=count) / length


def local_strength(
    probabilities: np.ndarray,
    full_support: float,
    spacing: tuple[float, ...] | None = None,
    thin_power: float = 1.0,
) -> np.ndarray:
    """H x W factors up to 1: each place takes that of the weakest class that may be there."""
    support, evidence, width = class_support(probabilities, spacing)
    thickness = np.minimum(1, width / THIN)
    if thin_power != 1 and thickness.min() < 1:
        # Speckle makes a wide class look thin too, but a slight blur removes that.
        blurred = uniform_filter(probabilities, 3, axes=range(1, probabilities.ndim))
        thickness *= np.minimum(1, class_support(blurred, spacing)[2] / THIN) ** max(thin_power - 1, 0)
    factors = np.minimum(1, support / full_support * thickness + np.exp(-evidence / LEAST_EVIDENCE))
    strength = np.ones(probabilities.shape[1:], np.float32)
    for index in np.argsort(-factors):
        if factors[index] < 1:
            strength[probabilities[index] > PRESENT] = factors[index]
    return minimum_filter(strength, 3)
