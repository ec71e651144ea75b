"""Empty glass: tiles with nothing in them. One is segmented, and its answer serves for all like it."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from PIL import Image

from segmenter.arrays.resample import block_mean
from segmenter.methods.mosaic import Mosaic
from segmenter.methods.trained import Trained

POOL = 4
FLAT, NEAR = 12, 8
"""In levels of 255: the most that the pooled pixels of glass differ, and that its shade differs by."""
GRAINIER = 1.5


class Look(NamedTuple):
    """Of a tile, for each channel. Pooling brings out faint wide objects, and single pixels small ones."""

    shade: np.ndarray
    pooled_range: np.ndarray
    pixel_range: np.ndarray

    @classmethod
    def of(cls, levels: np.ndarray) -> "Look":
        pool = min(POOL, *levels.shape[:2])
        if levels.dtype == np.uint8:
            pooled = np.asarray(Image.fromarray(levels).reduce(pool))
        else:
            even = levels[: len(levels) // pool * pool, : levels.shape[1] // pool * pool]
            pooled = block_mean(even.transpose(2, 0, 1), pool).transpose(1, 2, 0)
        spans = [own.max(axis=0).max(axis=0) - own.min(axis=0).min(axis=0) for own in (pooled, levels)]
        return cls(pooled.mean(axis=0).mean(axis=0), *np.array(spans, float))


class Glass(NamedTuple):
    look: Look
    planes: np.ndarray  # P x 1 x 1
    kind: int  # the position of its class
    confidence: float

    def matches(self, levels: np.ndarray) -> bool:
        look, own = Look.of(levels), self.look
        return bool(
            (np.abs(look.shade - own.shade) <= NEAR).all()
            and (look.pooled_range <= GRAINIER * own.pooled_range + 1).all()
            and (look.pixel_range <= GRAINIER * own.pixel_range + 2).all()
        )


def typical_glass(tiles: Iterable[np.ndarray]) -> int | None:
    """The position of a flat tile of the usual shade and grain, if there is any."""
    flat = [(n, look) for n, look in enumerate(map(Look.of, tiles)) if look.pooled_range.max() <= FLAT]
    if not flat:
        return None
    shade = sorted((look.shade for _, look in flat), key=np.sum)[len(flat) // 2]
    alike = [(look.pooled_range.sum(), n) for n, look in flat if np.abs(look.shade - shade).max() <= NEAR]
    return sorted(alike)[len(alike) // 2][1]


def segment_glass(levels: np.ndarray, method: Trained, mosaic: Mosaic) -> Glass | None:
    """None if the model sees anything in it."""
    planes = mosaic.classify(levels)
    settings = mosaic.settings.changed(area=max(1, round(levels[..., 0].size * mosaic.zoom**2)))
    result = method.problem(levels, planes, None, settings).solve(method.energy)
    if result.indices.min() < result.indices.max():
        return None
    means = planes.mean(axis=(1, 2), keepdims=True)
    return Glass(Look.of(levels), means, int(result.indices.flat[0]), float(result.confidence.mean()))
