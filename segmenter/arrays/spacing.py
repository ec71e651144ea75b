"""The physical size of a pixel."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from segmenter.errors import UsageError

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_WRITTEN = re.compile(rf"({_NUMBER}(?:\s*[,x]\s*{_NUMBER})*)\s*([^\W\d_]*)")
_PREFIXES = {
    "pico": "p",
    "nano": "n",
    "micro": "u",
    "milli": "m",
    "centi": "c",
    "deci": "d",
    "kilo": "k",
    "": "",
}
_SPELLINGS = {
    **{
        f"{word}met{end}": f"{sign}m"
        for word, sign in _PREFIXES.items()
        for end in ("er", "re", "ers", "res")
    },
    **dict.fromkeys(("μm", "um", "micron", "microns"), "um"),
    **dict.fromkeys(("å", "angstrom", "angstroms", "ångström"), "Å"),
    **dict.fromkeys(("px", "pixel", "pixels"), "px"),
}
_METRES = {
    "pm": 1e-12,
    "Å": 1e-10,
    "nm": 1e-9,
    "um": 1e-6,
    "mm": 1e-3,
    "cm": 1e-2,
    "dm": 0.1,
    "m": 1.0,
    "km": 1e3,
}
_METRES |= {"thou": 2.54e-5, "in": 0.0254, "inch": 0.0254, "ft": 0.3048, "yd": 0.9144, "mi": 1609.344}


@dataclass(frozen=True)
class Spacing:
    """The distance between pixels along each axis, in the order (z,) y, x; or one distance for all."""

    sizes: tuple[float, ...] = (1.0,)
    unit: str = "px"
    # On a map whose scale varies: 2 x n x n factors for the sizes along y and x, from corner to corner.
    stretch: np.ndarray | None = field(default=None, compare=False, repr=False)

    def along(self, axes: int) -> tuple[float, ...]:
        """A size for each of 2 or 3 axes."""
        if len(self.sizes) not in (1, axes):
            raise UsageError(f"the pixel size has {len(self.sizes)} numbers, but the image has {axes} axes")
        return self.sizes * (axes // len(self.sizes))

    def __str__(self) -> str:
        return " x ".join(f"{size:g}" for size in self.sizes) + f" {self.unit}" * (self.unit != "unit")

    def converted(self, unit: str) -> "Spacing":
        """In another unit; as it is if either is no known length."""
        sizes = tuple(in_unit(size, self.unit, unit) for size in self.sizes)
        return self if math.isnan(sizes[0]) else Spacing(sizes, unit, self.stretch)


PixelSize = Spacing | str | float | Sequence[float]


def as_spacing(size: PixelSize | None) -> Spacing:
    """From a number, a number for each axis, or text such as "0.65um" or "2 x 0.5 x 0.5 mm"."""
    if size is None or isinstance(size, Spacing):
        return size or Spacing()
    parts: Any = size
    unit = ""
    if isinstance(size, str):
        if re.fullmatch(r"\d+,\d+\D*", size.strip()):
            raise UsageError(f"--pixel-size {size}: write decimals with a point, or two sizes as YxX")
        match = _WRITTEN.fullmatch(size.strip())
        parts, unit = (re.split("[,x]", match[1]), match[2]) if match else ((), "")
    try:
        sizes = tuple(map(float, parts if isinstance(parts, Iterable) else [parts]))
    except (TypeError, ValueError):
        sizes = ()
    if not 1 <= len(sizes) <= 3 or not all(0 < value < math.inf for value in sizes):
        raise UsageError(f"--pixel-size {size}: expected a positive number with any unit, such as 0.65um")
    return Spacing(sizes, unit_name(unit or "unit"))


def unit_name(unit: str) -> str:
    """One spelling of each unit. That of micrometres is "um", which survives any spreadsheet."""
    return _SPELLINGS.get(unicodedata.normalize("NFKC", unit).strip().lower(), unit.strip())


def in_unit(size: float, unit: str, wanted: str) -> float:
    """NaN if the two units cannot be compared."""
    if unit == wanted:
        return size
    return float(f"{size * _METRES.get(unit, math.nan) / _METRES.get(wanted, math.nan):.12g}")
