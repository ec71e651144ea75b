"""Multi-class gradient boosting of shared oblivious trees, on binned features."""

from typing import NamedTuple

import numpy as np

from segmenter.arrays.pooling import pool
from segmenter.arrays.rows import softmax
from segmenter.classifier.trees import DEPTH, Trees
from segmenter.support.progress import Step
from solver.jit import fast_kernel

BINS = 32
SKETCH = 3
"""Splits are chosen on this many random mixtures of the classes' gradients; leaves use them all."""
BATCH = 40_000
CANDIDATES = 90
RATE = 0.18
L2 = 30.0


class Schedule(NamedTuple):
    """How the trees are grown."""

    batch: int = BATCH  # the most rows that one tree sees
    candidates: int = CANDIDATES  # features tried for each test
    rate: float = RATE
    l2: float = L2


_USUAL = Schedule()


class Rows(NamedTuple):
    """Training points, in random order."""

    bins: np.ndarray  # F x N bytes
    labels: np.ndarray  # N
    start: np.ndarray  # N x K logits that the trees correct


def bin_edges(sample: np.ndarray) -> np.ndarray:
    """F x (BINS - 1) thresholds for an F x N sample: quantiles, closer in the tails for rare classes."""
    shares = (1 - np.cos(np.pi * np.arange(1, BINS) / BINS)) / 2
    edges = np.sort(sample, axis=1)[:, (shares * sample.shape[1]).astype(int)]
    # Just above a value that occurs, so that rounding noise in a constant area falls on one side.
    return np.ascontiguousarray(edges + 1e-4 * (np.abs(edges) + 0.1), dtype=np.float32)


@fast_kernel
def to_bins(table: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """For F x N values, how many of the feature's edges each exceeds."""
    bins = np.zeros(table.shape, np.uint8)
    for feature in range(len(table)):
        values, counts = table[feature], bins[feature]
        for edge in edges[feature]:
            for point in range(len(values)):
                counts[point] += values[point] > edge
    return bins


def boost(
    rows: Rows,
    edges: np.ndarray,
    odds: np.ndarray,
    rounds: int,
    step: Step,
    rng: np.random.Generator,
    schedule: Schedule = _USUAL,
) -> Trees:
    """A round fits a tree to a batch of rows. A test is the best of some features drawn with `odds`."""
    scores = rows.start.copy()
    count, classes = scores.shape
    size = min(schedule.batch, max(count // 6, min(count, 2000)))
    features, cuts = np.empty((rounds, DEPTH), np.int32), np.empty((rounds, DEPTH), np.uint8)
    leaves = np.zeros((rounds, 2**DEPTH, classes), np.float16)
    for tree in range(rounds):
        first = int(rng.integers(count - size + 1))
        batch = slice(first, first + size)
        gradient = softmax(np.ascontiguousarray(scores[batch].T)).T
        hessian = gradient * (1 - gradient)
        gradient[np.arange(size), rows.labels[batch]] -= 1
        mixture = np.linalg.qr(rng.standard_normal((max(classes, SKETCH), SKETCH)))[0][:classes]
        sketch = np.ascontiguousarray(
            np.column_stack([gradient @ mixture.astype(np.float32), hessian.sum(axis=1)])
        )
        leaf = np.zeros(count, np.uint8)
        for depth in range(DEPTH):
            candidates = np.unique(rng.choice(len(odds), schedule.candidates, p=odds))
            feature, cut = _best_test(
                rows.bins, first, candidates, leaf[batch], sketch, 2**depth, schedule.l2
            )
            features[tree, depth], cuts[tree, depth] = feature, cut
            leaf |= (rows.bins[feature] > cut).view(np.uint8) * np.uint8(1 << depth)
        steps = (
            -schedule.rate
            * (1 - 1 / classes)
            * pool(gradient, leaf[batch])
            / (pool(hessian, leaf[batch]) + schedule.l2)
        )
        leaves[tree, : len(steps)] = np.clip(steps, -1, 1)
        scores += leaves[tree].astype(np.float32).take(leaf, axis=0)
        step.reach((tree + 1) / rounds)
    return Trees(features, edges[features, cuts], leaves)


@fast_kernel
def _best_test(
    bins: np.ndarray,
    first: int,
    candidates: np.ndarray,
    leaf: np.ndarray,
    sketch: np.ndarray,
    leaves: int,
    l2: float,
) -> tuple[int, int]:
    """The feature and cut that most raise the sum over leaves of |gradient|^2 / (hessian + l2)."""
    best, best_feature, best_cut = -1.0, 0, 0
    sums = np.empty(leaves * BINS * 4, np.float32)
    gains = np.empty(BINS, np.float32)
    flat = sketch.reshape(-1)
    one, two, three, four = np.uint64(1), np.uint64(2), np.uint64(3), np.uint64(4)
    for feature in candidates:
        sums[:] = 0
        gains[:] = 0
        values = bins[feature, first:]
        for point in range(len(leaf)):
            at, source = (
                (np.uint64(leaf[point]) * np.uint64(BINS) + values[point]) * four,
                np.uint64(point) * four,
            )
            sums[at] += flat[source]
            sums[at + one] += flat[source + one]
            sums[at + two] += flat[source + two]
            sums[at + three] += flat[source + three]
        for node in range(leaves):
            row = sums[node * BINS * 4 : (node + 1) * BINS * 4]
            for index in range(4, len(row)):
                row[index] += row[index - 4]
            for cut in range(BINS - 1):
                a, b, c, h = row[4 * cut], row[4 * cut + 1], row[4 * cut + 2], row[4 * cut + 3]
                right = (row[-4] - a) ** 2 + (row[-3] - b) ** 2 + (row[-2] - c) ** 2
                gains[cut] += (a * a + b * b + c * c) / (h + l2) + right / (row[-1] - h + l2)
        for cut in range(BINS - 1):
            if gains[cut] > best:
                best, best_feature, best_cut = gains[cut], feature, cut
    return best_feature, best_cut
