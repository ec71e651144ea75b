"""Class probabilities from marks: a first guess, then rounds that relearn each class's look."""

import numpy as np

from segmenter.classes import numbered_classes
from segmenter.classifier.arrays import softmax
from segmenter.interactive.opinions import Scene
from segmenter.model import load_model
from segmenter.presets import Votes, preset
from segmenter.problem import Belief, Problem, shrink_marks
from segmenter.resample import resize_image, resize_plane, shape_within
from segmenter.settings import Settings

AREA = 40_000
ROUNDS = 2
ROUND_SETTINGS = Settings(grid_weight=6)
SURROUND = 0.15
"""What the foreground model sees around a box, as a share of the box's sides."""
Window = tuple[slice, slice]


class Learner:
    """An image and its marks, at a size that makes a round quick."""

    def __init__(self, image: np.ndarray, marks: np.ndarray, classes: int) -> None:
        self._full = image
        self.image = resize_image(image, shape_within(image.shape, AREA))
        self.scene = Scene(self.image, shrink_marks(marks, self.image.shape), classes)
        self._classes = numbered_classes(range(classes))

    def subject(self, window: Window) -> np.ndarray:
        """The foreground model's probabilities for what is in and just around a box."""
        full, shape = self._full.shape[:2], self.scene.shape
        crop, small = [], []
        for part, length, reduced in zip(window, full, shape, strict=True):
            extra = round(SURROUND * (part.stop - part.start))
            start, stop = max(part.start - extra, 0), min(part.stop + extra, length)
            crop.append(slice(start, stop))
            small.append(slice(start * reduced // length, -(-stop * reduced // length)))
        planes = load_model("foreground").classifier.predict(np.ascontiguousarray(self._full[tuple(crop)]))
        subject = np.zeros(shape, np.float32)
        subject[tuple(small)] = resize_plane(planes[1], subject[tuple(small)].shape)
        return subject

    def label(self, logits: np.ndarray, start: np.ndarray | None = None) -> np.ndarray:
        """Minimise the grid energy of K x P logits, starting from the last labels."""
        belief = Belief(self.planes(logits), self._classes, self.scene.marks)
        return Problem(self.image, belief, ROUND_SETTINGS).labels("pairwise", start)

    def planes(self, logits: np.ndarray) -> np.ndarray:
        return softmax(logits).reshape(-1, *self.scene.shape)

    def relearn(self, first: np.ndarray, votes: Votes) -> np.ndarray:
        """The logits after ROUNDS rounds."""
        logits, labels = first, None
        for _ in range(ROUNDS):
            labels = self.label(logits, labels)
            logits = votes.logits(self.scene.from_labels(first, labels))
        return logits


def learn_appearance(image: np.ndarray, marks: np.ndarray, classes: int, window: Window | None) -> np.ndarray:
    """K x h x w probabilities. Every class has marks, unless there are two and a box holds the second."""
    learner = Learner(image, marks, classes)
    scene, guesses = learner.scene, []
    if window is not None and classes == 2 and not scene.marked[0].all():
        tuned = preset("box")
        guesses.append(tuned.votes["first"].logits(scene.from_box(learner.subject(window))))
    if not guesses or scene.marked.any(axis=(1, 2)).all():
        tuned = preset("scribbles")
        guesses.append(tuned.votes["first"].logits(scene.from_strokes()))
    return learner.planes(learner.relearn(np.mean(guesses, axis=0), tuned.votes["round"]))
