"""Which pixels are neighbours."""

import numpy as np

from segmenter.arrays.resample import Window

STEPS = {4: ((0, 1), (1, 0)), 8: ((0, 1), (1, 0), (1, 1), (1, -1))}


def neighbour_windows(shape: tuple[int, ...], connectivity: int) -> list[tuple[Window, Window]]:
    """For each direction, the pixels that have a neighbour that way, and those neighbours."""
    if connectivity not in STEPS:
        raise ValueError(f"connectivity is 4 or 8, not {connectivity}")
    height, width = shape[:2]
    return [
        (
            (slice(0, height - dy), slice(max(0, -dx), width - max(0, dx))),
            (slice(dy, height), slice(max(0, dx), width - max(0, -dx))),
        )
        for dy, dx in STEPS[connectivity]
    ]


def grid_edges(shape: tuple[int, ...], connectivity: int = 4) -> np.ndarray:
    """Neighbouring pixels as m x 2 row-major pixel numbers."""
    numbers = np.arange(shape[0] * shape[1], dtype=np.int32).reshape(shape[:2])
    ends = zip(*neighbour_windows(shape, connectivity), strict=True)
    return np.stack([np.concatenate([numbers[window].ravel() for window in end]) for end in ends], axis=1)


def near_boundary(labels: np.ndarray, labelled_only: bool = False) -> np.ndarray:
    """The pixels with another label among their eight neighbours. `labelled_only` overlooks labels of -1."""
    near = np.zeros(labels.shape, bool)
    for here, there in neighbour_windows(labels.shape, 8):
        differ = labels[here] != labels[there]
        if labelled_only:
            differ &= (labels[here] >= 0) & (labels[there] >= 0)
        near[here] |= differ
        near[there] |= differ
    return near
