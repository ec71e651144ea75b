"""Training of the namer, on the objects in the masks."""

from collections.abc import Sequence

import numpy as np

from segmenter.arrays.resample import resize_image, shape_with_area
from segmenter.arrays.turns import turn
from segmenter.backbones.efficientnet import BACKBONE, HEAD, HEAD_CHANNELS
from segmenter.classifier.network.namer import Namer, describe_objects
from segmenter.classifier.network.sampling import Example
from segmenter.support.progress import Step

COPIES = ((0, 1.0), (1, 0.6))
"""The turn and the share of the working area of each copy of a picture."""
SMALLEST = 0.003
"""As a share of its picture."""


def fit_namers(
    examples: Sequence[Example], classes: tuple[int, ...], area: float, folds: np.ndarray, step: Step
) -> tuple[Namer, list[Namer]]:
    """The namer of three or more classes, and for each fold of the pictures one that did not see it."""
    from sklearn.linear_model import LogisticRegression

    def objects_of(example: Example) -> tuple[np.ndarray, list[int]]:
        image, truth, size, _ = example
        present = [n for n, index in enumerate(classes) if (truth == index).mean() > SMALLEST]
        if not present:
            return np.zeros((0, HEAD_CHANNELS), np.float32), []
        objects = np.select([truth == classes[n] for n in present], range(1, len(present) + 1))
        rows = []
        for number, share in COPIES:
            working = resize_image(image, shape_with_area(truth.shape, area * size * share))
            [head] = BACKBONE.run(turn(working, number), [HEAD])
            rows.append(describe_objects(turn(objects, number), head))
        return np.vstack(rows), present * len(COPIES)

    rows, names = zip(*step.map(objects_of, examples), strict=True)
    table, labels, fold = np.vstack(rows), np.hstack(names), np.repeat(folds, [len(part) for part in rows])

    def without(left_out: int) -> Namer:
        fit = LogisticRegression(C=0.15, class_weight="balanced", max_iter=300)
        fit.fit(table[fold != left_out], labels[fold != left_out])
        return Namer(
            classes, np.ascontiguousarray(fit.coef_.T, np.float32), fit.intercept_.astype(np.float32)
        )

    return without(-1), [without(number) for number in range(folds.max() + 1)]
