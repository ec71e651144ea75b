"""Which pixels are neighbours."""

import numpy as np

STEPS: dict[int, tuple[tuple[int, ...], ...]] = {
    4: ((0, 1), (1, 0)),
    8: ((0, 1), (1, 0), (1, 1), (1, -1)),
    6: ((0, 0, 1), (0, 1, 0), (1, 0, 0)),
}
STEPS[18] = (*STEPS[6], (0, 1, 1), (0, 1, -1), (1, 0, 1), (1, 0, -1), (1, 1, 0), (1, -1, 0))
IN_VOLUME = {4: 6, 8: 18}
"""The connectivity of voxels that corresponds to that of pixels."""


def neighbour_windows(shape: tuple[int, ...], connectivity: int) -> list[tuple[tuple[slice, ...], ...]]:
    """For each direction, the pixels that have a neighbour that way, and those neighbours."""
    if connectivity not in STEPS:
        raise ValueError(f"connectivity is 4 or 8, or in a volume 6 or 18, not {connectivity}")
    return [
        tuple(
            tuple(
                slice(max(0, way * d), side + min(0, way * d)) for d, side in zip(step, shape, strict=False)
            )
            for way in (-1, 1)
        )
        for step in STEPS[connectivity]
    ]


def step_lengths(connectivity: int, spacing: tuple[float, ...] | None = None) -> np.ndarray:
    """The distance to each of those neighbours, in units of the finest spacing."""
    steps = np.array(STEPS[connectivity]) * (np.divide(spacing, min(spacing)) if spacing else 1)
    return np.linalg.norm(steps, axis=1).astype(np.float32)


def grid_edges(shape: tuple[int, ...], connectivity: int = 4) -> np.ndarray:
    """Neighbouring pixels as m x 2 row-major pixel numbers."""
    ends = zip(*neighbour_windows(shape, connectivity), strict=True)
    extent = shape[: len(STEPS[connectivity][0])]
    numbers = np.arange(np.prod(extent), dtype=np.int32).reshape(extent)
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
