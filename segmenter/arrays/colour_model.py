"""Colour models of one image: smoothed histograms over Lab."""

import numpy as np

from segmenter.arrays.pooling import pool


class ColourBins:
    """The pixels of one image, grouped by colour."""

    def __init__(self, lab: np.ndarray, bins: int = 12) -> None:
        """`lab` is N x 3. The bins span the image's own colours, so that a dull image is still told apart."""
        low, high = lab.min(axis=0), lab.max(axis=0)
        cube = ((lab - low) * (bins / np.maximum(high - low + 1e-3, 24))).astype(np.int64)
        self._bins = bins
        self._number = (cube[:, 0] * bins + cube[:, 1]) * bins + cube[:, 2]
        steps = np.arange(bins, dtype=np.float32)
        self._spread = np.exp(-((steps[:, None] - steps) ** 2) / 0.8)

    def mean(self, values: np.ndarray) -> np.ndarray:
        """For N x D values, each pixel's average of them over the pixels of a similar colour: N x D."""
        sums = pool(np.hstack([values, np.ones((len(values), 1), np.float32)]), self._number)
        cube = np.zeros((self._bins**3, sums.shape[1]), np.float32)
        cube[: len(sums)] = sums
        for axis in range(3):
            cube = self._spread @ cube.reshape(self._bins**axis, self._bins, -1)
        cube = cube.reshape(self._bins**3, -1)
        return (cube[:, :-1] / (cube[:, -1:] + np.float32(1e-9))).take(self._number, axis=0)
