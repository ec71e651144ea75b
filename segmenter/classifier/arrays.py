"""Checks on a trained part's arrays, run when it is built, so that no kernel indexes with a damaged one."""

import numpy as np


def check(name: str, array: np.ndarray, dtype: type, *shape: int | None) -> None:
    """Require this type and shape (None is any length), and finite values."""
    if array.dtype != dtype or array.ndim != len(shape):
        raise ValueError(f"{name} has the wrong type or number of axes")
    if any(wanted not in (None, found) for wanted, found in zip(shape, array.shape, strict=True)):
        raise ValueError(f"{name} has the wrong shape")
    if array.dtype.kind == "f" and not np.isfinite(array).all():
        raise ValueError(f"{name} is not finite")


def check_range(name: str, array: np.ndarray, start: int, stop: int) -> None:
    """Require start <= value < stop."""
    if array.size and (array.min() < start or array.max() >= stop):
        raise ValueError(f"{name} is out of range")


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
    weights = np.exp(logits - logits.max(axis=axis, keepdims=True))
    weights /= weights.sum(axis=axis, keepdims=True)
    return weights
