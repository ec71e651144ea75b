"""Choosing a `Scaling` from some images and any labels that they have."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from segmenter.channels.ranges import intensity_range, neighbourhoods
from segmenter.channels.scaling import EVEN_KNOTS, TOP, Scaling
from segmenter.io.source import Source

POINTS = 1200
"""From each image: so many from anywhere, and so many shared equally among its classes."""
GAIN = 0.1
"""The share of the held-out loss by which labels overrule what the images alone suggest."""
CLOSE = 12
"""In levels. Classes that differ clearly but by less than this have their difference widened."""
PAIR = ((0, 1, 0), (1, 0, 1))
HUES = ((0, 1, 0), (1, 0, 0), (0, 0.3, 1), (1, 1, 0), (1, 0, 1), (0, 1, 1), (1, 0.5, 0))
"""The colours of two channels, or of more, from the most telling one down."""


class Survey(NamedTuple):
    """A sample of one image."""

    range: np.ndarray  # see `intensity_range`
    values: np.ndarray  # 9 x N x C, see `neighbourhoods`
    labels: np.ndarray  # N classes, and -1 for the points from anywhere
    is_rgb: bool

    @classmethod
    def of(cls, source: Source, truth: np.ndarray | None = None) -> "Survey":
        rng = np.random.default_rng(0)
        points, labels = [rng.integers(np.prod(source.shape), size=POINTS)], [np.full(POINTS, -1)]
        if truth is not None:
            flat = truth.ravel()
            present = [label for label in range(flat.max() + 1) if (flat == label).any()]
            for label in present:
                points.append(rng.choice(np.flatnonzero(flat == label), max(20, POINTS // len(present))))
                labels.append(np.full(len(points[-1]), label))
        values = neighbourhoods(source, np.concatenate(points))
        return cls(intensity_range(source), values, np.concatenate(labels), source.display.is_rgb)


def fit_scaling(surveys: Sequence[Survey], per_image: bool | None = None) -> Scaling:
    """`per_image` is decided here unless it is given."""
    ranges = np.array([survey.range for survey in surveys])
    channels, labels = ranges.shape[2], np.concatenate([survey.labels for survey in surveys])
    ends = np.array([ranges[:, 0].min(axis=0), ranges[:, 2].max(axis=0)])
    plain = Scaling(False, ends, np.tile(EVEN_KNOTS, (channels, 1)), np.zeros((channels + 1, 3), np.float32))

    def levels(scaling: Scaling) -> np.ndarray:
        return np.hstack(
            [
                (replace(scaling, ends=s.range[::2]) if scaling.per_image else scaling).curved(s.values)
                for s in surveys
            ]
        )

    if per_image is None:
        # A gain or an offset moves the median. More or brighter objects move only the high end.
        moved = np.ptp(ranges[:, 1], axis=0) > np.median(ranges[:, 2] - ranges[:, 0], axis=0)
        per_image = bool(moved.mean() >= 0.5)
        images = np.repeat(np.arange(len(surveys)), [len(survey.labels) for survey in surveys])
        if len(np.unique(images[labels >= 0])) > 1:
            usual, other = (
                _held_out_loss(_features(levels(replace(plain, per_image=choice))), labels, images)
                for choice in (per_image, not per_image)
            )
            per_image ^= other < (1 - GAIN) * usual - 0.02
    scaling = replace(plain, per_image=per_image)
    scaling = replace(scaling, knots=_knots(levels(scaling), labels))
    found = levels(scaling)
    is_rgb = all(survey.is_rgb for survey in surveys)
    return replace(scaling, mix=_mix(found[0], _importance(_features(found), labels), is_rgb))


def _features(levels: np.ndarray) -> np.ndarray:
    """N x 2 C: each channel's local median, then its local contrast."""
    return np.hstack([np.median(levels, axis=0), np.log(levels.std(axis=0) + 0.1)])


def _held_out_loss(features: np.ndarray, labels: np.ndarray, images: np.ndarray) -> float:
    """The Brier score of a small forest on images that it has not seen."""
    from sklearn.ensemble import ExtraTreesClassifier

    folds, loss = np.unique(images, return_inverse=True)[1] % 3, 0.0
    for fold in np.unique(folds[labels >= 0]):
        learn, test = (labels >= 0) & (folds != fold), (labels >= 0) & (folds == fold)
        if learn.any():
            forest = ExtraTreesClassifier(12, min_samples_leaf=8, max_features=0.5, random_state=0)
            found = forest.fit(features[learn][::2], labels[learn][::2]).predict_proba(features[test])
            loss += ((found - (labels[test, None] == forest.classes_)) ** 2).sum()
    return float(loss / (labels >= 0).sum())


def _knots(levels: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Quantiles of the labelled levels, for the channels in which a linear scale hides a difference."""
    smooth, knots = np.median(levels, axis=0), np.tile(EVEN_KNOTS, (levels.shape[2], 1))
    classes = np.unique(labels[labels >= 0])
    quartiles = [np.percentile(smooth[labels == label], (25, 50, 75), axis=0) for label in classes]
    hidden = np.zeros(len(knots), bool)
    for a, b in combinations(quartiles, 2):
        gap = np.abs(a[1] - b[1])
        hidden |= (gap < CLOSE) & (gap > a[2] - a[0] + b[2] - b[0])
    for channel in np.flatnonzero(hidden):
        quantiles = np.quantile(levels[0, labels >= 0, channel], EVEN_KNOTS[1:-1] / TOP).clip(0, TOP)
        # A little of the even spacing keeps the knots apart where many values are the same.
        knots[channel, 1:-1] = 0.999 * quantiles + 0.001 * EVEN_KNOTS[1:-1]
    return knots


def _importance(features: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """For each channel, its weight in a ridge regression of the classes. The greatest is 1."""
    features, labels = features[labels >= 0].astype(np.float64), labels[labels >= 0]
    if len(classes := np.unique(labels)) < 2:
        return np.ones(features.shape[1] // 2)
    inputs, targets = (
        (table - table.mean(axis=0)) / (table.std(axis=0) + 1e-3)
        for table in (features, labels[:, None] == classes)
    )
    correlations = inputs.T @ targets / len(labels)
    slopes = np.linalg.solve(inputs.T @ inputs / len(labels) + 0.05 * np.eye(len(correlations)), correlations)
    # Each class has its say, as far as the channels explain it.
    explained = np.sqrt(np.abs((slopes * correlations).sum(axis=0)))
    best = np.abs(slopes).reshape(2, -1, len(classes)).max(axis=0)
    best = (best * explained / (best.max(axis=0) + 1e-9)).max(axis=1)
    return best / (best.max() + 1e-9)


def _mix(levels: np.ndarray, importance: np.ndarray, is_rgb: bool) -> np.ndarray:
    """A colour for each channel, as bright as the channel is telling. `levels` is a sample, N x C."""
    channels = len(importance)
    mix = np.zeros((channels + 1, 3), np.float32)
    if channels == 1:
        mix[0] = 1
        return mix
    weights = np.clip(2 * importance - 0.5, min(0.15, 0.5 / channels), 1)
    order = np.argsort(-importance, kind="stable")
    if is_rgb:
        # The colours stay natural, unless another band tells more than they do.
        weights[3:] *= importance[3:] >= importance[:3].max()
        weights[:3] = weights[:3].max()
        mix[:3], mix[3:-1] = np.eye(3), np.resize(HUES[4:], (channels - 3, 3))
    else:
        mix[order] = PAIR if channels == 2 else np.resize(HUES, (channels, 3))
    mix[:-1] *= weights[:, None]
    if is_rgb and not weights[3:].any():
        return mix
    low, high = np.percentile(levels @ mix[:-1], (0.1, 99.9), axis=0)
    mix[-1] = -low
    return mix * np.float32(TOP / max((high - low).max(), TOP / 2))
