"""Closed-form matting (Levin, Lischinski and Weiss), with a pull towards what colour alone suggests.

In each window of 3 x 3 pixels, alpha should be a linear function of colour. That gives a sparse quadratic
form, the matting Laplacian. Alone it fills in the gaps between hairs, so each pixel is also compared with the
known colours near it, as in the information-flow matting of Aksoy, Aydin and Pollefeys.
"""

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import cg
from scipy.spatial import KDTree

from solver.jit import fast_kernel

FLATNESS = 1e-6
"""The penalty on a window's slopes, for colours from 0 to 1."""
SAMPLES, RIM = 5, 25
"""A pixel is compared with so many known ones of each side, which lie within so many pixels of the band."""
PLACE = 2.0
"""The side of the image counts as this distance in colour."""
PULL = 0.1
MISFIT = 0.03
"""The distance in colour from the best mixture at which the pull has fallen to 1/e."""
HOLD, DISTINCT = 0.03, 0.01
"""The pull towards a hard mask, and the squared distance between the sides at which it has fallen to 1/e."""
LEAST_PULL = 1e-5
TOLERANCE, MOST_STEPS = 2e-5, 800


def solve_alpha(colours: np.ndarray, trimap: np.ndarray, mask: np.ndarray | None = None) -> np.ndarray:
    """H x W opacities, from H x W x 3 floats in 0..1 and a trimap of 1, 0 and -1 for unknown.

    Where colour cannot tell the two sides apart, they stay near to a hard `mask`, if one is given.
    """
    alpha, unknown = (trimap == 1).astype(np.float32), trimap < 0
    if not (unknown.any() and alpha.any() and (trimap == 0).any()):
        return alpha if alpha.any() and (trimap == 0).any() else np.full_like(alpha, alpha.any())
    count = np.count_nonzero(unknown)
    numbers = np.full(trimap.shape, -1, np.int32)
    numbers[unknown] = np.arange(count)
    entries, columns, right = np.zeros((count, 25)), np.zeros((count, 25), np.int32), np.zeros(count)
    _add_laplacian(colours, numbers, alpha, entries, columns, right)
    guess, trust = _from_samples(colours, trimap)
    pull = PULL * trust + LEAST_PULL
    if mask is not None:
        hold = HOLD * np.exp(-trust / DISTINCT)
        guess, pull = (pull * guess + hold * mask[unknown]) / (pull + hold), pull + hold
    entries[:, 12] += pull
    columns[:, 12] = np.arange(count)
    matrix = sparse.csr_array((entries.ravel(), columns.ravel(), 25 * np.arange(count + 1)), (count, count))
    scaling = sparse.diags_array(1 / entries[:, 12])
    solution, _ = cg(matrix, right + pull * guess, guess, rtol=TOLERANCE, maxiter=MOST_STEPS, M=scaling)
    alpha[unknown] = solution.clip(0, 1)
    return alpha


def _from_samples(colours: np.ndarray, trimap: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each unknown pixel, its place between the likest known colours of each side, and how it fits."""
    unknown = trimap < 0
    near = ndimage.maximum_filter(unknown, 2 * RIM + 1)

    def points(where: np.ndarray) -> np.ndarray:
        return np.hstack([colours[where], np.argwhere(where) * (PLACE / trimap.size**0.5)])

    own, sides = points(unknown), []
    for side in (0, 1):
        known = trimap == side
        known = points(known & near if (known & near).any() else known)
        known = known[:: len(known) // 30_000 + 1]
        nearest = KDTree(known).query(own, list(range(1, min(SAMPLES, len(known)) + 1)), eps=1)[1]
        sides.append(known[nearest, :3].mean(axis=1))
    span, offset = sides[1] - sides[0], own[:, :3] - sides[0]
    length = (span**2).sum(axis=1)
    guess = (((offset * span).sum(axis=1) + 5e-7) / (length + 1e-6)).clip(0, 1)
    misfit = ((offset - guess[:, None] * span) ** 2).sum(axis=1)
    return guess, length * np.exp(-misfit / MISFIT**2)


@fast_kernel
def _add_laplacian(
    colours: np.ndarray,
    numbers: np.ndarray,
    alpha: np.ndarray,
    entries: np.ndarray,
    columns: np.ndarray,
    right: np.ndarray,
) -> None:
    """A row for each unknown pixel, over the 5 x 5 around it. Known pixels go to the `right` side."""
    window = np.empty((3, 9))
    for top in range(numbers.shape[0] - 2):
        for left in range(numbers.shape[1] - 2):
            largest = -1
            for i in range(9):
                largest = max(largest, numbers[top + i // 3, left + i % 3])
            if largest < 0:
                continue
            # Gram-Schmidt under the penalty whitens the colours, which spares inverting their covariance.
            slopes = np.eye(3)
            for c in range(3):
                mean = 0.0
                for i in range(9):
                    window[c, i] = colours[top + i // 3, left + i % 3, c]
                    mean += window[c, i] / 9
                for i in range(9):
                    window[c, i] -= mean
                for earlier in range(c + 1):
                    product = 0.0
                    for i in range(9):
                        product += window[c, i] * window[earlier, i]
                    for k in range(3):
                        product += FLATNESS * slopes[c, k] * slopes[earlier, k]
                    factor = product if earlier < c else 1 - product**-0.5
                    for i in range(9):
                        window[c, i] -= factor * window[earlier, i]
                    for k in range(3):
                        slopes[c, k] -= factor * slopes[earlier, k]
            for i in range(9):
                row = numbers[top + i // 3, left + i % 3]
                for j in range(9 * (row >= 0)):
                    value = (i == j) - 1 / 9
                    for c in range(3):
                        value -= window[c, i] * window[c, j]
                    y, x = top + j // 3, left + j % 3
                    if numbers[y, x] < 0:
                        right[row] -= value * alpha[y, x]
                    else:
                        place = 12 + 5 * (j // 3 - i // 3) + j % 3 - i % 3
                        entries[row, place] += value
                        columns[row, place] = numbers[y, x]
