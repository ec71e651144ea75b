"""Contrast-sensitive 2-potentials between neighbouring pixels."""

import numpy as np

from segmenter.arrays.neighbours import neighbour_windows, step_lengths

_SHARPNESS = np.array([1, 0.5, 0.5], np.float32)
"""Cameras and JPEG record colour less sharply than lightness, so it places an edge less well."""


def grid_weights(
    lab: np.ndarray,
    connectivity: int = 4,
    floor: float = 0.05,
    boundaries: np.ndarray | None = None,
    learnt: float = 0.0,
    spacing: tuple[float, ...] | None = None,
) -> np.ndarray:
    """The cost of cutting each edge of `grid_edges`, for an H x W x 3 image.

    (floor + (1 - floor) exp(-|step|^2 / (2 mean |step|^2))) / length, scaled so that a straight boundary
    through a flat area costs 1 a pixel with either connectivity.

    With H x W probabilities b of a boundary, that weight w becomes
    (1 - learnt) w (1 - b) + learnt min(1, -log(b) / 5)^3. Texture then no longer makes a cut cheap.

    A volume is Z x H x W x 3, with a connectivity of 6 or 18. Its edges are the longer, and so the weaker,
    along an axis of coarse `spacing`.
    """
    lab = lab * _SHARPNESS
    steps = [lab[here] - lab[there] for here, there in neighbour_windows(lab.shape, connectivity)]
    lengths = step_lengths(connectivity)
    squares = np.concatenate(
        [
            np.einsum("...k,...k->...", step, step).ravel() / length**2
            for step, length in zip(steps, lengths, strict=True)
        ]
    )
    if not squares.size:
        return squares
    share = np.repeat(1 / step_lengths(connectivity, spacing), [step.size // 3 for step in steps])
    share /= 1 + {8: 1, 18: 2}.get(connectivity, 0) * 2**0.5
    weights = floor + (1 - floor) * np.exp(-squares / (2 * squares.mean() + 1e-6))
    if boundaries is not None:
        windows = neighbour_windows(lab.shape, connectivity)
        likely = (
            np.concatenate([(boundaries[here] + boundaries[there]).ravel() for here, there in windows]) / 2
        )
        unlikely = np.clip(np.log(likely + np.float32(0.003)) / -5, 0, 1)
        weights = (1 - learnt) * weights * (1 - likely) + learnt * unlikely * unlikely * unlikely
    return share * weights
