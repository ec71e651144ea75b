"""From an image to class probabilities."""

from dataclasses import dataclass

import numpy as np

from segmenter.arrays.checks import check
from segmenter.arrays.resample import resize_image, shape_with_area
from segmenter.arrays.rows import softmax
from segmenter.classifier.handmade.analysis import Analyser
from segmenter.classifier.handmade.booster import Booster
from segmenter.classifier.handmade.context import CONTEXT_SCORES, apply_context
from segmenter.classifier.handmade.descriptors import CELL
from segmenter.classifier.handmade.scorer import Scorer
from segmenter.classifier.prediction import Prediction
from segmenter.support.progress import one_thread

STRIDES = (1, 2, 4)
LARGEST_AREA = 2**21


@dataclass(frozen=True)
class Classifier:
    """Segments are scored as wholes, boosted trees score points, and their result is read in context."""

    area: int  # the pixels of a working image
    stride: int  # working pixels from one scored point to the next
    analyser: Analyser
    scorer: Scorer
    booster: Booster
    context: np.ndarray  # CONTEXT_SCORES
    bias: np.ndarray  # K, added to the last logits

    def __post_init__(self) -> None:
        if self.stride not in STRIDES or not CELL**2 <= self.area <= LARGEST_AREA:
            raise ValueError("the classifier's size or stride is out of range")
        check("context", self.context, np.float32, CONTEXT_SCORES)
        check("bias", self.bias, np.float32, self.scorer.weights.shape[1])

    @property
    def classes(self) -> int:
        return len(self.bias)

    def classify(self, image: np.ndarray, area: float | None = None) -> Prediction:
        """`predict`, in the form that every classifier gives."""
        return Prediction(self.predict(image, area))

    def predict(self, image: np.ndarray, area: float | None = None) -> np.ndarray:
        """K x h x w probabilities over the extent of an H x W x 3 image.

        The image is first brought to `area` pixels, by default the size of the training images.
        """
        working = resize_image(image, shape_with_area(image.shape, area or self.area, CELL))
        with one_thread():
            analysis = self.analyser.analyse(working, self.stride)
            logits = self.booster.logits(analysis, self.scorer.score(analysis))
            logits = apply_context(analysis, logits, self.context)
        return softmax(logits + self.bias[:, None]).reshape(-1, *analysis.responses.shape[1:])
