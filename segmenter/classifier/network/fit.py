"""Training of the classifier on the pretrained filter bank.

A perceptron is fitted without each of three folds of the pictures, and scores that fold. The second stage,
the energy and the confidence are all fitted to those scores, which are as good as a new image's will be.
"""

from collections.abc import Sequence, Set
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from segmenter.classifier.network.banks import NETWORK, FilterBank
from segmenter.classifier.network.corrector import Corrector
from segmenter.classifier.network.first_stage import LARGEST_AREA, FirstStage
from segmenter.classifier.network.fit_corrector import fit_corrector
from segmenter.classifier.network.fit_namer import fit_namers
from segmenter.classifier.network.fit_perceptron import fit_perceptron
from segmenter.classifier.network.patches import find_patches
from segmenter.classifier.network.perceptron import Perceptron
from segmenter.classifier.network.predictor import NetworkClassifier
from segmenter.classifier.network.sampling import (
    LARGEST_COPY,
    Copies,
    Example,
    class_weights,
    sample_table,
)
from segmenter.classifier.network.trials import EMPHASES, Trials, choose_emphasis
from segmenter.classifier.prediction import Prediction
from segmenter.support.progress import Step

FOLDS = 3
SCORED_CROP = 200_000
"""The working pixels of a picture that get out-of-fold scores."""
MOST_ZOOM = 16
"""In area. Enlarging an image more than this shows the network nothing."""
PATCHES, ALL_PATCHES = (400, 1300), 1.2e6
"""The least and most of a picture; and of all pictures together, as they are held in memory."""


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
    bank: FilterBank = NETWORK
    effort: float = 1.0  # the share of the usual work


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
    emphasis: float  # of the patches; 0 if they are not read


class Effort(NamedTuple):
    """The amount of work, which grows more slowly than the data."""

    copies: int
    points: int
    steps: int
    scored: float  # working pixels of out-of-fold scores

    @classmethod
    def of(cls, examples: Sequence[Example], area: float, bank: FilterBank, share: float = 1.0) -> "Effort":
        growth = max(1, len(examples) / 20)
        labelled = sum(int((example.truth >= 0).sum()) for example in examples)
        pixels = min(area, LARGEST_COPY) * sum(example.size for example in examples)
        copies = int(np.clip(round(2e7 * share / bank.cost * growth**0.6 / pixels), 1, 8))
        points = int(min(240_000 * share * growth**0.35, 1e6, 2 * labelled + 5000))
        steps = int(np.clip(points / 120 * growth**0.3, 300, 24_000))
        return cls(copies, points, steps, 4e6 * share * growth**0.5)


def fit_network(examples: Sequence[Example], plan: Plan, step: Step, rng: np.random.Generator) -> Fitted:
    learnt = [n for n in range(len(examples)) if not (plan.hold_out and n in plan.validation)]
    known = [examples[n] for n in learnt]
    weights = class_weights(known, plan.classes)
    choosing, sampling, weighing, fitting, scoring, correcting = step.split(
        *((40, 17, 4, 22, 13, 6) if plan.bank.patches else (11, 15, 0, 22, 12, 6))
    )
    known, bank, area, turns = _choose_copies(known, plan, weights, choosing, rng)
    effort = Effort.of(known, area, bank, plan.effort)
    copies = Copies(bank, area, effort.copies, _spread(turns))
    table = sample_table(
        known,
        copies,
        weights,
        effort.points,
        sampling.named("Running the filter banks"),
        int(rng.integers(2**31)),
    )
    emphasis = EMPHASES[1] if bank.patches else 0.0
    if bank.patches and len(known) > 1:
        weighing.named("Weighing the filter banks")
        emphasis = choose_emphasis(table, plan.classes, rng)
    table, bank = table.emphasised(emphasis), bank if emphasis else bank.without_patches()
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
        return Fitted(
            classifier, _held_out(classifier, examples, plan), weights, turns, knows_boundaries, emphasis
        )

    # Validation pictures come first, and large ones are cropped, so that the scores cover many pictures.
    order = sorted(rng.permutation(len(known)).tolist(), key=lambda n: learnt[n] not in plan.validation)
    room = min(effort.scored / min(area, SCORED_CROP), 1e8 * stride**2 / (area * plan.classes))
    chosen = order[: plan.scored or max(8, int(room))]
    parts = [known[n].cropped(SCORED_CROP / area, rng) for n in chosen]
    stages = [replace(first, perceptron=fit, turns=first.turns[:2]) for fit in partial]
    firsts = scoring.named("Scoring held-out images").map(
        lambda i: stages[folds[chosen[i]]].scores(
            parts[i].image, area * parts[i].size, bool(plan.wholes), parts[i].patches
        ),
        range(len(chosen)),
    )
    corrector, others = fit_corrector(firsts, parts, weights, correcting.named("Boosting"), rng)
    namer, namers = (
        fit_namers(known, plan.wholes, area, folds, Step()) if plan.wholes else (None, [None] * count)
    )
    classifier = replace(classifier, corrector=corrector, namer=namer)

    def out_of_fold(i: int) -> Unseen:
        blind = replace(classifier, corrector=others[i], namer=namers[folds[chosen[i]]])
        return Unseen(learnt[chosen[i]], parts[i]._replace(patches=()), blind.finish(firsts[i]))

    unseen = _held_out(classifier, examples, plan) or Step().map(out_of_fold, range(len(chosen)))
    return Fitted(classifier, unseen, weights, turns, knows_boundaries, emphasis)


def _choose_copies(
    examples: list[Example], plan: Plan, weights: np.ndarray, step: Step, rng: np.random.Generator
) -> tuple[list[Example], FilterBank, float, list[int]]:
    """The examples with any patches, the bank that reads those, the working area and the turns.

    Small images are enlarged, as the first layer halves them.
    """
    least, most = plan.points, max(plan.points, min(MOST_ZOOM * plan.native, LARGEST_AREA / 2))
    usual = np.clip(plan.native, 250_000 if len(examples) < 100 else 120_000, 500_000)
    area = start = plan.area or float(np.clip(usual, least, max(least, most / 2)))
    bank = plan.bank.with_patches(np.clip(ALL_PATCHES / len(examples), *PATCHES), start)
    upright, trying, turned = step.split(*((5, 3, 2) if bank.patches else (0, 1, 0)))

    def with_view(earlier: list[Example], number: int, part: Step) -> list[Example]:
        def add(example: Example) -> Example:
            assert bank.patches
            view = find_patches(
                example.image, bank.patches, start * example.size, number, len(example.patches)
            )
            return example._replace(patches=(*example.patches, view))

        return part.named("Running DINOv2").map(add, earlier) if bank.patches else earlier

    examples, turns, trials = with_view(examples, 0, upright), list(plan.turns or [0]), None
    if len(examples) > 1 and not (plan.area and plan.turns):
        trying = trying.named("Choosing the scale and turns")
        trials = Trials(examples, bank, start, weights, rng, plan.effort)
        areas = [start * 2**power for power in (-2, -1, 0, 1, 2) if least <= start * 2**power <= most]
        area = trials.choose_area([start] if plan.area else areas, start)
        trying.reach(0.75)
        turns = list(plan.turns or trials.choose_turns(area))
    if not bank.patches:
        return examples, bank, area, turns
    views = min(Effort.of(examples, area, bank, plan.effort).copies + (len(examples) < 100), 2)
    if views == 2:
        both = with_view(examples, number := (_spread(turns) * 2)[1], turned)
        if number and trials and not plan.turns and not trials.suits_patches(both, area):
            both, turns = with_view(examples, 0, Step()), [0]
        examples = both
    patches = replace(bank.patches, pixels=bank.patches.pixels * area / start, views=views)
    return examples, replace(bank, patches=patches), area, turns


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
