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
