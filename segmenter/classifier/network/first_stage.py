"""The first stage: the filter banks and the perceptron, averaged over a few turned copies of the image."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from segmenter.arrays.colour import to_lab
from segmenter.arrays.resample import resize_image
from segmenter.classifier.network.banks import FilterBank
from segmenter.classifier.network.context import FirstScores
from segmenter.classifier.network.head import Head
from segmenter.classifier.network.patches import Patches, patch_views
from segmenter.classifier.network.perceptron import Perceptron
from segmenter.classifier.network.views import ZOOMS, make_views, same_if_close, view_scores

LARGEST_AREA = 2**21


@dataclass(frozen=True)
class FirstStage:
    bank: FilterBank
    area: int  # the pixels of a working image
    stride: float  # working pixels from one scored point to the next
    turns: tuple[int, ...]  # of the copies whose logits are averaged; the first is 0
    perceptron: Perceptron
    patch_head: Head | None = None  # its logits are added to the perceptron's, which may then have none

    def __post_init__(self) -> None:
        if not 1 <= self.stride <= 64 or not 1 <= self.area <= LARGEST_AREA:
            raise ValueError("the classifier's size or stride is out of range")
        if self.turns[:1] != (0,) or len(self.turns) > len(ZOOMS) or not set(self.turns) <= set(range(8)):
            raise ValueError("the classifier's turns are out of range")
        if self.patch_head and not (self.bank.patches and self.perceptron.outputs - 1 in (0, self.classes)):
            raise ValueError("the classifier's head does not fit it")

    @property
    def classes(self) -> int:
        return self.patch_head.name.outputs if self.patch_head else self.perceptron.outputs - 1

    def scores(
        self,
        image: np.ndarray,
        area: float | None = None,
        head: bool = False,
        patches: Sequence[Patches] = (),
    ) -> FirstScores:
        """For an H x W x 3 image, which is first brought to `area` pixels. Its `patches` may be known."""
        area = area or self.area
        lab = to_lab(resize_image(image, same_if_close(image.shape, area / self.stride**2)))
        patches = patches or patch_views(image, self.bank.patches, area, self.turns)
        named = [self.patch_head.logits(view) for view in patches] if self.patch_head else []
        views = make_views(image, self.bank, area, self.turns, head, patches)
        return view_scores(views, self.perceptron, lab, named)
