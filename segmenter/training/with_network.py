"""Training the classifier on the pretrained filter bank."""

import math
from collections.abc import Sequence

import numpy as np

from segmenter.arrays.colour import as_picture
from segmenter.arrays.resample import resize_image, shape_within, shrink_marks
from segmenter.classes import Classes
from segmenter.classifier.network.fit import Plan, Unseen, fit_network
from segmenter.classifier.network.sampling import Example
from segmenter.energy.problem import SLACK, Belief
from segmenter.support.progress import Step
from segmenter.training.job import Job, Learnt
from segmenter.training.pictures import (
    choose_resolution,
    labelled_samples,
    read_pictures,
    relative_memory,
)
from segmenter.training.rough import masks_are_rough, without_spill
from segmenter.training.tuning import LEARNT_START, PLAIN_START, Case

POINTS = (15_000, 30_000, 60_000, 120_000, 250_000, 500_000, 1_000_000)
"""How many points of an image may be scored."""
DETAIL = 0.97
"""The mean IoU that the true masks must keep at so many points."""
PIXELS = 3e8
"""Of all the pictures in memory."""
MOST_PICTURES = 2500


def learn_with_network(job: Job, step: Step, rng: np.random.Generator) -> Learnt:
    dataset, (reading, learning) = job.dataset, step.split(2, 60)
    samples, rungs = labelled_samples(dataset), [(points, 1) for points in POINTS]
    resolution = choose_resolution(dataset, samples, job.keep_scale, rng, rungs, DETAIL)
    # A few pictures are held larger than the solve, in case the network gains from their detail.
    pixels = PIXELS / relative_memory(dataset)
    held = max(resolution.solve, min(resolution.native, POINTS[-1], int(pixels / 4 / len(samples))))
    room = min(MOST_PICTURES, max(20, int(pixels / held)))
    pictures = read_pictures(dataset, resolution._replace(solve=held), room, job.keep_scale, reading, rng)
    # Thin classes cannot have been drawn with a broad brush.
    rough = resolution.working <= POINTS[1] and masks_are_rough(pictures)
    cleaned = Step().map(without_spill, pictures) if rough else pictures
    examples = [Example(p.image, p.truth, p.truth.size / held if job.keep_scale else 1.0) for p in cleaned]
    validation = {n for n, picture in enumerate(pictures) if picture.validation}
    plan = Plan(
        len(dataset.classes),
        resolution.native,
        resolution.working,
        validation,
        job.hold_out and bool(validation),
        bank=job.bank,
        effort=job.effort,
    )
    learnt = learn_from_examples(examples, dataset.classes, plan, resolution.solve, learning, rng)
    return learnt._replace(about=learnt.about | {"rough_masks": rough})


def learn_from_examples(
    examples: Sequence[Example],
    classes: Classes,
    plan: Plan,
    solve: int,
    step: Step,
    rng: np.random.Generator,
) -> Learnt:
    """`solve` is the area at which the energy is to be minimised."""
    fitted = fit_network(examples, plan, step, rng)

    def case(unseen: Unseen) -> Case:
        image, truth, size, _ = unseen.example
        shape = shape_within(truth.shape, solve * size * (SLACK if truth.size <= SLACK * solve * size else 1))
        belief = Belief(unseen.prediction.probabilities, classes, boundaries=unseen.prediction.boundaries)
        return Case(resize_image(as_picture(image), shape), shrink_marks(truth, shape), belief)

    first = fitted.classifier.first
    about = {
        "images": len(examples),
        "held_out": plan.hold_out,
        "rough_masks": False,
        "features": first.bank.features,
        "banks": first.bank.names,
        "working_pixels": first.area,
        "turns": fitted.turns,
        "trees": len(fitted.classifier.corrector.trees.features),
    }
    return Learnt(
        fitted.classifier,
        [case(unseen) for unseen in fitted.unseen],
        [unseen.picture in plan.validation for unseen in fitted.unseen],
        fitted.class_weights,
        (LEARNT_START if fitted.knows_boundaries else PLAIN_START).changed(area=solve),
        math.sqrt(first.area / plan.native),
        about | ({"patch_emphasis": fitted.emphasis} if plan.bank.patches else {}),
    )
