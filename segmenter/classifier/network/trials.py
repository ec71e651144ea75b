"""Small fits that show, on held-out pictures, which working scale and which turns suit the data."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from segmenter.arrays.rows import softmax
from segmenter.classifier.network.fit_perceptron import Table, fit_perceptron, table_logits
from segmenter.classifier.network.perceptron import Perceptron
from segmenter.classifier.network.sampling import Copies, Example, sample_table
from segmenter.support.progress import Step
from segmenter.support.search import climb

PIXELS = 2e6
"""The working pixels of a trial at the first scale, with few classes."""
CROP = 200_000
STEPS = 220
GAIN = 0.06
"""The share of the loss that another scale must save."""
TOLERANCE = 1.3
"""A turn suits the data if it raises the loss by less than this factor."""


class Trials:
    """`area` is the working area to start from."""

    def __init__(
        self,
        examples: Sequence[Example],
        layers: tuple[str, ...],
        area: float,
        weights: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        self._effort = float(np.clip(len(examples) / 40, 1, 6))
        count = int(np.clip(self._effort * PIXELS / min(area, CROP), 2, 24 * self._effort))
        self._examples = [
            examples[n].cropped(CROP / area, rng) for n in rng.permutation(len(examples))[:count]
        ]
        self._layers, self._weights, self._seed = layers, weights, int(rng.integers(2**31))
        self._fit = cache(self._cross_validate)

    def _table(self, area: float, turn: int, count: int) -> Table:
        copies = Copies(self._layers, area, 1, (turn,))
        return sample_table(
            self._examples[:count], copies, self._weights, 30_000 * self._effort, Step(), self._seed
        )

    def _cross_validate(self, area: float) -> tuple[list[Perceptron], np.ndarray]:
        """A perceptron without each half of the pictures, and each picture's held-out loss."""
        table, steps = self._table(area, 0, len(self._examples)), int(STEPS * self._effort)

        def fit(half: int) -> Perceptron:
            rows, rng = np.flatnonzero(table.pictures % 2 != half), np.random.default_rng(self._seed)
            return fit_perceptron(table, rows, len(self._weights), steps, Step(), rng, hidden=(48,))

        fits = Step().map(fit, (0, 1))
        return fits, _losses(fits, table)

    def choose_area(self, areas: Sequence[float], start: float) -> float:
        return climb(lambda area: -float(np.log(self._fit(area)[1].mean() + 0.01)), areas, start, GAIN)

    def choose_turns(self, area: float) -> list[int]:
        """The turns under which a perceptron that saw only upright pictures does about as well."""
        fits, upright = self._fit(area)
        count = max(2, len(self._examples) // 2)
        bar = TOLERANCE * upright[:count].mean() + 0.02
        allowed = sum(bit for bit in (1, 2) if _losses(fits, self._table(area, bit, count)).mean() < bar)
        # Transposing swaps the two flips, so it needs both.
        allowed += 4 * (allowed == 3 and _losses(fits, self._table(area, 4, count)).mean() < bar)
        return [number for number in range(8) if not number & ~allowed]


def _losses(fits: list[Perceptron], table: Table) -> np.ndarray:
    """The Brier score of each picture, which a few confident mistakes do not swamp."""
    losses = []
    for picture in np.unique(table.pictures):
        rows = np.flatnonzero(table.pictures == picture)
        errors = softmax(table_logits(fits[picture % 2], table.features[rows]).T[:-1])
        errors[table.labels[rows], np.arange(len(rows))] -= 1
        losses.append((errors**2).sum(axis=0).mean())
    return np.array(losses)
