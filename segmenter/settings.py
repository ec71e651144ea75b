"""The parameters of the energy. Training fits them and a model stores them."""

import math
from dataclasses import dataclass, fields, replace
from typing import Any

from segmenter.errors import UsageError

ENERGIES = ("unary", "pairwise", "regions")
"""The terms in use: the class probabilities only, plus the grid, or plus the grid and the regions."""
LARGEST_SOLVE = 1_000_000
"""The most pixels to which fine probabilities or a small box raise the area of a solve."""


@dataclass(frozen=True)
class Settings:
    """The energy is a weighted sum of -log p, the edges cut, and the disagreement within regions."""

    area: int = (
        160_000  # a larger image is solved at this many pixels, then its edges are placed at full size
    )
    unary_weight: float = 1.0
    grid_weight: float = 8.0
    region_weight: float = 14.0
    connectivity: int = 8
    region_tolerance: float = 0.08  # distance from the seed's colour, in the HSV cone
    region_radius: float = 14.0  # typical, in pixels
    region_cover: float = 3.0  # regions over the average pixel
    # Each of the next five is off at 0, which gives the paper's energy.
    full_support: float = 0.0  # classes with less evidence for each pixel of outline are smoothed less
    learnt_edges: float = 0.0  # the share of an edge's weight that comes from predicted boundaries alone
    region_purity: float = 0.0  # how quickly a region's weight falls as it seems to hold several classes
    colour_weight: float = 0.0  # of a pixel's class being common among pixels of its colour
    outline_smoothing: float = 0.0  # of enlarged labels, where colour does not place the outline
    thin_power: float = 1.0  # with `full_support`, how sharply the strength falls as a class gets thin

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if not 0 <= value <= 1e9 or not math.isfinite(value):
                raise UsageError(f"{field.name.replace('_', ' ')} must be between 0 and 1e9, not {value}")
        if self.learnt_edges > 1:
            raise UsageError(f"learnt edges must be between 0 and 1, not {self.learnt_edges}")
        if self.connectivity not in (4, 8):
            raise UsageError(f"connectivity is 4 or 8, not {self.connectivity}")
        if min(self.area, self.region_tolerance, self.region_radius) <= 0 or not 1 <= self.region_cover <= 32:
            raise UsageError(
                "area, region tolerance and region radius must be above 0, and region cover 1 to 32"
            )

    def changed(self, **changes: Any) -> "Settings":
        """A copy with the given fields changed; None leaves a field as it is."""
        if unknown := changes.keys() - {field.name for field in fields(self)}:
            raise TypeError(f"unexpected keyword argument '{min(unknown)}'")
        return replace(self, **{name: value for name, value in changes.items() if value is not None})

    def zoomed(self, factor: float) -> "Settings":
        """The same energy on a grid with `factor` times as many pixels along a side."""
        lengths = ("grid_weight", "region_radius", "full_support")
        return self.changed(**{name: factor * getattr(self, name) for name in lengths})

    def weakened(self, factor: float) -> "Settings":
        """With the grid and the regions at this share of their weights, if it is below 1."""
        factor = min(1.0, factor)
        return self.changed(grid_weight=factor * self.grid_weight, region_weight=factor * self.region_weight)

    def overridden(self, edges: str | None = None, **changes: Any) -> "Settings":
        """As `changed`, for a user's choices. A weight that is given holds everywhere, with nothing added."""
        if edges not in (None, "learnt", "contrast"):
            raise UsageError(f"edges are 'learnt' or 'contrast', not '{edges}'")
        if edges == "contrast":
            # Learnt edges and purity make outlines cheaper, so weights that were fitted with them are larger.
            factor = 1 - 1.5 * min(self.learnt_edges, 0.4)
            plain = self.changed(
                grid_weight=factor * self.grid_weight,
                full_support=factor * self.full_support,
                region_weight=self.region_weight / (4 if self.region_purity else 1),
                learnt_edges=0.0,
                region_purity=0.0,
            )
            return plain.overridden(**changes)
        if any(changes.get(name) is not None for name in ("grid_weight", "region_weight")):
            return self.changed(full_support=0.0, colour_weight=0.0).changed(**changes)
        return self.changed(**changes)


def check_energy(energy: str) -> None:
    if energy not in ENERGIES:
        raise UsageError(f"unknown energy '{energy}'; choose from {', '.join(ENERGIES)}")
