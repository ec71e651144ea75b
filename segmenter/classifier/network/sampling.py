"""Sampling labelled hypercolumns from turned, rescaled and relit copies of the training pictures."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter

from segmenter.arrays.neighbours import near_boundary
from segmenter.arrays.resample import resize_image, shape_with_area
from segmenter.arrays.turns import turn
from segmenter.classifier.network.banks import FilterBank
from segmenter.classifier.network.fit_perceptron import Table, to_fixed_point
from segmenter.classifier.network.hypercolumns import Hypercolumns, feature_widths
from segmenter.classifier.network.patches import Patches
from segmenter.support.progress import Step

LARGEST_COPY = 330_000
"""A copy with more working pixels than this is cropped."""
OUTLINE_ODDS = 4
"""How much likelier a pixel near an outline is to be drawn. Most mistakes are made there."""
ZOOM = 1.4
"""A copy's area may change by up to this factor."""


class Example(NamedTuple):
    """A labelled picture."""

    image: np.ndarray  # H x W x C
    truth: np.ndarray  # H x W class indices, -1 where unknown
    size: float = 1.0  # its working area, as a share of the model's: below 1 for a small tile
    patches: tuple[Patches, ...] = ()  # in each view, if the bank has them

    def cropped(self, size: float, rng: np.random.Generator) -> "Example":
        """A labelled part of about this size, or all of it if it is not much larger."""
        window = _crop_window(self.truth >= 0, self.truth.size * size / self.size, rng)
        truth = self.truth[window]
        patches = tuple(view.cropped(window, self.truth.shape) for view in self.patches)
        size = self.size * truth.size / self.truth.size
        return Example(np.ascontiguousarray(self.image[window]), truth, size, patches)


class Copies(NamedTuple):
    """How to copy each picture."""

    bank: FilterBank
    area: float  # working pixels
    each: int  # copies of each picture
    turns: Sequence[int] = (0,)
    vary: bool = True  # whether to rescale and relight all but the first
    outline_odds: float = OUTLINE_ODDS


def class_weights(examples: Sequence[Example], classes: int) -> np.ndarray:
    """Halfway between counting every pixel alike and every class alike; 1 for the average pixel."""
    pixels = np.sum([np.bincount(e.truth.ravel() + 1, minlength=classes + 1)[1:] for e in examples], axis=0)
    weights = np.maximum(pixels / pixels.sum(), 1e-4) ** -0.5
    return weights * pixels.sum() / (weights @ pixels)


def draw(odds: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Sorted flat positions, each drawn in proportion to its odds, and spread evenly."""
    ends = np.cumsum(odds, dtype=np.float64)
    return np.searchsorted(ends, (np.arange(count) + rng.uniform(1e-6, 1 - 1e-6, count)) * (ends[-1] / count))


def shares_of(examples: Sequence[Example], weights: np.ndarray, total: float) -> np.ndarray:
    """How many of `total` points each picture gets, by the weight of its labels."""
    masses = np.array([np.append(weights, 0)[e.truth].mean() * e.size for e in examples])
    return np.ceil(total * masses / masses.sum()).astype(int)


def sample_table(
    examples: Sequence[Example], copies: Copies, weights: np.ndarray, total: float, step: Step, seed: int
) -> Table:
    """About `total` points, drawn in proportion to the weight of their class."""
    counts = shares_of(examples, weights, total / copies.each)
    starts = np.r_[0, np.cumsum(counts)] * copies.each
    widths = feature_widths(copies.bank, examples[0].image.shape[2])
    pictures = np.repeat(np.arange(len(examples)), counts * copies.each)
    table = Table(
        np.empty((starts[-1], sum(widths)), np.int16),
        np.empty(starts[-1], np.int16),
        np.empty(starts[-1], np.int8),
        pictures,
        widths,
        len(copies.bank.patches.layers) if copies.bank.patches else 0,
    )

    def fill(number: int) -> None:
        (image, truth, size, views), count, rng = (
            examples[number],
            counts[number],
            np.random.default_rng([seed, number]),
        )
        odds = np.append(weights, 0).astype(np.float32)[truth]
        outline = near_boundary(truth, labelled_only=True)
        odds[maximum_filter(outline, 5)] *= copies.outline_odds
        outline = np.where(near_boundary(truth) & ~outline, np.int8(-1), outline)
        for copy in range(copies.each):
            varied, which = (
                copies.vary and copy > 0,
                copies.turns[(number * copies.each + number // 2 + copy) % len(copies.turns)],
            )
            zoom = copies.area * size / truth.size * (ZOOM ** rng.uniform(-1, 1) if varied else 1)
            window = _crop_window(odds, LARGEST_COPY / zoom, rng)
            pixels, labels, chances, beside = (
                turn(array[window], which) for array in (image, truth, odds, outline)
            )
            working = resize_image(
                np.ascontiguousarray(pixels), shape_with_area(labels.shape, zoom * labels.size)
            )
            patches = (
                views[(number + copy) % len(views)].cropped(window, truth.shape).turned(which)
                if views
                else None
            )
            columns = Hypercolumns(_relit(working, rng) if varied else working, copies.bank, patches)
            ys, xs = np.divmod(draw(chances, count, rng), labels.shape[1])
            first = starts[number] + copy * count
            table.labels[first : first + count] = labels[ys, xs]
            table.boundary[first : first + count] = beside[ys, xs]
            ys, xs = (
                (at + 0.5) * new / old - 0.5
                for at, new, old in zip((ys, xs), working.shape, labels.shape, strict=False)
            )
            for start in range(0, count, 1024):
                features = to_fixed_point(columns.at(ys[start : start + 1024], xs[start : start + 1024]))
                table.features[first + start :][: len(features)] = features

    step.map(fill, np.flatnonzero(counts))
    return table


def _crop_window(odds: np.ndarray, area: float, rng: np.random.Generator) -> tuple[slice, ...]:
    """A window of about `area` pixels around a labelled one; or everything, if that is not much more."""
    if odds.size <= ZOOM * area:
        return slice(None), slice(None)
    centre = np.unravel_index(draw(odds, 1, rng)[0], odds.shape)
    sides = shape_with_area(odds.shape, area)
    starts = np.clip(np.subtract(centre, np.floor_divide(sides, 2)), 0, np.subtract(odds.shape, sides))
    return tuple(slice(start, start + side) for start, side in zip(starts, sides, strict=True))


def _relit(image: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    gamma, gain = 2 ** rng.uniform(-0.25, 0.25), rng.uniform(0.88, 1.12)
    if image.dtype == np.uint8:
        return np.minimum(255 * gain * (np.arange(256) / 255) ** gamma, 255).astype(np.float32)[image]
    # The channels after the composite stay as they are, since their absolute level may tell the class.
    relit = image.copy()
    relit[..., :3] = np.minimum(255 * gain * (image[..., :3].clip(0) / 255) ** gamma, 255)
    return relit
