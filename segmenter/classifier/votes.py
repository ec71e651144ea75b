"""Softmax regression on opinions: one weight for each opinion, whichever class it is about."""

import numpy as np

from segmenter.classifier.arrays import softmax


def vote(opinions: np.ndarray, votes: np.ndarray, bias: np.ndarray) -> np.ndarray:
    """J x K x P opinions, J weights and K biases to P x K logits."""
    return np.ascontiguousarray(np.tensordot(votes, opinions, 1).T + bias)


def fit_votes(
    opinions: np.ndarray, labels: np.ndarray, usual: np.ndarray, pull: float, biased: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Weights, not below zero and drawn towards `usual`, and biases for J x K x N opinions and N labels."""
    from scipy.optimize import minimize

    count, classes, size = opinions.shape
    flat, truth = opinions.reshape(count, -1), (labels, np.arange(size))
    centre = np.r_[usual, np.zeros(classes)]

    def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
        single, change = x.astype(np.float32), x - centre
        error = softmax((single[:count] @ flat).reshape(classes, size) + single[count:, None])
        value = -np.log(error[truth] + 1e-30).mean(dtype=np.float64)
        error[truth] -= 1
        return value + pull * change @ change, np.r_[
            flat @ error.ravel(), error.sum(axis=1)
        ] / size + 2 * pull * change

    bounds = [(0, None)] * count + [(None, None) if biased else (0, 0)] * classes
    best = minimize(loss, centre, jac=True, bounds=bounds, options={"maxiter": 100}).x.astype(np.float32)
    return best[:count], best[count:]
