"""From a volume to class probabilities: the weighted geometric mean of the scores of its three planes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from segmenter.arrays.blocks import block_side, blocks
from segmenter.arrays.checks import check
from segmenter.arrays.resample import resize_image, resize_planes
from segmenter.arrays.rows import softmax
from segmenter.arrays.spacing import Spacing
from segmenter.classifier.network.context import log_scores
from segmenter.classifier.network.first_stage import FirstStage
from segmenter.classifier.prediction import Prediction
from segmenter.classifier.volume.thinning import between, scored_slices
from segmenter.support.progress import Step, one_thread, watched

TILE = 1_000_000
"""The most working pixels that the network sees at once."""
MARGIN = 32
AT_ONCE = 16
"""The slices whose scores are held."""
Slices = Callable[[Any], np.ndarray]
"""From an index into a volume to those voxels' levels."""


def slice_scores(stage: FirstStage, image: np.ndarray, stretch: np.ndarray | float = 1.0) -> np.ndarray:
    """(K + 1) x H x W: log probabilities, then boundaries. The slice is seen `stretch` times as large."""
    scores = np.empty((stage.perceptron.outputs, *image.shape[:2]), np.float32)
    side = block_side(image.shape[:2], TILE / (stage.stride * np.max(stretch)) ** 2)
    for core, outer, inner in blocks(image.shape[:2], side, MARGIN):
        shape = image[outer].shape[:2]
        tile = resize_image(image[outer], tuple(np.rint(np.multiply(shape, stretch)).clip(1).astype(int)))
        first = stage.scores(tile, tile[..., 0].size * stage.stride**2)
        planes = np.concatenate([log_scores(first.probabilities), first.boundaries[None]])
        scores[:, *core] = resize_planes(planes, shape)[:, *inner]
    return scores


def along(axis: int, index: int) -> tuple[slice | int, ...]:
    """The index of a slice."""
    return (*[slice(None)] * axis, index)


@dataclass(frozen=True)
class VolumeClassifier:
    planes: tuple[FirstStage, ...]  # for the slices along z, y and x; only the first if the stacks were thin
    weights: np.ndarray  # of each plane's log probabilities
    bias: np.ndarray
    voxel: tuple[float, ...]  # the spacing of the training volumes
    unit: str  # its unit; empty if they had none
    steps: tuple[int, ...] = ()  # from one scored slice to the next, for each plane; by default 1

    def __post_init__(self) -> None:
        check("weights", self.weights, np.float32, len(self.planes))
        for plane in self.planes:
            check("bias", self.bias, np.float32, plane.perceptron.outputs - 1)
        if len(self.planes) not in (1, 3) or len(self.voxel) != 3 or not 0 < min(self.voxel) < np.inf:
            raise ValueError("its planes or its voxel size are wrong")
        if len(self.steps) not in (0, len(self.planes)) or not all(1 <= step <= 8 for step in self.steps):
            raise ValueError("its steps between slices are out of range")

    @property
    def classes(self) -> int:
        return len(self.bias)

    @property
    def area(self) -> int:
        return self.planes[0].area

    @property
    def stride(self) -> float:
        return self.planes[0].stride

    def predict(self, image: np.ndarray, area: float | None = None) -> np.ndarray:
        return self.classify(image).probabilities

    def classify(self, image: np.ndarray, area: float | None = None) -> Prediction:
        """Of one slice by itself, at the scale of the training volumes whatever the `area`."""
        with one_thread():
            scores = slice_scores(self.planes[0], image)
        return Prediction(softmax(self.weights.sum() * scores[:-1] + self.bias[:, None, None]), scores[-1])

    def classify_volume(self, read: Slices, shape: tuple[int, ...], spacing: Spacing | None) -> np.ndarray:
        """(K + 1) x Z x H x W float16, as `Prediction.stacked`."""
        total, stretch = np.zeros((self.classes + 1, *shape), np.float16), self._stretch(spacing)

        def score(axis: int, index: int) -> np.ndarray:
            scores = slice_scores(self.planes[axis], read(along(axis, index)), np.delete(stretch, axis))
            scores[:-1] *= self.weights[axis]
            scores[-1] /= len(self.planes)
            return scores

        for axis, progress in enumerate(watched().split(*[1] * len(self.planes))):
            # Slices that are thicker than the training volumes' are all scored.
            step = self.steps[axis] if self.steps and stretch[axis] <= 1 else 1
            chosen, done, last = scored_slices(shape[axis], step), -1, np.empty(0)
            for start in range(0, len(chosen), AT_ONCE):
                some = chosen[start : start + AT_ONCE]
                for index, scores in zip(some, Step().map(partial(score, axis), some), strict=True):
                    for at, own in enumerate(between(last, scores, index - done), done + 1):
                        total[:, *along(axis, at)] += own
                    done, last = index, scores
                progress.reach((done + 1) / shape[axis])
        for z in range(shape[0]):
            total[:-1, z] = softmax(total[:-1, z] + self.bias[:, None, None])
        return total

    def _stretch(self, spacing: Spacing | None) -> np.ndarray:
        """What brings each axis to the training volumes' spacing, where both are known and differ."""
        if spacing is None or spacing.unit != self.unit:
            return np.ones(3)
        factors = np.divide(spacing.along(3), self.voxel).clip(0.25, 4)
        return np.where(np.abs(np.log(factors)) < 0.1, 1, factors)
