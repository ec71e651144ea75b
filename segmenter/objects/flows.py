"""From numbered objects to directions that lead to their centres, and back, after Cellpose."""

import numpy as np
from scipy import ndimage

from solver.jit import fast_kernel

STEPS = 60
"""Of one cell each, that a point takes along the flow."""


def flows_of(objects: np.ndarray) -> np.ndarray:
    """H x W x 2 unit vectors, down and across, in the H x W `objects`; zero outside them.

    Heat spreads from the middle of each connected piece and cannot leave it. The vectors point to where it is
    warmer, so they follow bends and branches.
    """
    from skimage.measure import label

    pieces = np.pad(label(objects), 1).astype(np.int32)
    flows = np.zeros((*pieces.shape, 2), np.float32)
    ys, xs = np.nonzero(pieces)
    order = np.argsort(owners := pieces[ys, xs], kind="stable")
    _diffuse(pieces, ys[order], xs[order], np.cumsum(np.bincount(owners, minlength=1)), flows)
    return flows[1:-1, 1:-1]


@fast_kernel
def _diffuse(pieces: np.ndarray, ys: np.ndarray, xs: np.ndarray, ends: np.ndarray, flows: np.ndarray) -> None:
    heat = np.zeros(pieces.shape)
    for piece in range(1, len(ends)):
        rows, columns = ys[ends[piece - 1] : ends[piece]], xs[ends[piece - 1] : ends[piece]]
        middle = np.argmin((rows - rows.mean()) ** 2 + (columns - columns.mean()) ** 2)
        warmer = np.empty(len(rows))
        for _ in range(2 * (rows.max() - rows.min() + columns.max() - columns.min() + 2)):
            heat[rows[middle], columns[middle]] += 1
            for n in range(len(rows)):
                y, x = np.uint32(rows[n] - 1), np.uint32(columns[n] - 1)
                total = 0.0
                for down in range(3):
                    total += heat[y + down, x] + heat[y + down, x + 1] + heat[y + down, x + 2]
                warmer[n] = total / 9
            for n in range(len(rows)):
                heat[rows[n], columns[n]] = warmer[n]
        for n in range(len(rows)):
            y, x = rows[n], columns[n]
            dy, dx = heat[y + 1, x] - heat[y - 1, x], heat[y, x + 1] - heat[y, x - 1]
            length = np.sqrt(dy * dy + dx * dx) + 1e-150
            flows[y, x, 0], flows[y, x, 1] = dy / length, dx / length
        for n in range(len(rows)):
            heat[rows[n], columns[n]] = 0


def basins(inside: np.ndarray, flows: np.ndarray) -> np.ndarray:
    """Number the cells that are `inside` by where the flow takes them.

    `inside` is Z x H x W, and `flows` has a further axis of the steps along z, y and x.
    """
    ends = np.argwhere(inside).astype(np.float32, order="C")
    _follow(flows, ends)
    reached, places = np.zeros(inside.shape, bool), tuple(np.rint(ends).astype(np.int32).T)
    reached[places] = True
    numbered = np.zeros(inside.shape, np.int32)
    numbered[inside] = ndimage.label(reached, np.ones((3, 3, 3)))[0][places]
    return numbered


@fast_kernel
def flow_at(flows: np.ndarray, z: float, y: float, x: float) -> tuple[float, float, float]:
    """Interpolated at a place within the array."""
    along, down, across = 0.0, 0.0, 0.0
    top, left = np.uint32(y), np.uint32(x)
    bottom, right = np.uint32(min(top + 1, flows.shape[1] - 1)), np.uint32(min(left + 1, flows.shape[2] - 1))
    for page in range(int(z), min(int(z) + 2, flows.shape[0])):
        k, depth = np.uint32(page), 1 - abs(z - page)
        for i, row in ((top, depth * (1 - (y - top))), (bottom, depth * (y - top))):
            for j, share in ((left, row * (1 - (x - left))), (right, row * (x - left))):
                along += share * flows[k, i, j, 0]
                down += share * flows[k, i, j, 1]
                across += share * flows[k, i, j, 2]
    return along, down, across


@fast_kernel
def _follow(flows: np.ndarray, points: np.ndarray) -> None:
    depth, height, width = flows.shape[:3]
    for point in points:
        z, y, x = float(point[0]), float(point[1]), float(point[2])
        for _ in range(STEPS):
            along, down, across = flow_at(flows, z, y, x)
            length = np.sqrt(along * along + down * down + across * across)
            if length < 0.005:
                break
            pace = 1 / max(length, 0.5)
            z = min(max(z + pace * along, 0.0), depth - 1.0)
            y = min(max(y + pace * down, 0.0), height - 1.0)
            x = min(max(x + pace * across, 0.0), width - 1.0)
        point[0], point[1], point[2] = z, y, x
