"""Training of the whole classifier.

Trial fits, each without some pictures, show how the classifier does on pictures that it never saw. The second
stage is fitted to those results, and so is everything downstream. Leaving pictures out of the trees alone
would not do: the scorer's outputs for the other pictures carry their labels, and the trees learn to exploit
that.
"""

from collections.abc import Sequence, Set
from typing import NamedTuple

import numpy as np

from segmenter.arrays.pooling import pool_mean
from segmenter.arrays.rows import softmax
from segmenter.classifier.handmade.analysis import Analyser, encode, fit_analyser, measure
from segmenter.classifier.handmade.booster import Booster
from segmenter.classifier.handmade.context import UNCHANGED, apply_context, fit_context, sample_context_scores
from segmenter.classifier.handmade.fit_booster import (
    Example,
    Sample,
    fit_booster,
    sample_features,
    sample_points,
)
from segmenter.classifier.handmade.fit_scorer import (
    choose_emphasis,
    class_counts,
    fit_scorer,
    gather_segments,
)
from segmenter.classifier.handmade.predictor import Classifier
from segmenter.classifier.handmade.scorer import Scorer
from segmenter.classifier.handmade.textons import fit_vocabulary
from segmenter.support.progress import Step

EMBEDDING = 192
MOST_LANDMARKS = 5000
SCORER_FOLDS = 8
MOST_LEAF_SCORES = 20_000
"""Rounds times classes, which bounds the size of a model."""


class View(NamedTuple):
    """A working image to learn from. The first view of a picture is the picture as it is."""

    image: np.ndarray  # H x W x 3, sides multiples of CELL
    truth: np.ndarray  # H/stride x W/stride class indices, -1 where unknown
    picture: int


class Plan(NamedTuple):
    """What to fit."""

    classes: int
    area: int
    trials: Sequence[Set[int]]  # the pictures that each trial leaves out
    refit: bool  # whether the result learns from every picture, or is the first trial's


class Fitted(NamedTuple):
    classifier: Classifier  # its bias is still zero
    unseen: dict[int, np.ndarray]  # K x h x w probabilities of each picture that a trial left out
    class_weights: np.ndarray  # how much more than its share of the pixels each class counted


class _Fit(NamedTuple):
    scorer: Scorer
    scores: list[np.ndarray]
    sample: Sample


def fit_classifier(views: Sequence[View], plan: Plan, step: Step, rng: np.random.Generator) -> Fitted:
    """Fit the trials and the final classifier, which share what is learnt without labels."""
    stride = len(views[0].image) // len(views[0].truth)
    left_out = [*([frozenset[int]()] if plan.refit else []), *plan.trials]
    learning, analysing, scoring, boosting = step.split(3, 3, 4 * len(left_out), 1.5 * len(left_out))
    known = [view for view in views if view.picture not in left_out[0]]
    analyser = _fit_analyser([view.image for view in known], learning.named("Learning textons"), rng)
    examples = analysing.named("Measuring images").map(
        lambda view: Example(analyser.analyse(view.image, stride), view.truth.ravel()), views
    )
    weights = _class_weights([view.truth for view in known], plan.classes)
    pictures = np.array([view.picture for view in views])
    folds = [np.where(np.isin(pictures, list(held)), -1, pictures % SCORER_FOLDS) for held in left_out]
    fits = _fit_scorers(examples, folds, weights, scoring.named("Scoring segments"), rng)
    rounds = min(
        int(np.clip(40 * plan.classes, 300, 600)), 200 + len(views), max(50, MOST_LEAF_SCORES // plan.classes)
    )
    streams = rng.spawn(len(fits))
    boosters = boosting.named("Boosting").together(
        lambda index, part: fit_booster(fits[index].sample, rounds, part, streams[index]), len(fits)
    )
    tried = {
        int(np.argmax(pictures == picture)): (booster, fit)
        for held, booster, fit in zip(left_out, boosters, fits, strict=True)
        for picture in sorted(held)
    }
    context, probabilities = _fit_second_stage(examples, tried, weights, rng)
    bias = np.zeros(plan.classes, np.float32)
    classifier = Classifier(plan.area, stride, analyser, fits[0].scorer, boosters[0], context, bias)
    unseen = {views[index].picture: planes for index, planes in zip(tried, probabilities, strict=True)}
    return Fitted(classifier, unseen, weights)


def _fit_analyser(images: list[np.ndarray], step: Step, rng: np.random.Generator) -> Analyser:
    seed = int(rng.integers(2**31))
    some = [
        images[index] for index in rng.permutation(len(images))[: max(8, int(4e7 / images[0][..., 0].size))]
    ]
    few = some[:150]
    sampling, coding, _ = step.split(1, 3, 2)

    def descriptors(image: np.ndarray) -> list[np.ndarray]:
        kinds = measure(image).descriptors
        cells = np.random.default_rng(seed).permutation(len(kinds[0]))[: 30_000 // len(few)]
        return [rows[cells] for rows in kinds]

    samples = [np.vstack(rows) for rows in zip(*sampling.map(descriptors, few), strict=True)]
    vocabularies = tuple(fit_vocabulary(rows, seed) for rows in samples)

    def codes(image: np.ndarray) -> np.ndarray:
        """Those of the largest segments, which are the least noisy."""
        return encode(measure(image), vocabularies)[1][-min(30, 12_000 // len(some) + 1) :].copy()

    return fit_analyser(vocabularies, np.vstack(coding.map(codes, some)), EMBEDDING, seed)


def _class_weights(truths: list[np.ndarray], classes: int) -> np.ndarray:
    """Halfway between counting every pixel alike and every class alike; 1 for the average pixel."""
    pixels = np.sum([np.bincount(truth.ravel() + 1, minlength=classes + 1)[1:] for truth in truths], axis=0)
    weights = np.maximum(pixels / pixels.sum(), 1e-4) ** -0.5
    return weights * pixels.sum() / (weights @ pixels)


def _fit_scorers(
    examples: list[Example],
    folds: list[np.ndarray],
    weights: np.ndarray,
    step: Step,
    rng: np.random.Generator,
) -> list[_Fit]:
    """For each assignment of folds, fit the scorer and sample the booster's features. Fold -1 is left out."""
    shares = np.vstack([np.diag(weights), np.zeros(len(weights))]).astype(np.float32)
    counts = [
        class_counts(analysis, pool_mean(shares[truth], analysis.cell_of_point()))
        for analysis, truth in examples
    ]
    segments = gather_segments([example.analysis for example in examples], counts)
    emphasis = choose_emphasis(segments, folds[0], rng)
    landmarks = min(MOST_LANDMARKS, 600 + 5 * len(examples))
    _, *parts = step.split(0.5, *[1] * 2 * len(folds))
    scorers = [
        fit_scorer(segments, emphasis, assignment, landmarks, part, rng)
        for assignment, part in zip(folds, parts, strict=False)
    ]
    del segments  # the samples need its memory
    fits = []
    for (scorer, scores), assignment, part in zip(scorers, folds, parts[len(folds) :], strict=True):
        learnt = np.flatnonzero(assignment >= 0)
        sample = sample_features(
            [examples[i] for i in learnt], [scores[i] for i in learnt], weights, part, rng
        )
        fits.append(_Fit(scorer, scores, sample))
    return fits


def _fit_second_stage(
    examples: list[Example],
    tried: dict[int, tuple[Booster, _Fit]],
    weights: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The context's weights, and the final probabilities of the examples left out."""
    if not tried:
        return UNCHANGED, []
    held = [examples[index] for index in tried]
    logits = Step().map(lambda i: tried[i][0].logits(examples[i].analysis, tried[i][1].scores[i]), tried)
    points = sample_points(held, weights, min(60_000, 2e6 / len(weights)), rng)
    samples = [sample_context_scores(held[i].analysis, logits[i], chosen) for i, chosen in points.items()]
    labels = np.concatenate([held[i].truth[chosen] for i, chosen in points.items()])
    context = fit_context(samples, labels, len(held))
    return context, [
        softmax(apply_context(analysis, values, context)).reshape(-1, *analysis.responses.shape[1:])
        for (analysis, _), values in zip(held, logits, strict=True)
    ]
