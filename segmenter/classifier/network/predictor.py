"""From an image to class probabilities."""

from dataclasses import dataclass

import numpy as np

from segmenter.arrays.checks import check, check_range
from segmenter.arrays.rows import softmax
from segmenter.classifier.network.context import FirstScores
from segmenter.classifier.network.corrector import Corrector
from segmenter.classifier.network.first_stage import FirstStage
from segmenter.classifier.network.namer import Namer, name_wholes
from segmenter.classifier.prediction import Prediction
from segmenter.support.progress import one_thread


@dataclass(frozen=True)
class NetworkClassifier:
    first: FirstStage
    corrector: Corrector
    bias: np.ndarray  # added to the last logits
    # If there are any, the last logit is no class but "something else", which is named as one of these.
    other_as: tuple[int, ...] = ()
    namer: Namer | None = None
    kinds: tuple[
        tuple[int, ...], ...
    ] = ()  # sets of classes, among which an object's points vote on its name

    def __post_init__(self) -> None:
        check("bias", self.bias, np.float32, self.first.classes)
        check("bias", self.corrector.bias, np.float32, len(self.bias))
        for kind in self.kinds:
            check_range("kinds", np.array(kind), 0, self.classes)
        check_range("other_as", np.array(self.other_as), 0, self.classes)
        check_range(
            "the namer's classes", np.array(self.namer.classes if self.namer else ()), 0, len(self.bias)
        )

    @property
    def area(self) -> int:
        return self.first.area

    @property
    def stride(self) -> float:
        return self.first.stride

    @property
    def classes(self) -> int:
        return len(self.bias) - bool(self.other_as)

    def predict(self, image: np.ndarray, area: float | None = None) -> np.ndarray:
        """K x h x w probabilities over the extent of an H x W x 3 image.

        The image is first brought to `area` pixels, by default the working size chosen in training.
        """
        return self.classify(image, area).probabilities

    def classify(self, image: np.ndarray, area: float | None = None) -> Prediction:
        """As `predict`, with the boundaries and, if the classifier can tell, what is familiar."""
        with one_thread():
            return self.finish(self.first.scores(image, area, head=self.namer is not None))

    def finish(self, first: FirstScores) -> Prediction:
        probabilities = softmax(self.corrector.logits(first) + self.bias[:, None, None])
        if self.namer and first.head is not None:
            self.namer.rename(probabilities, first.head)
        for kind in self.kinds:
            name_wholes(probabilities, kind)
        if not self.other_as:
            return Prediction(probabilities, first.boundaries)
        # Something else keeps its outline, under the one class that it is most like.
        known, other = probabilities[:-1], probabilities[-1]
        weights = np.square(other * other) / first.probabilities[:-1].sum(axis=0)
        known[self.other_as[np.tensordot(first.probabilities[list(self.other_as)], weights).argmax()]] += (
            other
        )
        return Prediction(known, first.boundaries, 1 - other)
