"""Textons: a k-means vocabulary for each kind of descriptor, and the Fisher codes of segments."""

from dataclasses import dataclass

import numpy as np

from segmenter.arrays.checks import check
from segmenter.arrays.pooling import pool_mean
from solver.jit import fast_kernel

WORDS = 32
DIMENSIONS = 24
CODE_LENGTH = WORDS * (2 * DIMENSIONS + 1)


@dataclass(frozen=True)
class Vocabulary:
    """A projection to DIMENSIONS, and WORDS cluster centres there with their spreads."""

    mean: np.ndarray
    projection: np.ndarray
    centres: np.ndarray
    spreads: np.ndarray

    def __post_init__(self) -> None:
        check("mean", self.mean, np.float32, None)
        check("projection", self.projection, np.float32, len(self.mean), DIMENSIONS)
        check("centres", self.centres, np.float32, WORDS, DIMENSIONS)
        check("spreads", self.spreads, np.float32, WORDS, DIMENSIONS)
        if self.spreads.min() <= 0:
            raise ValueError("spreads is not positive")

    def assign(self, descriptors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For N x D descriptors, the nearest word and the N x DIMENSIONS offset from it, in spreads."""
        points = descriptors @ self.projection - self.mean @ self.projection
        words = (points @ self.centres.T - (self.centres**2).sum(axis=1) / 2).argmax(axis=1)
        return words, (points - self.centres.take(words, axis=0)) / self.spreads.take(words, axis=0)


def fit_vocabulary(descriptors: np.ndarray, seed: int) -> Vocabulary:
    """Cluster N x D descriptors after a half-whitening PCA."""
    import warnings

    from sklearn.cluster import KMeans
    from sklearn.exceptions import ConvergenceWarning

    descriptors = np.tile(descriptors, (-(-WORDS // len(descriptors)), 1))
    mean = descriptors.mean(axis=0)
    variances, axes = np.linalg.eigh(np.cov(descriptors.T))
    variances, axes = variances[::-1][:DIMENSIONS], axes[:, ::-1][:, :DIMENSIONS]
    projection = (axes / (variances + 1e-3 * variances[0] + 1e-6) ** 0.25).astype(np.float32)
    points = (descriptors - mean) @ projection
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # flat images have fewer than WORDS textures
        clusters = KMeans(WORDS, n_init=1, max_iter=20, random_state=seed).fit(points)
    centres = clusters.cluster_centers_.astype(np.float32)
    spreads = np.zeros_like(centres)
    used = np.sqrt(pool_mean((points - centres[clusters.labels_]) ** 2, clusters.labels_))
    spreads[: len(used)] = used
    return Vocabulary(mean, projection, centres, spreads + 0.1 * spreads.mean() + np.float32(1e-3))


def fisher_codes(words: np.ndarray, offsets: np.ndarray, segments: np.ndarray) -> np.ndarray:
    """Describe segments by their cells' words: count, mean offset and excess variance for each word.

    `segments` is levels x N, numbered across all levels. Returns segments x CODE_LENGTH, signed square
    roots of unit length.
    """
    codes = np.zeros((int(segments.max()) + 1, WORDS, 2 * DIMENSIONS + 1), np.float32)
    moments = np.hstack([offsets, 0.7 * (offsets * offsets - 1), np.ones((len(words), 1), np.float32)])
    _accumulate(codes, words, moments, segments)
    rows = codes.reshape(len(codes), CODE_LENGTH)
    _normalise(rows)
    return rows


@fast_kernel
def _accumulate(codes: np.ndarray, words: np.ndarray, moments: np.ndarray, segments: np.ndarray) -> None:
    for level in range(len(segments)):
        for cell in range(len(words)):
            code, moment = codes[segments[level, cell], words[cell]], moments[cell]
            for column in range(len(moment)):
                code[column] += moment[column]


@fast_kernel
def _normalise(codes: np.ndarray) -> None:
    for row in range(len(codes)):
        code = codes[row]
        total = np.float32(1e-9)
        for column in range(len(code)):
            total += abs(code[column])
        for column in range(len(code)):
            code[column] = np.copysign(np.sqrt(abs(code[column]) / total), code[column])
