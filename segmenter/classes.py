"""The classes of a dataset, a model or a result."""

import colorsys
from collections.abc import Sequence
from dataclasses import dataclass

from segmenter.errors import UsageError

Colour = tuple[int, int, int]


@dataclass(frozen=True)
class Label:
    """One class. `number` is the user's own value for it, which masks are written with."""

    number: int
    name: str
    colour: Colour


Classes = tuple[Label, ...]

_DISTINCT: tuple[Colour, ...] = (
    (0, 0, 0),
    (230, 25, 75),
    (60, 180, 75),
    (0, 130, 200),
    (255, 225, 25),
    (145, 30, 180),
    (245, 130, 48),
    (70, 240, 240),
    (240, 50, 230),
    (170, 110, 40),
)


def default_colour(index: int) -> Colour:
    """A colour for the class at `index`, for when the user gives none. The first is black."""
    if index < len(_DISTINCT):
        return _DISTINCT[index]
    hue = index * 0.6180339887 % 1
    red, green, blue = colorsys.hsv_to_rgb(hue, (0.9, 0.55)[index % 2], (1.0, 0.8, 0.6)[index % 3])
    return round(255 * red), round(255 * green), round(255 * blue)


def object_classes(name: str = "object") -> Classes:
    """The classes of every two-class result: 0 is the background and 1 the object."""
    return Label(0, "background", default_colour(0)), Label(1, name, default_colour(1))


def numbered_classes(numbers: Sequence[int], names: Sequence[str] | None = None) -> Classes:
    """Classes with default colours, named after their numbers unless `names` are given."""
    if names is None:
        if list(numbers) == [0, 1]:
            return object_classes()
        names = [f"class {number}" for number in numbers]
    if len(names) != len(numbers):
        raise UsageError(f"{len(names)} class names were given for {len(numbers)} classes")
    first = 0 if numbers[0] == 0 else 1
    return tuple(
        Label(n, str(name), default_colour(i))
        for i, (n, name) in enumerate(zip(numbers, names, strict=True), first)
    )
