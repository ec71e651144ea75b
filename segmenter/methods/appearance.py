"""Class probabilities from marks: a first guess, then rounds that relearn each class's look."""

import numpy as np
from scipy import ndimage

from segmenter.arrays.blocks import grown
from segmenter.arrays.neighbours import near_boundary
from segmenter.arrays.resample import (
    Window,
    resize_image,
    resize_plane,
    resize_planes,
    shape_within,
    shrink_marks,
)
from segmenter.arrays.rows import softmax
from segmenter.classes import numbered_classes
from segmenter.classifier.prediction import Prediction
from segmenter.energy.problem import Belief, Problem
from segmenter.methods.boxed import box_classifier, box_view
from segmenter.methods.edges import foreground_classifier
from segmenter.methods.mark_scores import MarkedImage
from segmenter.methods.presets import Stacking, preset
from segmenter.settings import Settings
from segmenter.support.progress import one_thread

AREA = 40_000
ROUNDS = 2
ROUND_SETTINGS = Settings(grid_weight=6)
SURROUND = 0.4
"""The background around a box that is learnt from, as a share of the box's sides."""
SPAN = 0.8
"""The share of its box's width and height that an object is expected to take up."""


class Learner:
    """An image and its marks, at a size that makes a round quick."""

    def __init__(self, image: np.ndarray, marks: np.ndarray, classes: int) -> None:
        self._full = image
        self.image = resize_image(image, shape_within(image.shape, AREA))
        self.scene = MarkedImage(self.image, shrink_marks(marks, self.image.shape), classes)
        self._classes = numbered_classes(range(classes))
        self.boundaries = np.zeros(self.scene.shape, np.float32)
        self._filled: tuple[np.ndarray, np.ndarray] | None = (
            None  # the logits of `fill_box`, with their labels
        )

    def subject(self, window: Window | None) -> np.ndarray:
        """The foreground model's probabilities for the image, or the box classifier's for a box.

        What else it sees, its boundaries and features, is kept for the other scores.
        """
        full = self._full.shape[:2]
        if window is None:
            classifier = foreground_classifier()
            crop, levels, size = (slice(0, full[0]), slice(0, full[1])), self._full, 1.0
        else:
            classifier = box_classifier()
            crop, levels, size = box_view(self._full, window)
        with one_thread():
            first = classifier.first.scores(np.ascontiguousarray(levels), size * classifier.area)
            planes = classifier.finish(first).probabilities
        self.boundaries = _pasted(first.boundaries, crop, full, shape_within(full, 8 * AREA))
        self.scene.set_network_cues(
            resize_plane(self.boundaries, self.scene.shape), first.embedding if window is None else None
        )
        return _pasted(planes[1], crop, full, self.scene.shape)

    def label(self, logits: np.ndarray, start: np.ndarray | None = None) -> np.ndarray:
        """Minimise the grid energy of K x P logits, starting from the last labels."""
        if start is None and self._filled and np.array_equal(logits, self._filled[0]):
            return self._filled[1]
        belief = Belief(self.planes(logits), self._classes, self.scene.marks)
        return Problem(self.image, belief, ROUND_SETTINGS).labels("pairwise", start)

    def fill_box(self, logits: np.ndarray) -> np.ndarray:
        """Favour the object in 2 x P logits, if it falls short of its box and a clearer outline does not.

        So a box around a saucer gives the saucer too, although only the cup on it stands out.
        """
        box = ~self.scene.marked[0]
        boundaries = ndimage.maximum_filter(resize_plane(self.boundaries, box.shape), 3)

        def judged(lift: int) -> tuple[float, float, tuple[np.ndarray, np.ndarray]]:
            lifted = logits + np.array([[0], [lift]], np.float32)
            labels = self.label(lifted)
            outline, (parts, _) = near_boundary(labels), ndimage.label(labels)
            main = (labels > 0) & (np.bincount(parts.ravel())[parts] > 0.05 * labels.sum())
            span = min(main.any(axis=axis).sum() / box.any(axis=axis).sum() for axis in (0, 1))
            return span, boundaries[outline].sum() / max(outline.sum(), 1), (lifted, labels)

        lifts = () if (plain := judged(0))[0] >= SPAN else (1, 2, 3)
        spanning = [found for found in map(judged, lifts) if found[0] >= SPAN]
        self._filled = max([plain, *spanning], key=lambda found: found[1])[2]
        return self._filled[0]

    def planes(self, logits: np.ndarray) -> np.ndarray:
        return softmax(logits).reshape(-1, *self.scene.shape)

    def relearn(self, first: np.ndarray, stacking: Stacking) -> np.ndarray:
        """The logits after ROUNDS rounds."""
        logits, labels = first, None
        for _ in range(ROUNDS):
            labels = self.label(logits, labels)
            if labels.min() == labels.max():
                break  # there is no object left to learn from
            logits = stacking.logits(self.scene.from_labels(first, labels))
        return logits


def _pasted(plane: np.ndarray, window: Window, full: tuple[int, ...], shape: tuple[int, ...]) -> np.ndarray:
    """Zeros of `shape` that stand for an image of size `full`, with `plane` stretched over its `window`."""
    place = tuple(
        slice(part.start * reduced // length, -(-part.stop * reduced // length))
        for part, length, reduced in zip(window, full[:2], shape[:2], strict=True)
    )
    pasted = np.zeros(shape[:2], np.float32)
    pasted[place] = resize_plane(plane, pasted[place].shape)
    return pasted


def learn_appearance(
    image: np.ndarray, marks: np.ndarray, classes: int, window: Window | None, shape: tuple[int, int]
) -> np.ndarray:
    """K probability planes of `shape`. Every class has marks, except perhaps the object in a box."""
    return learn_marks(image, marks, classes, window, shape).probabilities


def learn_marks(
    image: np.ndarray, marks: np.ndarray, classes: int, window: Window | None, shape: tuple[int, int]
) -> Prediction:
    """As `learn_appearance`, with the boundaries."""
    if window is None:
        planes, boundaries = _learn(image, marks, classes, None)
        return Prediction(resize_planes(planes, shape), resize_plane(boundaries, shape))
    # Only the box's surroundings matter, and a small object needs all the working pixels that it can get.
    # With more than two classes, the only strokes of one may lie well outside the box.
    near, inner = grown(window, SURROUND if classes == 2 else 1, image.shape)
    planes, boundaries = _learn(np.ascontiguousarray(image[near]), marks[near], classes, inner)
    inside = np.stack([_pasted(plane, near, image.shape, shape) for plane in planes[1:]])
    planes = np.concatenate([np.maximum(1 - inside.sum(axis=0, keepdims=True), 0), inside])
    return Prediction(planes, _pasted(boundaries, near, image.shape, shape))


def _learn(
    image: np.ndarray, marks: np.ndarray, classes: int, window: Window | None
) -> tuple[np.ndarray, np.ndarray]:
    learner = Learner(image, marks, classes)
    scene, subject, guesses = learner.scene, learner.subject(window), []
    if window is not None and classes == 2 and not scene.marked[0].all():
        tuned = preset("box")
        guesses.append(learner.fill_box(tuned.stacking["first"].logits(scene.from_box(subject))))
    if not guesses or scene.marked.any(axis=(1, 2)).all():
        tuned = preset("scribbles")
        guesses.append(tuned.stacking["first"].logits(scene.from_strokes(subject)))
    return learner.planes(
        learner.relearn(np.mean(guesses, axis=0), tuned.stacking["round"])
    ), learner.boundaries
