"""Training the classifier that has hand-made filters only."""

import math

import numpy as np

from segmenter.classifier.handmade.descriptors import CELL
from segmenter.classifier.handmade.fit import Plan, fit_classifier
from segmenter.energy.problem import Belief
from segmenter.support.progress import Step
from segmenter.training.job import Job, Learnt
from segmenter.training.pictures import Picture, choose_resolution, labelled_samples, read_pictures
from segmenter.training.rough import masks_are_rough, without_spill
from segmenter.training.tuning import PLAIN_START, Case
from segmenter.training.views import make_views

FEW_VALIDATION = 8
"""With fewer validation pictures than this, two more trials each leave out some training pictures."""


def learn_with_textons(job: Job, step: Step, rng: np.random.Generator) -> Learnt:
    dataset, (reading, learning) = job.dataset, step.split(3, 75)
    classes = len(dataset.classes)
    resolution = choose_resolution(dataset, labelled_samples(dataset), job.keep_scale, rng)
    room = min(resolution.most_views(classes), max(12, int(1.6e8 / resolution.solve)))
    pictures = read_pictures(dataset, resolution, room, job.keep_scale, reading, rng)

    # Thin classes need a fine stride, and cannot have been drawn with a broad brush.
    rough = resolution.stride == CELL and masks_are_rough(pictures)
    cleaned = Step().map(without_spill, pictures) if rough else pictures
    trials = _trials(pictures, job.hold_out)
    plan = Plan(classes, resolution.working, trials, refit=not (job.hold_out and trials))
    fitted = fit_classifier(
        make_views(cleaned, resolution, classes, job.keep_scale, job.seed), plan, learning, rng
    )
    return Learnt(
        fitted.classifier,
        [
            Case(pictures[n].image, pictures[n].truth, Belief(planes, dataset.classes))
            for n, planes in fitted.unseen.items()
        ],
        [pictures[n].validation for n in fitted.unseen],
        fitted.class_weights,
        PLAIN_START.changed(area=resolution.solve),
        math.sqrt(resolution.working / resolution.native),
        {"images": len(pictures), "held_out": not plan.refit, "rough_masks": rough, "features": "textons"},
    )


def _trials(pictures: list[Picture], hold_out: bool) -> list[frozenset[int]]:
    """The pictures that each trial fit leaves out: first the validation pictures."""
    validation = frozenset(n for n, picture in enumerate(pictures) if picture.validation)
    if not validation:
        return []
    rest = [n for n in range(len(pictures)) if n not in validation]
    if hold_out or len(validation) >= FEW_VALIDATION or len(rest) < 2:
        return [validation]
    size = max(1, min(len(validation), len(rest) // 2))
    return [validation, frozenset(rest[:size]), frozenset(rest[size : 2 * size])]
