"""Training of the classifier on the pretrained filter bank.

A perceptron is fitted without each of three folds of the pictures, and scores that fold. The second stage,
the energy and the confidence are all fitted to those scores, which are as good as a new image's will be.
"""

from collections.abc import Sequence, Set
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from segmenter.classifier.network.corrector import Corrector
from segmenter.classifier.network.first_stage import LARGEST_AREA, FilterBank, FirstStage
from segmenter.classifier.network.fit_corrector import fit_corrector
from segmenter.classifier.network.fit_namer import fit_namers
from segmenter.classifier.network.fit_perceptron import fit_perceptron
from segmenter.classifier.network.perceptron import Perceptron
from segmenter.classifier.network.predictor import NetworkClassifier
from segmenter.classifier.network.sampling import (
    LARGEST_COPY,
    Copies,
    Example,
    class_weights,
    sample_table,
)
from segmenter.classifier.network.trials import Trials
from segmenter.classifier.prediction import Prediction
from segmenter.support.progress import Step

FOLDS = 3
SCORED_CROP = 200_000
"""The working pixels of a picture that get out-of-fold scores."""
MOST_ZOOM = 16
"""In area. Enlarging an image more than this shows the network nothing."""


class Plan(NamedTuple):
    """What to fit."""

    classes: int
    native: int  # the pixels of a typical picture
    points: int  # how many of them need a score of their own
    validation: Set[int]
    hold_out: bool = False  # whether the validation pictures must not be learnt from
    area: int | None = None  # working pixels; None leaves it to a trial
    turns: Sequence[int] | None = None  # likewise
    views: int | None = None  # turned copies to average in prediction; None leaves it to the amount of data
    scored: int | None = None  # pictures that get out-of-fold scores; None leaves it to their size
    wholes: tuple[int, ...] = ()  # classes among which a `Namer` is to decide


class Unseen(NamedTuple):
    """A picture, or a part of a large one, with a prediction from a classifier that did not see it."""

    picture: int
    example: Example
    prediction: Prediction


class Fitted(NamedTuple):
    classifier: NetworkClassifier  # its bias is still zero
    unseen: list[Unseen]
    class_weights: np.ndarray  # how much more than its share of the pixels each class counted
    turns: list[int]  # those that suit the data
    knows_boundaries: bool


class Effort(NamedTuple):
    """The amount of work, which grows more slowly than the data."""

    copies: int
    points: int
    steps: int
    scored: float  # working pixels of out-of-fold scores

    @classmethod
    def of(cls, examples: Sequence[Example], area: float) -> "Effort":
        growth = max(1, len(examples) / 20)
        labelled = sum(int((example.truth >= 0).sum()) for example in examples)
        pixels = min(area, LARGEST_COPY) * sum(example.size for example in examples)
        copies = int(np.clip(round(2e7 * growth**0.6 / pixels), 1, 8))
        points = int(min(240_000 * growth**0.35, 1e6, 2 * labelled + 5000))
        steps = int(np.clip(points / 120 * growth**0.3, 300, 24_000))
        return cls(copies, points, steps, 4e6 * growth**0.5)


def fit_network(examples: Sequence[Example], plan: Plan, step: Step, rng: np.random.Generator) -> Fitted:
    learnt = [n for n in range(len(examples)) if not (plan.hold_out and n in plan.validation)]
    known, bank = [examples[n] for n in learnt], FilterBank()
    weights = class_weights(known, plan.classes)
    choosing, sampling, fitting, scoring, correcting = step.split(11, 15, 22, 12, 6)
    area, turns = _choose_copies(
        known, plan, bank, weights, choosing.named("Choosing the scale and turns"), rng
    )
    effort = Effort.of(known, area)
    copies = Copies(bank.layers, area, effort.copies, _spread(turns))
    table = sample_table(
        known,
        copies,
        weights,
        effort.points,
        sampling.named("Running the filter banks"),
        int(rng.integers(2**31)),
    )
    folds = assign_folds(known, rng)
    count, streams = folds.max() + 1 if len(known) > 1 else 0, rng.spawn(FOLDS)
    apart, together = fitting.named("Fitting the first scores").split(count * 0.45 + 1e-9, 1)

    def without(fold: int, part: Step) -> Perceptron:
        rows = np.flatnonzero(folds[table.pictures] != fold)
        return fit_perceptron(table, rows, plan.classes, int(0.45 * effort.steps), part, streams[fold])

    partial = apart.together(without, count)
    everything, start = np.arange(len(table.labels)), partial[0] if partial else None
    [perceptron] = together.together(
        lambda _, part: fit_perceptron(table, everything, plan.classes, effort.steps, part, rng, start), 1
    )
    knows_boundaries = table.shows_boundaries
    table = table._replace(features=table.features[:0].copy())  # the scores need its memory

    views = plan.views or (4 if area <= 2 * LARGEST_COPY else 2)
    stride = float(np.clip((area / plan.points) ** 0.5, 1, max(2, (area / plan.native) ** 0.5)))
    first = FirstStage(bank, int(area), stride, tuple(np.resize(_spread(turns), views).tolist()), perceptron)
    zeros = np.zeros(plan.classes, np.float32)
    classifier = NetworkClassifier(first, Corrector.without_trees(zeros), zeros)
    if not partial:
        return Fitted(classifier, _held_out(classifier, examples, plan), weights, turns, knows_boundaries)

    # Validation pictures come first, and large ones are cropped, so that the scores cover many pictures.
    order = sorted(rng.permutation(len(known)).tolist(), key=lambda n: learnt[n] not in plan.validation)
    room = min(effort.scored / min(area, SCORED_CROP), 1e8 * stride**2 / (area * plan.classes))
    chosen = order[: plan.scored or max(8, int(room))]
    parts = [known[n].cropped(SCORED_CROP / area, rng) for n in chosen]
    stages = [replace(first, perceptron=fit, turns=first.turns[:2]) for fit in partial]
    firsts = scoring.named("Scoring held-out images").map(
        lambda i: stages[folds[chosen[i]]].scores(parts[i].image, area * parts[i].size, bool(plan.wholes)),
        range(len(chosen)),
    )
    corrector, others = fit_corrector(firsts, parts, weights, correcting.named("Boosting"), rng)
    namer, namers = (
        fit_namers(known, plan.wholes, area, folds, Step()) if plan.wholes else (None, [None] * count)
    )
    classifier = replace(classifier, corrector=corrector, namer=namer)

    def out_of_fold(i: int) -> Unseen:
        blind = replace(classifier, corrector=others[i], namer=namers[folds[chosen[i]]])
        return Unseen(learnt[chosen[i]], parts[i], blind.finish(firsts[i]))

    unseen = _held_out(classifier, examples, plan) or Step().map(out_of_fold, range(len(chosen)))
    return Fitted(classifier, unseen, weights, turns, knows_boundaries)


def _choose_copies(
    examples: Sequence[Example],
    plan: Plan,
    bank: FilterBank,
    weights: np.ndarray,
    step: Step,
    rng: np.random.Generator,
) -> tuple[float, list[int]]:
    """The working area and the turns. Small images are enlarged, as the first layer halves them."""
    least, most = plan.points, max(plan.points, min(MOST_ZOOM * plan.native, LARGEST_AREA / 2))
    usual = np.clip(plan.native, 250_000 if len(examples) < 100 else 120_000, 500_000)
    start = plan.area or float(np.clip(usual, least, max(least, most / 2)))
    if len(examples) < 2 or (plan.area and plan.turns):
        return start, list(plan.turns or [0])
    trials = Trials(examples, bank.layers, start, weights, rng)
    areas = (
        [start]
        if plan.area
        else [start * 2**power for power in (-2, -1, 0, 1, 2) if least <= start * 2**power <= most]
    )
    area = trials.choose_area(areas, start)
    step.reach(0.75)
    return area, list(plan.turns or trials.choose_turns(area))


def _spread(turns: list[int]) -> list[int]:
    """The turns in an order in which each differs much from the one before."""
    return [number for number in (0, 7, 1, 6, 3, 4, 2, 5) if number in turns]


def assign_folds(examples: Sequence[Example], rng: np.random.Generator) -> np.ndarray:
    """A fold for each picture. The pictures that show a rare class are spread over the folds."""
    present = [np.unique(example.truth[example.truth >= 0]) for example in examples]
    frequency = np.bincount(np.concatenate(present))
    order = sorted(rng.permutation(len(examples)), key=lambda n: min((frequency[c], c) for c in present[n]))
    folds = np.empty(len(examples), int)
    folds[order] = np.arange(len(examples)) % FOLDS
    return folds


def _held_out(classifier: NetworkClassifier, examples: Sequence[Example], plan: Plan) -> list[Unseen]:
    """The finished classifier's predictions for the validation pictures, if it has not learnt from them."""
    return Step().map(
        lambda n: Unseen(
            n, examples[n], classifier.classify(examples[n].image, classifier.area * examples[n].size)
        ),
        sorted(plan.validation) if plan.hold_out else [],
    )
