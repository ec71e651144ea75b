"""Learnt edges for the methods that have no model of their own, from the `foreground` model."""

from dataclasses import replace
from typing import cast

import numpy as np

from segmenter.classifier.network.predictor import NetworkClassifier
from segmenter.model import load_model
from segmenter.support.progress import one_thread

AREA = 90_000


def foreground_classifier() -> NetworkClassifier:
    return cast(NetworkClassifier, load_model("foreground").classifier)


def predict_boundaries(image: np.ndarray) -> np.ndarray:
    """Over the extent of an image, the probability of lying beside an object's outline."""
    stage = replace(foreground_classifier().first, turns=(0,), stride=1.5)
    with one_thread():
        return stage.scores(image, min(AREA, image[..., 0].size)).boundaries
