"""A store for formats that are decoded a plane at a time."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Planes:
    """A window decodes only the planes that it crosses."""

    counts: tuple[int, ...]  # of planes, along the first axes
    plane: tuple[int, ...]  # the other axes
    decode: Callable[[int], np.ndarray]  # by row-major number
    crop: Callable[[int, tuple[slice, ...]], np.ndarray] | None = None  # a window of one, if that is quicker

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.counts, *self.plane)

    def __getitem__(self, window: tuple[slice, ...]) -> np.ndarray:
        numbers = np.arange(math.prod(self.counts)).reshape(self.counts)[window[: len(self.counts)]]
        within = window[len(self.counts) :]
        parts = (
            self.crop(n, within) if self.crop else self.decode(n).reshape(self.plane)[within]
            for n in np.ravel(numbers).tolist()
        )
        first = next(parts)
        if numbers.size == 1:
            return first.reshape(*numbers.shape, *first.shape)
        array = np.empty((numbers.size, *first.shape), first.dtype)
        array[0] = first
        for number, part in enumerate(parts, 1):
            array[number] = part
        return array.reshape(*numbers.shape, *first.shape)


def positions(loops: dict[str, int], kept: str) -> Iterator[tuple[str, np.ndarray]]:
    """The series in an acquisition's nested loops: each has the `kept` axes, and its frames' numbers."""
    numbers = np.arange(math.prod(loops.values())).reshape(tuple(loops.values()))
    apart = [n for n, axis in enumerate(loops) if axis not in tuple(kept)]
    numbers = np.moveaxis(numbers, apart, range(len(apart)))
    for index in np.ndindex(numbers.shape[: len(apart)]):
        yield "".join(axis for axis in loops if axis in tuple(kept)), np.asarray(numbers[index])
