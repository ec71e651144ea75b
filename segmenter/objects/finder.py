"""The part of a model that finds objects."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from segmenter.arrays.checks import check
from segmenter.arrays.resample import resize_plane
from segmenter.arrays.rows import sigmoid
from segmenter.objects.decoding import EVIDENCE, decode, renumbered
from segmenter.objects.fields import volume_fields
from segmenter.objects.network import CELL, INSIDE, ObjectNetwork
from segmenter.objects.shapes import diameter
from segmenter.result import LearntObjects
from segmenter.support.progress import one_thread

LEAST_CONFIDENCE = 0.4
"""A less likely object is left out. F1 is highest when this is half of it."""
MOST_ZOOM, MOST_CELLS = 3.0, 3e7
OTHER_SCALE = 1.6
"""A picture is looked at again if it, or its objects, differ in size from the usual by this factor."""
SUREST = 0.98


class Seen(NamedTuple):
    """An image or a volume, with what the classifier and the energy made of it. Arrays are Z x H x W."""

    page: Callable[[int], np.ndarray]  # gives H x W x C levels
    indices: np.ndarray  # positions among the model's classes; -1 where there is no data
    confidence: np.ndarray
    thickness: float = 1.0  # of a slice, in pixels

    @classmethod
    def flat(cls, image: np.ndarray, indices: np.ndarray, confidence: np.ndarray) -> "Seen":
        return cls(lambda _: image, indices[None], confidence[None])


class Proposals(NamedTuple):
    """Objects before the unlikely ones are left out."""

    numbers: np.ndarray
    kinds: np.ndarray
    evidence: np.ndarray


@dataclass(frozen=True)
class ObjectFinder:
    network: ObjectNetwork
    kinds: tuple[int, ...]  # the positions of the classes that have objects, the commonest first
    zoom: float  # working pixels for each pixel of a training image, along a side
    area: int  # of a training image
    width: float  # of a usual object, in working pixels; see `usual_width`
    small: float  # that of a small one
    mask_share: float  # the weight of the class mask beside the network's, in what is inside an object
    joining: float  # see `decode`
    calibration: np.ndarray  # of the logit of confidence: a weight for each piece of evidence, then a bias
    planes: int = 1  # the axes along which a volume is cut
    thickness: float = 1.0  # of a training volume's slices, in pixels

    def __post_init__(self) -> None:
        check("calibration", self.calibration, np.float32, EVIDENCE + 2)
        sizes = self.area, self.width, self.small, self.thickness
        if not (self.kinds and 1e-4 < self.zoom <= MOST_ZOOM and all(0 < size < math.inf for size in sizes)):
            raise ValueError("the sizes of its objects are out of range")
        if not (0 <= self.mask_share <= 1 and 0 <= self.joining <= 1 and self.planes in (1, 3)):
            raise ValueError("the settings of its objects are out of range")

    def find(self, seen: Seen, keep_scale: bool = True) -> LearntObjects:
        """Unless it must `keep_scale`, a picture is also tried at other scales where that may help."""

        def at(zoom: float) -> LearntObjects:
            return self.choose(self.propose(seen, self.fields(seen, zoom)))

        def worth(found: LearntObjects) -> float:
            """The area that is expected to lie in right objects."""
            return float(found.sizes @ found.confidence**2)

        zoom, size = self.zoom, seen.indices.size
        best, tried = at(zoom), [zoom]
        if keep_scale or len(seen.indices) > 1:
            return best
        for by_area in (True, False, False):
            if by_area or not len(best.sizes):
                other = self.zoom * math.sqrt(self.area / size)
            else:
                other = self.width / usual_width(best.sizes, 2)
            other = min(other, MOST_ZOOM, CELL * math.sqrt(MOST_CELLS / 8 / size))
            if all(max(other / old, old / other) > OTHER_SCALE for old in tried):
                tried.append(other)
                if worth(found := at(other)) > 1.05 * worth(best):
                    best = found
        return best

    def fields(self, seen: Seen, zoom: float) -> np.ndarray:
        shape = seen.indices.shape
        zoom = min(zoom, max(1.0, CELL * math.sqrt(MOST_CELLS / math.prod(shape[1:]))))
        with one_thread():
            planes = self.planes if shape[0] > 1 else 1
            return volume_fields(self.network, seen.page, shape, (zoom * seen.thickness, zoom, zoom), planes)

    def propose(self, seen: Seen, fields: np.ndarray) -> Proposals:
        sure = seen.confidence.astype(np.float32).clip(0.55, SUREST)
        masked = np.log(sure / (1 - sure))
        np.negative(masked, out=masked, where=~np.isin(seen.indices, self.kinds))
        own, share = fields[..., INSIDE], self.mask_share
        inside = ((1 - share) * _resized(own, masked.shape) + share * masked > 0) & (seen.indices >= 0)
        on_cells = _resized(inside, own.shape) > 0.4
        numbers, evidence = decode(fields, inside, on_cells, self.small / CELL, self.joining)
        # Its pixels vote on an object's class.
        count = len(evidence) + 1
        votes = np.array(
            [np.bincount(numbers[seen.indices == kind], minlength=count)[1:] for kind in self.kinds]
        )
        agreement = (votes.max(axis=0) + 1 / len(votes)) / (votes.sum(axis=0) + 1)
        kinds = np.array(self.kinds)[votes.argmax(axis=0)]
        return Proposals(numbers, kinds, np.column_stack([evidence, agreement - 1, np.ones(count - 1)]))

    def choose(self, proposals: Proposals) -> LearntObjects:
        """The likely ones, numbered by class and then by their first pixel."""
        confidence = sigmoid(proposals.evidence @ self.calibration).astype(np.float32)
        kept = np.flatnonzero(confidence >= LEAST_CONFIDENCE)
        kept = kept[np.argsort(proposals.kinds[kept], kind="stable")]
        numbers = renumbered(proposals.numbers, kept)
        return LearntObjects(numbers, proposals.kinds[kept], confidence[kept], self.kinds)


def usual_width(sizes: np.ndarray, axes: int, quantile: float = 0.5) -> float:
    """The diameter of a disc or ball of the median size. Each counts by its width, so specks count little."""
    widths = diameter(sizes, axes)  # type: ignore[arg-type]
    return float(np.quantile(widths, quantile, weights=widths, method="inverted_cdf"))


def _resized(volume: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    pages = np.stack([resize_plane(page, tuple(shape[1:])) for page in volume])
    if len(pages) == shape[0]:
        return pages
    return resize_plane(pages.reshape(len(pages), -1), (shape[0], pages[0].size)).reshape(shape)
