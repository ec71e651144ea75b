"""Where to write class names on a panel, since many classes cannot be told by their tint alone."""

from typing import NamedTuple

import numpy as np

from segmenter.arrays.resample import resize_labels, shape_within
from segmenter.scoring.metrics import boundary_distance

_SEARCHED_PIXELS = 6000
_MOST = 6
_LEAST_SHARE = 0.02
_APART = 0.3, 0.12  # of the width and of the height


class Tag(NamedTuple):
    label: int  # a position in the legend
    x: float  # from 0 to 1
    y: float


def place_tags(indices: np.ndarray) -> list[Tag]:
    """The deepest point of each large class, as long as it is clear of the tags of larger ones."""
    small = resize_labels(indices, shape_within(indices.shape, _SEARCHED_PIXELS))
    depth = boundary_distance(np.pad(small, 1, constant_values=-2))[1:-1, 1:-1]
    labels, counts = np.unique(small[small >= 0], return_counts=True)
    tags: list[Tag] = []
    for n in np.argsort(-counts, kind="stable")[:_MOST]:
        inside = np.where(small == labels[n], depth, 0)
        deepest = np.argwhere(inside == inside.max())
        y, x = (deepest[len(deepest) // 2] + 0.5) / small.shape
        is_clear = all(abs(x - tag.x) > _APART[0] or abs(y - tag.y) > _APART[1] for tag in tags)
        if is_clear and counts[n] >= _LEAST_SHARE * small.size:
            tags.append(Tag(int(labels[n]), float(x), float(y)))
    return tags
