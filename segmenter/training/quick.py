"""Quick training on a dataset, and telling when its labels are too sparse for anything more."""

import math
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter

from segmenter.arrays.resample import resize_image
from segmenter.classifier.network.predictor import NetworkClassifier
from segmenter.classifier.network.stroke_points import Points, sample_points
from segmenter.classifier.network.views import View
from segmenter.energy.strength import class_support
from segmenter.labelled.dataset import Dataset, Sample
from segmenter.methods.quick import SETTINGS, VIEWS, QuickPlan, quick_model, view_probabilities, working_area
from segmenter.model import Model
from segmenter.support.progress import Step
from segmenter.training.job import Job
from segmenter.training.pictures import TILE, Resolution, labelled_samples, read_pictures, relative_memory

MOST_PICTURES = 200
MOST_POINTS = 40_000
MANY_PICTURES = 8
"""More than this many are seen in two views each, not four."""
DENSE = 0.25
"""The labelled share of an image from which its mask is more than strokes."""
ENOUGH_DENSE = 3
MOSTLY_PATCHES, BROAD = 0.75, 9
"""A model gains little from fine scores if its patches have this emphasis, and each class this mean width in
working pixels."""


def is_sparse(dataset: Dataset, keep_scale: bool = False) -> bool:
    """Whether the labels are mostly strokes.

    Full training chooses its scale, trees and energy by their scores on held-out labels. Strokes show too
    little of the outlines and of the classes' sizes for those choices to be better than fixed ones.
    """

    def is_dense(sample: Sample) -> bool:
        area = math.prod(sample.header.shape)
        return sum(sample.pixels.values()) >= DENSE * (min(area, 4 * TILE**2) if keep_scale else area)

    samples = [sample for sample in _learnable(dataset, hold_out=False) if sample.pixels]
    return sum(map(is_dense, samples)) < min(ENOUGH_DENSE, len(samples) / 2)


def train_quickly(job: Job, step: Step) -> Model:
    """Ridge regression on the training and validation images."""
    dataset = replace(job.dataset, splits={"train": _learnable(job.dataset, job.hold_out)})
    reading, sampling, fitting = step.split(1, 8, 1)
    longest = TILE if job.keep_scale else math.inf
    shapes = [np.minimum(sample.header.shape, longest) for sample in labelled_samples(dataset)]
    native = int(np.median(np.prod(shapes, axis=1)))
    area, rng = working_area(native), np.random.default_rng(job.seed)
    resolution = Resolution(native, native if job.keep_scale else area, area, 1)
    room = min(MOST_PICTURES, int(3 * MOST_PICTURES / relative_memory(dataset)))
    pictures = read_pictures(dataset, resolution, room, job.keep_scale, reading, rng)
    plan = QuickPlan.of([picture.image for picture in pictures], native, job.bank)
    count = VIEWS if len(pictures) > MANY_PICTURES else len(plan.turns)

    shown: list[View] = []  # of the first picture

    def points_of(number: int) -> Points:
        image, truth, _ = pictures[number]
        views = plan.views(image, count, truth.size / native if job.keep_scale else 1)
        shown.extend(views[:1] if number == 0 else [])
        return sample_points(views, truth, job.seed + number).thinned(MOST_POINTS // len(pictures))

    points = sampling.named("Running the filter banks").map(points_of, range(len(pictures)))
    fitting.named("Fitting the classifier")
    model = quick_model(points, dataset.classes, plan, job.keep_scale)
    model = _coarsened(model, shown, pictures[0].image)
    step.reach(1)
    published = dataset.legend.published
    terms = {"data": published.name, "terms": published.terms} if published else {}
    return replace(model, about={"seed": job.seed} | model.about | terms)


def _coarsened(model: Model, views: list[View], image: np.ndarray) -> Model:
    """The model with one view and fewer points, if its classes in this image are broad enough for that."""
    if model.about.get("patch_emphasis", 0) < MOSTLY_PATCHES:
        return model
    probabilities = view_probabilities(model, views, resize_image(image, views[0].columns.shape))
    widths = class_support(uniform_filter(probabilities, 5, axes=(1, 2)))[2]
    if widths[probabilities.mean(axis=(1, 2)) > 0.002].min() < BROAD:
        return model
    classifier = model.classifier
    assert isinstance(classifier, NetworkClassifier)
    stride = max(classifier.stride, math.sqrt(classifier.area / SETTINGS.area))
    first = replace(classifier.first, stride=stride, turns=(0,))
    return replace(
        model,
        classifier=replace(classifier, first=first),
        settings=model.settings.changed(area=SETTINGS.area),
    )


def _learnable(dataset: Dataset, hold_out: bool) -> list[Sample]:
    samples = dataset.split("train") + ([] if hold_out else dataset.splits.get("val", []))
    return sorted(set(samples), key=lambda sample: (sample.image, sample.name))
