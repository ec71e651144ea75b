"""What a report shows of objects: their faults on each image, and their sizes over all."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from segmenter.objects.matching import Compared
from segmenter.objects.scores import ObjectScores
from segmenter.objects.shapes import diameter
from segmenter.outputs.overlay import outlines

FAULT_COLOURS = {
    "missed": (0, 114, 255),
    "false": (255, 106, 0),
    "merged": (214, 60, 200),
    "split": (0, 190, 130),
}
SIZE_EDGES = 2 ** (np.arange(113) / 8)
"""Of the bins of equivalent diameter, in pixels."""


class ObjectTally(NamedTuple):
    """Of one model, on one image or on many."""

    scores: ObjectScores
    sizes: np.ndarray  # 2 x bins: the true objects and the found

    @classmethod
    def of(cls, compared: Compared, confidence: np.ndarray | None, axes: int) -> "ObjectTally":
        matching = compared.matching
        sizes = (own[own > 0] for own in (matching.true_sizes, matching.found_sizes))
        counts = [np.histogram(diameter(own, axes), SIZE_EDGES)[0] for own in sizes]  # type: ignore[arg-type]
        return cls(ObjectScores.of(matching, confidence), np.array(counts))

    def plus(self, other: "ObjectTally | None") -> "ObjectTally":
        return ObjectTally(self.scores + other.scores, self.sizes + other.sizes) if other else self

    @property
    def caption(self) -> str:
        figures = self.scores.summary()
        faults = (f"{count:,} {name}" for name in FAULT_COLOURS if (count := figures[f"{name}_objects"]))
        return ", ".join([f"{self.scores.found:,} found of {self.scores.true:,}", *faults])


def faults_layer(found: np.ndarray, true: np.ndarray, faults: Mapping[str, np.ndarray]) -> np.ndarray:
    """Faulty objects in their colours, and every found one outlined. The arrays are H x W numbers."""
    layer = np.zeros((*found.shape, 4), np.uint8)
    for name, colour in FAULT_COLOURS.items():
        layer[np.isin(true if name in ("missed", "split") else found, faults[name])] = (*colour, 170)
    layer[outlines(true) & np.isin(found, faults["merged"])] = 0, 0, 0, 255
    layer[outlines(found)] = 255
    return layer
