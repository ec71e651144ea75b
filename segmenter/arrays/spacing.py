"""The physical size of a pixel."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from segmenter.errors import UsageError

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_WRITTEN = re.compile(rf"({_NUMBER}(?:\s*[,x]\s*{_NUMBER})*)\s*([^\W\d_]*)")
_MICROMETRES = ("µm", "μm", "\\u00b5m", "micron", "microns", "micrometer", "micrometre")


@dataclass(frozen=True)
class Spacing:
    """The distance between pixels along each axis, in the order (z,) y, x; or one distance for all."""

    sizes: tuple[float, ...] = (1.0,)
    unit: str = "px"

    def along(self, axes: int) -> tuple[float, ...]:
        """A size for each of 2 or 3 axes."""
        if len(self.sizes) not in (1, axes):
            raise UsageError(f"the pixel size has {len(self.sizes)} numbers, but the image has {axes} axes")
        return self.sizes * (axes // len(self.sizes))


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
    """Every spelling of micrometres as "um", which survives any spreadsheet."""
    return "um" if unit.lower() in _MICROMETRES else unit
