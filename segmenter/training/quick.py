"""Quick training on a dataset, and telling when its labels are too sparse for anything more."""

import math
from dataclasses import replace

import numpy as np

from segmenter.classifier.network.ridge import Points, sample_points
from segmenter.classifier.network.views import make_views
from segmenter.labelled.dataset import Dataset, Sample
from segmenter.methods.quick import QuickPlan, quick_model, working_area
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
    plan = QuickPlan.of([picture.image for picture in pictures], native)
    turns = plan.turns[:2] if len(pictures) > MANY_PICTURES else plan.turns

    def points_of(number: int) -> Points:
        image, truth, _ = pictures[number]
        views = make_views(image, area * (truth.size / native if job.keep_scale else 1), turns)
        return sample_points(views, truth, job.seed + number).thinned(MOST_POINTS // len(pictures))

    points = sampling.named("Running the filter banks").map(points_of, range(len(pictures)))
    fitting.named("Fitting the classifier")
    model = quick_model(points, dataset.classes, plan, job.keep_scale)
    step.reach(1)
    published = dataset.legend.published
    terms = {"data": published.name, "terms": published.terms} if published else {}
    return replace(model, about={"seed": job.seed} | model.about | terms)


def _learnable(dataset: Dataset, hold_out: bool) -> list[Sample]:
    samples = dataset.split("train") + ([] if hold_out else dataset.splits.get("val", []))
    return sorted(set(samples), key=lambda sample: sample.image)
