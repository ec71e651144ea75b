"""A store for formats that are decoded a plane at a time."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Planes:
    """A window decodes only the planes that it crosses."""

    counts: tuple[int, ...]  # of planes, along the first axes
    plane: tuple[int, ...]  # the other axes
    decode: Callable[[int], np.ndarray]  # by row-major number

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.counts, *self.plane)

    def __getitem__(self, window: tuple[slice, ...]) -> np.ndarray:
        numbers = np.arange(math.prod(self.counts)).reshape(self.counts)[window[: len(self.counts)]]
        parts = (
            self.decode(int(n)).reshape(self.plane)[window[len(self.counts) :]] for n in np.ravel(numbers)
        )
        first = next(parts)
        if numbers.size == 1:
            return first.reshape(*numbers.shape, *first.shape)
        array = np.empty((numbers.size, *first.shape), first.dtype)
        array[0] = first
        for number, part in enumerate(parts, 1):
            array[number] = part
        return array.reshape(*numbers.shape, *first.shape)
