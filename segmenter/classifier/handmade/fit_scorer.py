"""Training of the scorer, with scores for each training picture from a fit that left it out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from segmenter.arrays.pooling import pool
from segmenter.classifier.handmade.analysis import Analysis, coded_levels
from segmenter.classifier.handmade.scorer import Scorer, describe_segments, similarity
from segmenter.support.progress import Step
from segmenter.support.search import coordinate_search

RIDGE = 2.0
EMPHASIS = {"appearance": 0.1, "code": 1.0, "cues": 0.2, "context": 0.35, "place": 0.2}
"""How much each group of columns counts in the distance between segments, before the data have their say."""
FACTORS = (1 / 64, 1 / 16, 1 / 4, 1, 4, 16, 64, 256)
GAIN = 0.02
"""The share by which a change of emphasis must cut the errors."""


class Segments(NamedTuple):
    """The coded segments of all examples."""

    points: np.ndarray  # N x D, standardised
    targets: np.ndarray  # N x K weighted class shares
    importance: np.ndarray  # N; large, fully labelled segments matter most
    example: np.ndarray  # N
    mean: np.ndarray  # D
    scale: np.ndarray  # D
    groups: dict[str, int]  # the number of columns in each

    def stretch(self, emphasis: dict[str, float]) -> np.ndarray:
        """A factor for each column."""
        return np.sqrt(
            [emphasis[name] for name, width in self.groups.items() for _ in range(width)], dtype=np.float32
        )


def class_counts(analysis: Analysis, shares: np.ndarray) -> np.ndarray:
    """From N x K class shares of the cells, the labelled cells of each class in each coded segment."""
    return np.vstack([pool(shares, level - level.min()) for level in coded_levels(analysis.levels)])


def gather_segments(analyses: Sequence[Analysis], counts: Sequence[np.ndarray]) -> Segments:
    """`counts` are `class_counts`, already weighted by class."""
    groups = {name: columns.shape[1] for name, columns in describe_segments(analyses[0]).items()}
    points = np.vstack(
        Step().map(lambda analysis: np.hstack([*describe_segments(analysis).values()]), analyses)
    )
    sample = points[:: len(points) // 20_000 + 1]
    spreads = dict(zip(groups, np.split(sample.std(axis=0), np.cumsum([*groups.values()])[:-1]), strict=True))
    # The other groups have unit rows already. Appearance keeps its proportions, which are perceptual.
    scales = {
        "cues": 1 / (spreads["cues"] + 0.02) / groups["cues"] ** 0.5,
        "appearance": np.full(groups["appearance"], 1 / (np.linalg.norm(spreads["appearance"]) + 0.1)),
    }
    mean = sample.mean(axis=0)
    scale = np.hstack([scales.get(name, np.ones(width)) for name, width in groups.items()], dtype=np.float32)
    points -= mean
    points *= scale
    mass = np.vstack(counts)
    size = mass.sum(axis=1)
    example = np.repeat(np.arange(len(counts)), [len(count) for count in counts])
    return Segments(
        points, mass / np.maximum(size, 1e-9)[:, None], np.sqrt(size / 300), example, mean, scale, groups
    )


def choose_emphasis(segments: Segments, folds: np.ndarray, rng: np.random.Generator) -> dict[str, float]:
    """Find by small fits which groups of columns tell these classes apart. `folds` as in `fit_scorer`."""
    usable = np.flatnonzero((folds[segments.example] >= 0) & (segments.importance > 0))
    rows = np.sort(_draw(usable, segments.importance[usable], 12_000, rng))
    few = segments._replace(**{name: getattr(segments, name)[rows] for name in Segments._fields[:4]})
    thirds, seed = np.where(folds < 0, -1, folds % 3), int(rng.integers(2**31))

    def scaled(factors: dict[str, float]) -> dict[str, float]:
        return {name: value * factors[name] for name, value in EMPHASIS.items()}

    def merit(factors: dict[str, float]) -> float:
        scores = fit_scorer(few, scaled(factors), thirds, 800, Step(), np.random.default_rng(seed))[1]
        right = few.targets[np.arange(len(rows)), np.vstack(scores).argmax(axis=1)]
        return -float(np.log(float(few.importance @ (few.targets.max(axis=1) - right)) + 1e-9))

    # A small fit has too few segments to tell things apart, so it overrates the image as a whole.
    axes = [
        (name, [factor for factor in FACTORS if factor <= 1 or name != "context"])
        for name in (*EMPHASIS, "appearance")
    ]
    return scaled(coordinate_search(merit, axes, GAIN))


def _draw(rows: np.ndarray, importance: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    odds = importance.astype(np.float64) ** 2
    return rng.choice(rows, min(count, len(rows)), replace=False, p=odds / odds.sum())


def fit_scorer(
    segments: Segments,
    emphasis: dict[str, float],
    folds: np.ndarray,
    landmarks: int,
    step: Step,
    rng: np.random.Generator,
) -> tuple[Scorer, list[np.ndarray]]:
    """Fit on the examples whose fold is not negative, and score every example with its own fold left out."""
    fold_of, stretch = folds[segments.example], segments.stretch(emphasis)
    learnt = (fold_of >= 0) & (segments.importance > 0)
    chosen = _draw(np.flatnonzero(learnt), segments.importance[learnt], landmarks, rng)
    stored = (segments.points[chosen] * stretch).astype(np.float16)
    anchors = stored.astype(np.float32)

    def batches(wanted: np.ndarray) -> list[np.ndarray]:
        return np.array_split(np.flatnonzero(wanted), wanted.sum() // 4096 + 1)

    def normal_equations(fold: int) -> tuple[np.ndarray, np.ndarray]:
        gram, moment = np.zeros((len(anchors),) * 2), np.zeros((len(anchors), segments.targets.shape[1]))
        for rows in batches(learnt & (fold_of == fold)):
            root = np.sqrt(segments.importance[rows], dtype=np.float64)[:, None]
            design = similarity(segments.points[rows] * stretch, anchors) * root
            gram += design.T @ design
            moment += design.T @ (segments.targets[rows] * root)
        return gram, moment

    def solve(gram: np.ndarray, moment: np.ndarray) -> np.ndarray:
        return cho_solve(cho_factor(gram.T, overwrite_a=True, check_finite=False), moment).astype(np.float32)

    present = np.unique(fold_of).tolist()
    summing, solving = step.split(3, 1)
    parts = dict(zip(present, summing.map(normal_equations, present), strict=True))
    exact = anchors.astype(np.float64)
    gram = RIDGE * (similarity(exact, exact) + 1e-3 * np.eye(len(anchors)))
    for part in parts.values():
        gram += part[0]
    moment = np.sum([part[1] for part in parts.values()], axis=0)
    scores = np.empty(segments.targets.shape, np.float32)

    def score_without(fold: int) -> None:
        own_gram, own_moment = parts.pop(fold)
        weights = solve(np.subtract(gram, own_gram, out=own_gram), moment - own_moment)
        for rows in batches(fold_of == fold):
            scores[rows] = similarity(segments.points[rows] * stretch, anchors) @ weights

    solving.map(score_without, present)
    scorer = Scorer(segments.mean, segments.scale * stretch, stored, solve(gram, moment))
    return scorer, np.split(scores, np.flatnonzero(np.diff(segments.example)) + 1)
