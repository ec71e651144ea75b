"""Bringing samples of any type and range to 8 bits."""

import numpy as np

_USUAL_DEPTHS = (8, 10, 12, 14, 16)
_FEW = 0.005
"""The share of an image that hot pixels may be."""


def to_bytes(values: np.ndarray, bits: int | None = None, white: int | None = None) -> np.ndarray:
    """`values` as uint8, neither clipped nor crushed. 8-bit data in a wider type comes back unchanged.

    Files seldom say how much of their type they use, so unless `bits` or the value of `white` is given
    the range is taken from the values.
    """
    if white is not None:
        return stretch(values, 0, white)
    if values.dtype == bool:
        return values * np.uint8(255)
    if values.dtype.kind == "f":
        return _from_floats(values)
    if bits is not None and values.dtype.kind == "u":
        return (values >> (bits - 8) if bits >= 8 else values * (255 / (2**bits - 1))).astype(np.uint8)
    return values if values.dtype == np.uint8 else _from_integers(values)


def byte_range(values: np.ndarray) -> tuple[float, float]:
    """The values that `to_bytes` makes black and white, to treat other parts of an image alike."""
    levels = to_bytes(values)
    usable = (levels < 255) & (np.abs(values.astype(np.float64)) < 1e30)
    if not usable.any() or not np.ptp(levels[usable]):
        return 0.0, 255 * float(values[usable].max(initial=0)) / max(
            int(levels[usable].max(initial=0)), 1
        ) or 255.0
    step, black = np.polyfit(levels[usable].astype(float), values[usable].astype(float), 1)
    return float(black), float(black + 255 * step)


def without_no_data(values: np.ndarray, no_data: float | None) -> np.ndarray:
    """`values` with the lowest real value in place of `no_data`, which would else decide their range."""
    if not no_data or values.dtype.itemsize == 1:
        return values
    with np.errstate(over="ignore"):
        missing = values == no_data
    real = values[~missing & np.isfinite(values)]
    return np.where(missing, real.min() if real.size else 0, values)


def _from_integers(values: np.ndarray) -> np.ndarray:
    low, high = int(values.min()), int(values.max())
    if low < 0 or high > 65535:
        return stretch(values, min(low, 0), high)
    if high <= 255:
        return values.astype(np.uint8)
    if high % 257 == 0 and not (values % 257).any():
        return (values >> 8).astype(np.uint8)
    if high == 65535:
        # Hot pixels and "no data" marks must not turn 12-bit data black.
        rest = int(values.max(where=values < high, initial=0))
        if rest < 4096:
            values, high = np.minimum(values, 4095), 4095
    depth = next(depth for depth in _USUAL_DEPTHS if high < 2**depth or _are_hot(values >= 2**depth, high))
    return np.minimum(values >> (depth - 8), 255).astype(np.uint8)


def _are_hot(bright: np.ndarray, high: int) -> bool:
    """Whether pixels are too few to set the range, and either make no patch or barely exceed a byte."""
    if bright.ndim < 2 or np.count_nonzero(bright) > _FEW * bright.size:
        return False
    pairs = bright[1:] & bright[:-1]
    return high < 512 or not (pairs[:, 1:] & pairs[:, :-1]).any()


def _from_floats(values: np.ndarray) -> np.ndarray:
    values = values.astype(np.promote_types(values.dtype, np.float32), copy=False)
    real = np.abs(values) < 1e30  # leaves out NaN, infinity and the "no data" marks of aerial rasters
    if not real.any():
        return np.zeros(values.shape, np.uint8)
    low, high = float(values.min(where=real, initial=np.inf)), float(values.max(where=real, initial=-np.inf))
    if not real.all():
        values = np.where(real, values, np.where(values == np.inf, high, low))
    # Resampling overshoots a range a little, so each has a margin.
    if low >= -0.1 and high <= 1.1 and (high > 1 / 16 or _is_whole(values * 255)):
        return stretch(values, 0, 1)
    if low >= 0 and high <= 65535 and _is_whole(values) and high >= 1:
        return _from_integers(np.rint(values).astype(np.uint16))
    if low >= -25 and 32 <= high <= 280:
        return stretch(values, 0, 255)
    return stretch(values, min(low, 0), high)


def _is_whole(values: np.ndarray) -> bool:
    rounded = np.rint(values)
    return bool(rounded.any() and np.abs(values - rounded).max() < 1e-2)


def stretch(values: np.ndarray, black: float, white: float) -> np.ndarray:
    scaled = values.astype(np.float32)
    scaled -= black
    scaled *= 255 / ((white - black) or 1)
    return np.rint(scaled, out=scaled).clip(0, 255, out=scaled).astype(np.uint8)
