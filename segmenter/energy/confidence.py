"""The probability that a pixel's label is right: a logistic function of what is known about the pixel."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter

from segmenter.arrays.neighbours import neighbour_windows
from segmenter.arrays.rows import sigmoid
from segmenter.errors import SegmenterError

FEATURES = 8


def confidence_features(probabilities: np.ndarray, labels: np.ndarray, local_costs: np.ndarray) -> np.ndarray:
    """FEATURES x H x W, from L x H x W probabilities, H x W labels and the (H W) x L local costs.

    They are a constant; the log odds of the label's probability, at the pixel, around it and over the whole
    class; how far a rival label leads it; the energy's margin; and the nearness of a boundary at two scales.
    """
    own = np.take_along_axis(probabilities, labels[None], axis=0)[0]
    flat = labels.ravel()
    by_label = np.bincount(flat, own.ravel()) / np.maximum(np.bincount(flat), 1)
    costs, here = np.array(local_costs.T, np.float32, order="C"), np.arange(labels.size)
    kept = costs[flat, here]
    costs[flat, here] = np.inf
    margin = np.clip(costs.min(axis=0) - kept, 0, 30).reshape(labels.shape)
    edge = np.zeros(labels.shape, np.float32)
    for before, after in neighbour_windows(labels.shape, 2 * labels.ndim):
        edge[after] += labels[after] != labels[before]
    near, far = (np.sqrt(np.abs(uniform_filter(uniform_filter(edge, size), size))) for size in (4, 13))
    odds = [
        _log_odds(values) for values in (own, uniform_filter(own, 21), by_label.astype(np.float32)[labels])
    ]
    return np.stack([np.ones_like(own), *odds, probabilities.max(axis=0) - own, np.log1p(margin), near, far])


def _log_odds(probability: np.ndarray) -> np.ndarray:
    return np.log((probability + np.float32(1e-3)) / (np.float32(1.001) - probability))


@dataclass(frozen=True)
class Calibration:
    """The weight of each feature. The default passes on the label's own probability."""

    weights: tuple[float, ...] = (0.0, 1.0) + (0.0,) * (FEATURES - 2)

    def __post_init__(self) -> None:
        if len(self.weights) != FEATURES or not np.isfinite(self.weights).all():
            raise SegmenterError(f"a calibration has {FEATURES} finite weights")

    def confidence(self, planes: np.ndarray) -> np.ndarray:
        """From `confidence_features` to H x W probabilities."""
        odds = np.einsum("c,c...->...", np.array(self.weights, np.float32), planes)
        return sigmoid(odds)


def fit_calibration(samples: np.ndarray, right: np.ndarray, images: int) -> Calibration:
    """Logistic regression of N outcomes on FEATURES x N features. Fewer images stay nearer the default."""
    from scipy.optimize import minimize
    from scipy.special import expit, log_expit

    default, pull = np.array(Calibration().weights), 0.01 / images
    signed = samples.astype(np.float64) * np.where(right, 1, -1)

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        odds, change = weights @ signed, weights - default
        return pull * change @ change - log_expit(odds).mean(), 2 * pull * change - signed @ expit(
            -odds
        ) / len(odds)

    return Calibration(tuple(np.round(minimize(loss, default, jac=True).x, 4).tolist()))
