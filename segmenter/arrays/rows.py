"""Norms, distances and softmax over tables of numbers."""

import numpy as np


def unit_rows(rows: np.ndarray) -> np.ndarray:
    """Scale each row to length one; rows of zeros stay."""
    return rows / (np.sqrt(np.einsum("ij,ij->i", rows, rows))[:, None] + np.float32(1e-9))


def squared_distances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Between the rows of N x D and M x D: N x M."""
    squares = first @ (-2 * second.T)
    squares += np.einsum("ij,ij->i", first, first)[:, None]
    squares += np.einsum("ij,ij->i", second, second)
    return np.maximum(squares, 0, out=squares)


def softmax(logits: np.ndarray, axis: int = 0) -> np.ndarray:
    """Probabilities along `axis`."""
    weights = logits - logits.max(axis=axis, keepdims=True)
    weights = np.exp(weights, out=weights if weights.dtype.kind == "f" else None)
    weights /= weights.sum(axis=axis, keepdims=True)
    return weights


def sigmoid(logits: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(-np.clip(logits, -30, 30)))
