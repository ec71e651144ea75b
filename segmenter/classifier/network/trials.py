"""Small fits that show, on held-out pictures, which working scale, turns and banks suit the data."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from segmenter.arrays.rows import softmax
from segmenter.classifier.network.banks import FilterBank
from segmenter.classifier.network.fit_perceptron import Table, fit_perceptron, table_logits
from segmenter.classifier.network.perceptron import Perceptron
from segmenter.classifier.network.sampling import Copies, Example, sample_table
from segmenter.support.progress import Step
from segmenter.support.search import climb

PIXELS = 2e6
"""The working pixels of a trial at the first scale, with few classes, on the `network` bank."""
CROP = 200_000
STEPS = 220
GAIN = 0.06
"""The share of the loss that another scale must save."""
TOLERANCE = 1.3
"""A turn suits the data if it raises the loss by less than this factor."""
EMPHASES = (0.0, 0.35, 0.8)
"""Of the patches. They must save PATCH_GAIN of the loss to be worth running."""
PATCH_GAIN = 0.01


class Trials:
    """`area` is the working area to start from. `share` is that of the usual work."""

    def __init__(
        self,
        examples: Sequence[Example],
        bank: FilterBank,
        area: float,
        weights: np.ndarray,
        rng: np.random.Generator,
        share: float = 1.0,
    ) -> None:
        self._effort = float(np.clip(len(examples) / 40, 1, 6))
        count = int(
            np.clip(share * self._effort * PIXELS / bank.cost / min(area, CROP), 2, 24 * self._effort)
        )
        self._chosen, self._seed = rng.permutation(len(examples))[:count], int(rng.integers(2**31))
        self._bank, self._weights, self._crop = bank, weights, CROP / area
        self._examples = self._crops(examples)
        self._fit = cache(self._cross_validate)

    def _crops(self, examples: Sequence[Example]) -> list[Example]:
        return [examples[n].cropped(self._crop, np.random.default_rng([self._seed, n])) for n in self._chosen]

    def _table(self, examples: Sequence[Example], area: float, turn: int = 0) -> Table:
        copies = Copies(self._bank, area, 1, (turn,))
        table = sample_table(examples, copies, self._weights, 30_000 * self._effort, Step(), self._seed)
        return table.emphasised(EMPHASES[1])

    def _cross_validate(self, area: float) -> tuple[list[Perceptron], np.ndarray]:
        """A perceptron without each half of the pictures, and each picture's held-out loss."""
        table = self._table(self._examples, area)
        fits = _fit_halves(table, len(self._weights), int(STEPS * self._effort), self._seed)
        return fits, _losses(fits, table)

    def _tolerates(self, examples: Sequence[Example], area: float, turn: int = 0) -> bool:
        """Whether perceptrons that saw only upright pictures do about as well on these."""
        (fits, upright), count = self._fit(area), max(2, len(examples) // 2)
        loss = _losses(fits, self._table(examples[:count], area, turn)).mean()
        return bool(loss < TOLERANCE * upright[:count].mean() + 0.02)

    def choose_area(self, areas: Sequence[float], start: float) -> float:
        return climb(lambda area: -float(np.log(self._fit(area)[1].mean() + 0.01)), areas, start, GAIN)

    def choose_turns(self, area: float) -> list[int]:
        """Those that the convolutional network may see."""
        allowed = sum(bit for bit in (1, 2) if self._tolerates(self._examples, area, bit))
        # Transposing swaps the two flips, so it needs both.
        allowed += 4 * (allowed == 3 and self._tolerates(self._examples, area, 4))
        return [number for number in range(8) if not number & ~allowed]

    def suits_patches(self, examples: Sequence[Example], area: float) -> bool:
        """Whether the last view of each example's patches can stand in for the first.

        A transformer may tell a left lung from a right one, where the finer layers see no harm in a mirror.
        """
        return self._tolerates(
            [crop._replace(patches=crop.patches[-1:]) for crop in self._crops(examples)], area
        )


def choose_emphasis(table: Table, classes: int, rng: np.random.Generator) -> float:
    """How much the patches should count, by the loss on each half of the pictures when it is held out."""
    seed, steps = int(rng.integers(2**31)), int(np.clip(len(table.labels) / 600, STEPS, 6 * STEPS))
    every = len(table.labels) // 40_000 + 1
    features, labels, boundary, pictures = (column[::every] for column in table[:4])
    some = Table(features, labels, boundary, pictures, table.widths)
    losses = [
        np.average(
            _losses(_fit_halves(table.emphasised(emphasis), classes, steps, seed), some),
            weights=np.unique(some.pictures, return_counts=True)[1],
        )
        * (1 if emphasis else 1 - PATCH_GAIN)
        for emphasis in EMPHASES
    ]
    return EMPHASES[int(np.argmin(losses))]


def _fit_halves(table: Table, classes: int, steps: int, seed: int) -> list[Perceptron]:
    def without(half: int) -> Perceptron:
        rows, rng = np.flatnonzero(table.pictures % 2 != half), np.random.default_rng(seed)
        return fit_perceptron(table, rows, classes, steps, Step(), rng, hidden=(48,))

    return Step().map(without, (0, 1))


def _losses(fits: list[Perceptron], table: Table) -> np.ndarray:
    """The Brier score of each picture, which a few confident mistakes do not swamp."""
    losses = []
    for picture in np.unique(table.pictures):
        rows = np.flatnonzero(table.pictures == picture)
        errors = softmax(table_logits(fits[picture % 2], table.features[rows]).T[:-1])
        errors[table.labels[rows], np.arange(len(rows))] -= 1
        losses.append((errors**2).sum(axis=0).mean())
    return np.array(losses)
