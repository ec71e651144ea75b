"""Quick learning: a whole model from a few strokes, with an energy whose weights are fixed, not fitted."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from segmenter.arrays.colour import to_lab
from segmenter.classes import Classes
from segmenter.classifier.network.banks import NETWORK, FilterBank
from segmenter.classifier.network.corrector import Corrector
from segmenter.classifier.network.first_stage import FirstStage
from segmenter.classifier.network.predictor import NetworkClassifier
from segmenter.classifier.network.ridge import fit_ridge
from segmenter.classifier.network.stroke_points import Points
from segmenter.classifier.network.views import View, make_views, view_scores
from segmenter.model import Model
from segmenter.settings import Settings
from segmenter.support.progress import one_thread

AREAS = (250_000, 400_000)
"""The least and most working pixels."""
MOST_ZOOM = 6
"""In area, for small images."""
MIRRORED, ALL_WAYS = (0, 1, 0, 1), (0, 6, 1, 5)
"""The turns of the views, for images that have a right way up and for those that have none."""
VIEWS = 2
"""So many of them are averaged in segmenting, and only the first has patches of its own."""
PATCHES = 1000
UPRIGHTNESS = 0.135
"""From which images have a right way up. Photographs of people have about 0.18, and micrographs 0.09."""
SURVEYED, SURVEY_AREA = 6, 60_000
"""How many images are enough to plan from, and at how many pixels they are looked at."""
COLOUR_CONTEXT = np.array([0.6, 0, 0, 0, 0.15, 0.2, 0.1], np.float32)
GREY_CONTEXT = np.array([0.7, 0, 0.1, 0.2, 0, 0, 0.1], np.float32)
"""Weights of `context_scores`. Pooling by a mere grey level would wipe out classes of texture."""
SETTINGS = Settings(grid_weight=5, region_weight=8, full_support=45, outline_smoothing=1)
SMALL = 256**2
"""In an image of fewer pixels, things are so small that the full energy would wipe them out."""


class QuickPlan(NamedTuple):
    """The choices that are made from the images alone, as strokes are too few to make them by trial."""

    native: int  # the pixels of a typical image
    turns: tuple[int, ...]
    coloured: bool
    bank: FilterBank

    @classmethod
    def of(cls, images: Sequence[np.ndarray], native: int, bank: FilterBank) -> "QuickPlan":
        """From some H x W x 3 images."""
        images = images[:: math.ceil(len(images) / SURVEYED)]
        coloured = any(np.ptp(image[::4, ::4, :3], axis=2).mean() > 2 for image in images)
        upright = len(images) < 2 or uprightness(images) >= UPRIGHTNESS
        return cls(
            native,
            MIRRORED if upright else ALL_WAYS,
            coloured,
            bank.with_patches(PATCHES, working_area(native)),
        )

    @property
    def area(self) -> int:
        return working_area(self.native)

    def views(self, image: np.ndarray, count: int = VIEWS, size: float = 1.0) -> list[View]:
        """`size` is the image's share of the working area. Of more than VIEWS, two have own patches."""
        bank = self.bank.with_patches(PATCHES, self.area, 1 + (count > VIEWS))
        return list(make_views(image, bank, size * self.area, self.turns[:count]))


def working_area(native: int) -> int:
    """The pixels at which the network sees images of `native` pixels."""
    return int(min(np.clip(native, *AREAS), MOST_ZOOM * native))


def uprightness(images: Sequence[np.ndarray]) -> float:
    """How far a quarter turn moves the mean features of two or more images the same way, in deviations."""
    shifts, variances = [], []
    for image in images:
        upright, turned = (
            view.columns.embedding() for view in make_views(image, NETWORK, SURVEY_AREA, (0, 6))
        )
        shifts.append(upright.mean(axis=(0, 1)) - turned.mean(axis=(0, 1)))
        variances += [upright.var(axis=(0, 1)), turned.var(axis=(0, 1))]
    shared = np.mean([a * b for a, b in combinations(shifts, 2)], axis=0)
    return math.sqrt(max(0, np.mean(shared / (np.mean(variances, axis=0) + 1e-6))))


def quick_model(
    points: Sequence[Points], classes: Classes, plan: QuickPlan, keep_scale: bool = False
) -> Model:
    """Fit a model to points that were sampled from views of the plan's area."""
    area, zeros = plan.area, np.zeros(len(classes), np.float32)
    with one_thread():
        perceptron, share = fit_ridge(points, len(classes), plan.bank)
    bank = plan.bank if share else plan.bank.without_patches()
    first = FirstStage(bank, area, math.sqrt(max(1, area / plan.native)), plan.turns[:VIEWS], perceptron)
    corrector = Corrector.without_trees(zeros, COLOUR_CONTEXT if plan.coloured else GREY_CONTEXT)
    about = {"images": len(points), "features": bank.features, "banks": bank.names, "quick": True}
    about |= {"patch_emphasis": share} if plan.bank.patches else {}
    return Model(
        classes,
        NetworkClassifier(first, corrector, zeros),
        SETTINGS.changed(area=max(SETTINGS.area, min(plan.native, area))).weakened(plan.native / SMALL),
        {},
        math.sqrt(area / plan.native),
        keep_scale,
        about | {"working_pixels": area, "turns": sorted(set(plan.turns))},
    )


def view_probabilities(model: Model, views: Sequence[View], small: np.ndarray) -> np.ndarray:
    """A quick model's K x h x w probabilities, from the views of an image and its h x w x 3 reduction."""
    classifier = model.classifier
    assert isinstance(classifier, NetworkClassifier)
    if not classifier.first.bank.patches:
        views = [view.without_patches() for view in views]
    with one_thread():
        return classifier.finish(view_scores(views, classifier.first.perceptron, to_lab(small))).probabilities
