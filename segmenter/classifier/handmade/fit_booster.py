"""Training of the booster on a sample of labelled points."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from segmenter.classifier import boosting
from segmenter.classifier.handmade.analysis import Analysis
from segmenter.classifier.handmade.booster import Booster
from segmenter.classifier.handmade.features import Table, layout_plane_kinds
from segmenter.classifier.layout import random_boxes
from segmenter.classifier.stacking import fit_stacking, stacked_logits
from segmenter.support.progress import Step

BOXES = (200, 100, 400)
"""The random pool of rectangles that the boosting chooses from: on class scores, cues and textons."""
MOST_ROWS = 600_000
ROWS_PER_VIEW = 1500
TABLE_BYTES = 7e8


class Example(NamedTuple):
    """One view of a training image."""

    analysis: Analysis
    truth: np.ndarray  # P class indices, -1 where unknown


def sample_points(
    examples: Sequence[Example], class_weights: np.ndarray, total: float, rng: np.random.Generator
) -> dict[int, np.ndarray]:
    """About `total` labelled points, drawn in proportion to their class's weight, by example."""
    weights = np.append(class_weights, 0)
    masses = np.array([weights[example.truth].sum() for example in examples])
    points = {}
    for index in np.flatnonzero(masses).tolist():
        odds = weights[examples[index].truth]
        count = int(np.ceil(total * masses[index] / masses.sum()))
        points[index] = np.sort(rng.choice(len(odds), count, p=odds / odds.sum()))
    return points


class Sample(NamedTuple):
    """Binned features of labelled points."""

    rows: boosting.Rows
    edges: np.ndarray  # F x (BINS - 1)
    odds: np.ndarray  # F, how often each feature is tried
    stacking: np.ndarray
    bias: np.ndarray
    boxes: np.ndarray


def sample_features(
    examples: Sequence[Example],
    scores: Sequence[np.ndarray],
    class_weights: np.ndarray,
    step: Step,
    rng: np.random.Generator,
) -> Sample:
    """`scores` are the scorer's for each example, from a fit that left the example's picture out."""
    analysis = examples[0].analysis
    kinds = layout_plane_kinds(analysis, len(class_weights))
    boxes = np.vstack([random_boxes(planes, count, rng) for planes, count in zip(kinds, BOXES, strict=True)])
    first = Table(analysis, scores[0], boxes)
    total = min(MOST_ROWS, ROWS_PER_VIEW * len(examples), TABLE_BYTES / first.features)
    points = sample_points(examples, class_weights, total, rng)

    def values(index: int) -> np.ndarray:
        return Table(examples[index].analysis, scores[index], boxes).at(points[index])

    def read(index: int) -> tuple[np.ndarray, np.ndarray]:
        table = values(index)
        return boosting.to_bins(table, edges), table[first.base_score_rows].astype(np.float16)

    few = rng.permutation(list(points))[:60]
    edges = boosting.bin_edges(np.hstack(Step().map(lambda index: values(index)[:, ::3].copy(), few)))
    parts = step.map(read, points)
    labels = np.concatenate([examples[index].truth[chosen] for index, chosen in points.items()])
    order = rng.permutation(len(labels))
    base_scores = np.concatenate([part[1] for part in parts], axis=2)
    bins = np.hstack([part[0] for part in parts])
    del parts
    for row in bins:
        row[:] = row[order]

    some = order[: min(60_000, 10**7 // first.base_score_rows.size)]
    stacking, bias = fit_stacking(
        base_scores.take(some, axis=2).astype(np.float32),
        labels[some],
        np.zeros(len(base_scores)),
        1e-5,
        True,
    )
    chunks = np.array_split(base_scores, len(labels) // 20_000 + 1, axis=2)
    start = np.vstack([stacked_logits(chunk.astype(np.float32), stacking, bias) for chunk in chunks])

    odds = np.ones(first.features)
    odds[first.base_score_rows] = max(1, 0.2 * first.features / first.base_score_rows.size)
    # Where a cell has several points, only the filter responses tell them apart.
    odds[first.response_rows] = 2 if first.points == analysis.levels.shape[1] else 12
    return Sample(
        boosting.Rows(bins, labels[order], start[order]), edges, odds / odds.sum(), stacking, bias, boxes
    )


def fit_booster(sample: Sample, rounds: int, step: Step, rng: np.random.Generator) -> Booster:
    """Boost for a number of rounds, and drop the rectangles that no tree tests."""
    trees = boosting.boost(sample.rows, sample.edges, sample.odds, rounds, step, rng)
    first_box, tested = len(sample.edges) - len(sample.boxes), trees.features
    kept = np.unique(tested[tested >= first_box])
    renumbered = np.where(tested >= first_box, first_box + np.searchsorted(kept, tested), tested).astype(
        np.int32
    )
    return Booster(
        sample.stacking, sample.bias, sample.boxes[kept - first_box], replace(trees, features=renumbered)
    )
