"""Training of the second stage, on first scores from perceptrons that never saw the picture."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from segmenter.arrays.resample import shrink_marks
from segmenter.arrays.rows import softmax
from segmenter.classifier import boosting
from segmenter.classifier.network.context import UNCHANGED, FirstScores, context_scores
from segmenter.classifier.network.corrector import Corrector, unsure
from segmenter.classifier.network.layout_features import LayoutFeatures, nearby_boxes
from segmenter.classifier.network.sampling import Example, draw, shares_of
from segmenter.classifier.stacking import fit_stacking, stacked_logits
from segmenter.classifier.trees import Trees
from segmenter.support.progress import Step

POINTS = 240_000
ROUNDS = (0, 10, 20, 40, 70, 110)
GAIN = 0.005
"""The share of the held-out loss that more trees must save."""
SCHEDULE = boosting.Schedule(batch=12_000, candidates=16, rate=0.15, l2=60.0)
MOST_LINES = 3


def fit_corrector(
    firsts: Sequence[FirstScores],
    examples: Sequence[Example],
    weights: np.ndarray,
    step: Step,
    rng: np.random.Generator,
) -> tuple[Corrector, list[Corrector]]:
    """The corrector, and for each picture one whose trees did not see it.

    Trees are fitted to each half of the pictures and tried on the other, which decides how many pay. The
    result is the mean of the two halves' trees.
    """
    sampling, growing = step.split(1, 1)
    classes, seed = len(weights), int(rng.integers(2**31))
    counts = shares_of(examples, weights, min(POINTS, 2e6 / classes))
    amounts = np.mean([first.probabilities.mean(axis=(1, 2)) for first in firsts], axis=0)
    outlines = np.mean(
        [(first.probabilities * first.boundaries).mean(axis=(1, 2)) for first in firsts], axis=0
    )
    lines = np.argsort(-outlines / (amounts + 1e-3))[: min(MOST_LINES, classes - 1)].astype(np.int32)
    boxes = nearby_boxes(lines if classes == 2 else np.arange(classes), rng)

    def sample(number: int) -> tuple[np.ndarray, ...]:
        truth = shrink_marks(examples[number].truth, firsts[number].boundaries.shape)
        odds = np.append(weights, 0).astype(np.float32)[truth]
        ys, xs = np.divmod(draw(odds, counts[number], np.random.default_rng([seed, number])), truth.shape[1])
        return (
            ys,
            xs,
            truth[ys, xs],
            np.stack([scores[:, ys, xs] for scores in context_scores(firsts[number])]),
        )

    points = sampling.map(sample, range(len(firsts)))
    labels, scores = (np.concatenate([part[index] for part in points], axis=-1) for index in (2, 3))
    some = rng.permutation(len(labels))[: min(30_000, 400_000 // classes)]
    context, bias = fit_stacking(scores[..., some], labels[some], UNCHANGED, 0.02 / len(firsts), biased=True)
    plain = Corrector.without_trees(bias, context)
    start = stacked_logits(scores, context, bias)
    half = np.repeat(np.arange(len(firsts)) % 2, counts)
    rows = rng.permutation(np.flatnonzero(unsure(start.T)))
    if min(np.bincount(half[rows], minlength=2)) < 500:
        return plain, [plain] * len(firsts)

    def features(number: int) -> np.ndarray:
        ys, xs, _, own = points[number]
        return LayoutFeatures(firsts[number], boxes, lines).at(stacked_logits(own, context, bias).T, ys, xs)

    table = np.hstack(Step().map(features, range(len(firsts)))).take(rows, axis=1)
    halves = _cross_fit(table, labels[rows], start[rows], half[rows], growing, rng)
    if not len(halves[0].features):
        return plain, [plain] * len(firsts)
    both = Trees.joined(halves, 0.5)
    whole, *unseen = (replace(plain, boxes=boxes, lines=lines, trees=trees) for trees in (both, *halves))
    return whole, [unseen[number % 2] for number in range(len(firsts))]


def _cross_fit(
    table: np.ndarray,
    labels: np.ndarray,
    start: np.ndarray,
    half: np.ndarray,
    step: Step,
    rng: np.random.Generator,
) -> list[Trees]:
    """For each half, trees fitted without it. They grow for as long as they lower the loss on it."""
    edges, odds = boosting.bin_edges(table[:, :20_000]), np.full(len(table), 1 / len(table))
    tables = [np.ascontiguousarray(table[:, half == side]) for side in (0, 1)]
    bins, truths = (
        [boosting.to_bins(part, edges) for part in tables],
        [labels[half == side] for side in (0, 1)],
    )
    learning, held_out = ([start[half == side] for side in (0, 1)] for _ in range(2))
    grown = [[Corrector.without_trees(start[0]).trees] for _ in (0, 1)]

    def loss() -> float:
        return -sum(
            np.log(softmax(scores.T)[truth, np.arange(len(truth))] + 1e-6).sum()
            for scores, truth in zip(held_out, truths, strict=True)
        )

    best = loss()
    for rounds in np.diff(ROUNDS).tolist():
        added = []
        for side, other in ((0, 1), (1, 0)):
            rows = boosting.Rows(bins[other], truths[other], learning[other])
            added.append(boosting.boost(rows, edges, odds, rounds, Step(), rng, SCHEDULE))
            added[-1].add_scores(tables[other], learning[other])
            added[-1].add_scores(tables[side], held_out[side])
        if (now := loss()) > (1 - GAIN) * best:
            break
        best, grown = now, [[*earlier, new] for earlier, new in zip(grown, added, strict=True)]
        step.reach(len(grown[0]) / len(ROUNDS))
    return [Trees.joined(parts) for parts in grown]
