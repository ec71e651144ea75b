"""The tools that people use today, run as their own documentation shows."""

from typing import Any

import numpy as np
from common import Labelled

CRF_CHOICES = {
    "sxy": (2, 3, 5, 10, 20, 40, 80),
    "srgb": (3, 5, 8, 13, 20, 30, 50, 80),
    "weight": (2, 3, 5, 8, 13, 20, 40),
    "smooth": (0, 3, 8),
}
CRF_USUAL = {"sxy": 40, "srgb": 13, "weight": 5, "smooth": 3}


def dense_crf(
    image: np.ndarray, probabilities: np.ndarray, sxy: int, srgb: int, weight: int, smooth: int
) -> np.ndarray:
    """Five iterations of pydensecrf on K x H x W probabilities."""
    from pydensecrf.densecrf import DenseCRF2D
    from pydensecrf.utils import unary_from_softmax

    classes, height, width = probabilities.shape
    crf = DenseCRF2D(width, height, classes)
    crf.setUnaryEnergy(np.ascontiguousarray(unary_from_softmax(probabilities)))
    if smooth:
        crf.addPairwiseGaussian(sxy=3, compat=smooth)
    crf.addPairwiseBilateral(sxy=sxy, srgb=srgb, rgbim=image, compat=weight)
    return np.argmax(crf.inference(5), axis=0).reshape(height, width)


def grab_cut(
    image: np.ndarray, scribbles: np.ndarray | None = None, box: tuple[int, ...] | None = None
) -> np.ndarray:
    """Five iterations of cv2.grabCut, from scribbles (1 object, 2 background) or a box."""
    import cv2

    cv2.setNumThreads(1)
    cv2.setRNGSeed(0)
    models = np.zeros((1, 65)), np.zeros((1, 65))
    if box is None:
        mask = np.array([cv2.GC_PR_BGD, cv2.GC_FGD, cv2.GC_BGD], np.uint8)[scribbles]
        cv2.grabCut(image, mask, None, *models, 5, cv2.GC_INIT_WITH_MASK)
    else:
        mask, (left, top, right, bottom) = np.zeros(image.shape[:2], np.uint8), box
        cv2.grabCut(image, mask, (left, top, right - left, bottom - top), *models, 5, cv2.GC_INIT_WITH_RECT)
    return np.isin(mask, (cv2.GC_FGD, cv2.GC_PR_FGD)).astype(np.int16)


class Forest:
    """scikit-image's `multiscale_basic_features` under a 50-tree random forest."""

    def __init__(self, pictures: list[Labelled], pixels: int = 100_000, balanced: bool = False) -> None:
        rng, rows, labels = np.random.default_rng(0), [], []
        for image, truth in pictures:
            chosen = rng.permutation(np.flatnonzero(truth >= 0))[: pixels // len(pictures)]
            rows.append(self.features(image)[chosen])
            labels.append(truth.ravel()[chosen])
        self._forest = self.trees(balanced).fit(np.vstack(rows), np.hstack(labels)).set_params(n_jobs=1)

    @staticmethod
    def trees(balanced: bool) -> Any:
        from sklearn.ensemble import RandomForestClassifier

        return RandomForestClassifier(
            50, max_depth=16, random_state=0, class_weight="balanced" if balanced else None, n_jobs=-1
        )

    @staticmethod
    def features(image: np.ndarray) -> np.ndarray:
        from skimage.feature import multiscale_basic_features

        features = multiscale_basic_features(image, sigma_min=1, sigma_max=16, channel_axis=-1, workers=1)
        return features.reshape(-1, features.shape[-1])

    def predict(self, image: np.ndarray) -> np.ndarray:
        return self._forest.predict(self.features(image)).reshape(image.shape[:2])
