"""From the network's fields to numbered objects, with the evidence for each. Arrays are Z x H x W."""

import numpy as np

from segmenter.arrays.rows import sigmoid
from segmenter.objects.flows import basins, flow_at
from segmenter.objects.network import CONTACT, DOWN, INSIDE, RIM
from solver.jit import fast_kernel

CRUMB = 0.3
"""A basin narrower than this share of a small object's width is joined to a neighbour."""
EVIDENCE = 5


def decode(
    fields: np.ndarray, inside: np.ndarray, inside_cells: np.ndarray, small: float, joining: float
) -> tuple[np.ndarray, np.ndarray]:
    """Divide the pixels that are `inside` among objects: their numbers, and a row of `_evidence` for each.

    `fields` are as from `volume_fields`, and `inside_cells` is `inside` on their grid. A small object is
    `small` cells wide. Two basins of the flow are one object if the mean probability of a contact is below
    `joining` where they meet.
    """
    flows, contact = np.ascontiguousarray(fields[..., DOWN:]), sigmoid(fields[..., CONTACT])
    axes = 2 + (len(inside) > 1)
    cells = _merged(basins(inside_cells, flows), contact, (CRUMB * small) ** axes, joining)
    numbers = np.zeros(inside.shape, np.int32)
    _enlarge(cells, flows, inside, numbers)
    numbers, kept = _largest_pieces(numbers)
    return numbers, _evidence(cells, fields, small**axes)[kept]


def _contacts(cells: np.ndarray, contact: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """2 x N numbers that touch, with the length of each contact and the mean probability on it."""
    keys, chances, count = [], [], np.int64(cells.max()) + 1
    for axis in range(3):
        numbers, rims = np.moveaxis(cells, axis, 0), np.moveaxis(contact, axis, 0)
        meet = (numbers[1:] != numbers[:-1]) & (numbers[1:] > 0) & (numbers[:-1] > 0)
        pair = numbers[1:][meet], numbers[:-1][meet]
        keys.append(np.minimum(*pair) * count + np.maximum(*pair))
        chances.append(np.maximum(rims[1:][meet], rims[:-1][meet]))
    pairs, which, lengths = np.unique(np.concatenate(keys), return_inverse=True, return_counts=True)
    return np.array(np.divmod(pairs, count)), lengths, np.bincount(which, np.concatenate(chances)) / lengths


def _joined(cells: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(pairs.shape[1], bool), tuple(pairs)), (cells.max() + 1,) * 2)
    return connected_components(graph, directed=False)[1].astype(np.int32)[cells]


def _merged(cells: np.ndarray, contact: np.ndarray, crumb: float, joining: float) -> np.ndarray:
    """The flow in a long object may end in several places, but nothing touches between those."""
    pairs, _, chances = _contacts(cells, contact)
    cells = _joined(cells, pairs[:, chances < joining])
    pairs, lengths, _ = _contacts(cells, contact)
    pairs = np.hstack([pairs, pairs[::-1]])[:, np.argsort(-np.tile(lengths, 2), kind="stable")]
    longest = pairs[:, np.unique(pairs[0], return_index=True)[1]]
    return _joined(cells, longest[:, np.bincount(cells.ravel())[longest[0]] < crumb])


@fast_kernel
def _enlarge(cells: np.ndarray, flows: np.ndarray, inside: np.ndarray, numbers: np.ndarray) -> None:
    """Each pixel joins the nearest cell after a step along the flow, so borders are finer than the cells."""
    depth, height, width = cells.shape
    for page, row, column in np.ndindex(inside.shape):
        if not inside[page, row, column]:
            continue
        z = min(max((page + 0.5) * depth / inside.shape[0] - 0.5, 0.0), depth - 1.0)
        y = min(max((row + 0.5) * height / inside.shape[1] - 0.5, 0.0), height - 1.0)
        x = min(max((column + 0.5) * width / inside.shape[2] - 0.5, 0.0), width - 1.0)
        along, down, across = flow_at(flows, z, y, x)
        pace = 0.7 / (np.sqrt(along * along + down * down + across * across) + 1e-3)
        level, top, left = z + pace * along, y + pace * down, x + pace * across
        least = 1e9
        for k in range(max(int(level), 0), min(int(level) + 2, depth)):
            for i in range(max(int(top) - 1, 0), min(int(top) + 3, height)):
                for j in range(max(int(left) - 1, 0), min(int(left) + 3, width)):
                    distance = (level - k) ** 2 + (top - i) ** 2 + (left - j) ** 2
                    if cells[k, i, j] > 0 and distance < least:
                        least, numbers[page, row, column] = distance, cells[k, i, j]


def _largest_pieces(numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each object's largest connected piece, numbered anew by its first pixel; and their former numbers."""
    from skimage.measure import label

    pieces = label(numbers[0])[None] if len(numbers) == 1 else label(numbers)
    sizes = np.bincount(pieces.ravel())
    owners = np.zeros(len(sizes), np.int32)
    owners[pieces] = numbers
    order = np.argsort(-sizes[1:], kind="stable") + 1
    kept = np.sort(order[np.unique(owners[order], return_index=True)[1]])
    return renumbered(pieces, kept - 1), owners[kept]


def renumbered(numbers: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """With only the objects at these positions, counted from 0, which become 1, 2 and so on."""
    table = np.zeros(numbers.max() + 1, np.int32)
    table[kept + 1] = np.arange(1, len(kept) + 1)
    return table[numbers]


def _evidence(cells: np.ndarray, fields: np.ndarray, small: float) -> np.ndarray:
    """By number: how sure the network is of the inside, of the flow, of the rim and that no
    rim lies within; and the logarithm of the size where that is small."""
    at = np.nonzero(cells)
    owners, is_rim, count = cells[at], np.zeros(len(at[0]), bool), cells.max() + 1
    for axis in range(3):
        for step in (-1, 1):
            beside = (*at[:axis], (at[axis] + step).clip(0, cells.shape[axis] - 1), *at[axis + 1 :])
            is_rim |= cells[beside] != owners

    def mean(values: np.ndarray, weights: np.ndarray | float = 1.0) -> np.ndarray:
        weights = np.broadcast_to(weights, values.shape)
        return np.bincount(owners, values * weights, count) / (np.bincount(owners, weights, count) + 1e-9)

    sizes, own = np.bincount(owners, minlength=count), fields[at]
    rims = sigmoid(own[:, RIM])
    columns = [
        mean(sigmoid(own[:, INSIDE])),
        mean(np.linalg.norm(own[:, DOWN:], axis=1)),
        mean(rims, is_rim),
        mean(rims, ~is_rim + 0.01),
        np.log(np.clip(sizes / small, 1e-3, 1)),
    ]
    return np.stack(columns, axis=1)
