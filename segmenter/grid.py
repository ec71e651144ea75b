"""Contrast-sensitive 2-potentials between neighbouring pixels."""

import numpy as np

from segmenter.resample import Window

_STEPS = {4: ((0, 1), (1, 0)), 8: ((0, 1), (1, 0), (1, 1), (1, -1))}
_SHARPNESS = np.array([1, 0.5, 0.5], np.float32)
"""Cameras and JPEG record colour less sharply than lightness, so it places an edge less well."""


def _windows(shape: tuple[int, ...], connectivity: int) -> list[tuple[Window, Window]]:
    """For each direction, the pixels that have a neighbour that way, and those neighbours."""
    if connectivity not in _STEPS:
        raise ValueError(f"connectivity is 4 or 8, not {connectivity}")
    height, width = shape[:2]
    return [
        (
            (slice(0, height - dy), slice(max(0, -dx), width - max(0, dx))),
            (slice(dy, height), slice(max(0, dx), width - max(0, -dx))),
        )
        for dy, dx in _STEPS[connectivity]
    ]


def grid_edges(shape: tuple[int, ...], connectivity: int = 4) -> np.ndarray:
    """Neighbouring pixels as m x 2 row-major pixel numbers."""
    numbers = np.arange(shape[0] * shape[1], dtype=np.int32).reshape(shape[:2])
    ends = zip(*_windows(shape, connectivity), strict=True)
    return np.stack([np.concatenate([numbers[window].ravel() for window in end]) for end in ends], axis=1)


def grid_weights(lab: np.ndarray, connectivity: int = 4, floor: float = 0.05) -> np.ndarray:
    """The cost of cutting each edge of `grid_edges`, for an H x W x 3 image.

    (floor + (1 - floor) exp(-|step|^2 / (2 mean |step|^2))) / length, scaled so that a straight boundary
    through a flat area costs 1 a pixel with either connectivity.
    """
    lab = lab * _SHARPNESS
    steps = [lab[here] - lab[there] for here, there in _windows(lab.shape, connectivity)]
    lengths = np.hypot(*np.transpose(_STEPS[connectivity])).astype(np.float32)
    squares = np.concatenate(
        [
            np.einsum("ijk,ijk->ij", step, step).ravel() / length**2
            for step, length in zip(steps, lengths, strict=True)
        ]
    )
    if not squares.size:
        return squares
    share = np.repeat(1 / lengths, [step.size // 3 for step in steps]) / (1 + (connectivity == 8) * 2**0.5)
    return share * (floor + (1 - floor) * np.exp(-squares / (2 * squares.mean() + 1e-6)))
