"""The size of a source's pixels and their place in the world, as its file gives them."""

import math
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, Literal, NamedTuple

import numpy as np

from segmenter.arrays.spacing import Spacing, in_unit
from segmenter.io.pixels import notice

Length = tuple[float, str]  # with its unit


class Place(NamedTuple):
    """Where an image lies on a map."""

    crs: str  # an OGC name if it has one, or else WKT
    transform: tuple[float, ...]  # a to f: the corner of a pixel is at a x + b y + c, d x + e y + f
    tags: tuple[Any, ...] = ()  # the same as GeoTIFF's tags, in the form that tifffile writes


class Grid(NamedTuple):
    """Where a scan lies in the patient."""

    affine: np.ndarray  # from column, row and slice to right, anterior and superior, as in NIfTI
    shape: tuple[int, ...]  # columns, rows, and any slices and times
    is_oriented: bool = True  # else the file gives only sizes, and the directions are a convention
    header: Any = None  # a NIfTI header that has nothing but the same geometry

    def lengths(self, unit: str) -> dict[str, Length]:
        """Each is taken square to those before it, so that they multiply to the size of a sheared voxel."""
        with np.errstate(all="ignore"):
            sizes = np.abs(np.diag(np.linalg.qr(self.affine[:3, :3], "r")))
        return {axis: (float(f"{size:.6g}"), unit) for axis, size in zip("XYZ", sizes, strict=True)}

    def matches(self, other: "Grid") -> bool:
        """Whether no voxel of one is half a voxel away from its twin in the other."""
        last = np.array([*self.shape, 1][:3]) - 1
        corners = np.array([[*(last * corner), 1] for corner in np.ndindex(2, 2, 2)])
        apart = np.linalg.norm(corners @ (self.affine - other.affine).T, axis=1).max()
        return bool(apart <= np.linalg.norm(self.affine[:3, :2], axis=0).min() / 2)


class Axis(NamedTuple):
    """Of an OME-Zarr image."""

    step: float = 1.0
    origin: float = 0.0  # the centre of the first pixel
    unit: str = ""


class Multiscale(NamedTuple):
    """Of a Zarr store."""

    version: Literal[2, 3]  # of Zarr, for OME's 0.4 and 0.5
    axes: dict[str, Axis]  # by letter
    levels: int = 1


@dataclass(frozen=True, eq=False)
class Scale:
    lengths: dict[str, Length] = field(default_factory=dict)  # along those of Z, Y and X that have one
    usual_depth: Length | None = None  # what the format's own programs take for a missing Z
    stretch: np.ndarray | None = None  # as in `Spacing`
    place: Place | None = None
    problem: str = ""  # why what the file says cannot be used
    grid: Grid | None = None
    multiscale: Multiscale | None = None
    frame_rate: Fraction | None = None  # of a video

    def from_slice(self, number: int) -> "Scale":
        """For the part that begins at this slice."""
        if not self.grid or not number:
            return self
        affine = self.grid.affine.copy()
        affine[:, 3] += number * affine[:, 2]
        return replace(self, grid=self.grid._replace(affine=affine, header=None))

    def along(self, letters: str) -> "Scale":
        """For an image whose Z, Y and X are these axes of the file."""
        lengths = {
            new: self.lengths[old] for new, old in zip("ZYX", letters, strict=True) if old in self.lengths
        }
        return self if letters == "ZYX" else Scale(lengths, problem=self.problem)

    def spacing(self, axes: int = 2) -> Spacing | None:
        """Of a page, or with 3 `axes` of a volume, in the unit of X; None unless the file gives it all."""
        if not set(letters := "ZYX"[-axes:]) <= self.lengths.keys():
            return None
        unit = self.lengths["X"][1]
        sizes = tuple(in_unit(*self.lengths[letter], unit) for letter in letters)
        return (
            Spacing(sizes, unit, self.stretch if axes == 2 else None)
            if all(0 < size < math.inf for size in sizes)
            else None
        )

    def measured_spacing(self, name: object, axes: int) -> Spacing | None:
        """As `spacing`, with a notice if the file has a size that does not serve."""
        if (found := self.spacing(axes)) or not (self.lengths or self.problem):
            return found
        cause = self.problem or "its pixel size is not a positive length along each axis"
        outcome = "sizes are in pixels"
        if self.spacing() and "Z" not in self.lengths:
            cause = "it has a pixel size but no z size"
            if depth := self.usual_depth:
                found = Scale(self.lengths | {"Z": depth}).spacing(axes)
                outcome = f"z is taken as {depth[0]:g} {depth[1]}" if found else outcome
        notice(f"{name}: {cause}, so {outcome}; give the true size with --pixel-size")
        return found
