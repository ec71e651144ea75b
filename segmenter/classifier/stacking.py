"""Stacking: softmax regression on several classifiers' base scores, with one weight for each classifier."""

import numpy as np

from segmenter.arrays.rows import softmax


def stacked_logits(base_scores: np.ndarray, stacking: np.ndarray, bias: np.ndarray) -> np.ndarray:
    """J x K x P base scores, J weights and K biases to P x K logits."""
    return np.ascontiguousarray(np.tensordot(stacking, base_scores, 1).T + bias)


def fit_stacking(
    base_scores: np.ndarray, labels: np.ndarray, usual: np.ndarray, pull: float, biased: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Weights (at least zero, drawn towards `usual`) and biases for J x K x N base scores and N labels."""
    from scipy.optimize import minimize

    count, classes, size = base_scores.shape
    flat, truth = base_scores.reshape(count, -1), (labels, np.arange(size))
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
