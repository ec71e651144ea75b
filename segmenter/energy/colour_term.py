"""TextonBoost's colour potential: a class is likelier at a colour that it has elsewhere in the image."""

import numpy as np

from segmenter.arrays.colour_model import ColourBins

_FLOOR = np.float32(0.003)
PRIOR = 0.8
"""The power of a class's share of the image that is divided out, so that rare classes are not penalised."""


def colour_costs(lab: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """(H W) x K costs, from an H x W x 3 image and its K x H x W probabilities."""
    rows = probabilities.reshape(len(probabilities), -1).T
    by_colour = ColourBins(lab.reshape(-1, 3), 16).mean(rows)
    return PRIOR * np.log(rows.T.mean(axis=1) + _FLOOR) - np.log(by_colour + _FLOOR)
