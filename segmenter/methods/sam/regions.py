"""SAM's masks of everything in an image, as further regions of the paper's potentials."""

from functools import cached_property
from itertools import product

import numpy as np

import solver
from segmenter.arrays.resample import resize_plane
from segmenter.backbones.sam_decoder import INSIDE, Encoding
from segmenter.energy.problem import Problem
from segmenter.methods.sam.ranking import overlap

SIDE, POINTS = 768, 8
"""Of the encoding; and along each side, of the lattice of clicks."""
LEAST_QUALITY, LEAST_CELLS = 0.7, 6
SAME = 0.8
"""The IoU from which a mask repeats a better one."""
WEIGHT = 24.0


def everything(picture: np.ndarray) -> list[np.ndarray]:
    """The logits of the distinct masks that SAM is sure of."""
    encoding, found = Encoding.of(picture, (SIDE, SIDE)), []
    for point in product((np.arange(POINTS) + 0.5) / POINTS, repeat=2):
        masks = encoding.decode(np.array([point]), np.array([INSIDE]))
        found += [
            (quality, logits)
            for logits, quality in zip(masks.logits[1:], masks.qualities[1:], strict=True)
            if quality > LEAST_QUALITY and np.count_nonzero(logits > 0) >= LEAST_CELLS
        ]
    kept: list[np.ndarray] = []
    for _, logits in sorted(found, key=lambda pair: -pair[0]):
        if all(overlap(logits > 0, better > 0) < SAME for better in kept):
            kept.append(logits)
    return kept


class WithSamRegions(Problem):
    """Beside the HSV regions, each mask has the weight WEIGHT x purity^4 / size.

    Its purity is the mean probability in it of its likeliest class.
    """

    def __init__(self, plain: Problem) -> None:
        super().__init__(plain.image, plain.belief, plain.settings, plain.calibrations, plain.seed)

    def without_sam(self) -> Problem:
        """The same energy with only the HSV regions."""
        return self.reweighted(self.belief, self.settings)

    @cached_property
    def masks(self) -> list[np.ndarray]:
        """As pixel numbers of `small`."""
        with self._timed("sam"):
            found = (resize_plane(logits, self.small.shape) > 0 for logits in everything(self.image))
            return [np.flatnonzero(mask) for mask in found if np.count_nonzero(mask) > 1]

    def _add_terms(self, target: solver.Energy | solver.LabelEnergy, energy: str) -> None:
        super()._add_terms(target, energy)
        if energy == "regions" and self.masks:
            planes = self._probabilities.reshape(len(self._probabilities), -1)
            weights = [planes[:, mask].mean(axis=1).max() ** 4 / len(mask) for mask in self.masks]
            target.add_regions(self.masks, WEIGHT * self.settings.unary_weight * np.array(weights))
