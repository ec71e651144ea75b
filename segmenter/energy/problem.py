"""The energy of one image, and its minimisation. Probabilities from any source enter here."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import NamedTuple

import numpy as np

import solver
from segmenter.arrays.colour import as_picture, to_lab
from segmenter.arrays.neighbours import IN_VOLUME, grid_edges
from segmenter.arrays.resample import (
    resize_image,
    resize_labels,
    resize_plane,
    resize_planes,
    shape_within,
    shrink_marks,
)
from segmenter.classes import Classes
from segmenter.energy.colour_term import colour_costs
from segmenter.energy.confidence import Calibration, confidence_features
from segmenter.energy.grid import grid_weights
from segmenter.energy.regions import grow_regions, region_impurity, region_minima
from segmenter.energy.strength import local_strength
from segmenter.energy.upscale import upscale_labels
from segmenter.errors import UsageError
from segmenter.result import Outcome, Result
from segmenter.settings import Settings, check_energy

LEAST_PROBABILITY = np.float32(1e-3)
PLAUSIBLE = 0.5
"""A class is tried only if somewhere it has this share of the leading class's probability."""
SLACK = 1.3
"""An image up to this many times the settings' area is solved as it is."""


class Belief(NamedTuple):
    """What is known about an image before the energy is applied."""

    probabilities: np.ndarray  # K x h x w, at any resolution, over the image's extent
    classes: Classes
    marks: np.ndarray | None = None  # H x W: the class index that a pixel must have, or -1
    seconds: float = 0.0  # the time that it took to find out
    anchors: np.ndarray | None = None  # as `marks`, at any resolution, but guessed: they bind only the solve
    boundaries: np.ndarray | None = None  # at any resolution, as in a classifier's `Prediction`
    familiar: np.ndarray | None = None
    spacing: tuple[float, ...] | None = None  # of a volume's voxels along z, y and x


class Solution(NamedTuple):
    """A minimiser at the size of the solve."""

    indices: np.ndarray
    features: np.ndarray
    outcome: Outcome


def solve_shape(shape: tuple[int, ...], settings: Settings) -> tuple[int, int]:
    """The size at which the energy of an image is built."""
    return (
        (shape[0], shape[1])
        if shape[0] * shape[1] <= SLACK * settings.area
        else shape_within(shape, settings.area)
    )


class Problem:
    """An image with its class probabilities. The grid and the regions are built once, when first needed.

    A volume is Z x H x W x 3. It is solved at its own size, which all parts of its belief must have.
    """

    def __init__(
        self,
        image: np.ndarray,
        belief: Belief,
        settings: Settings,
        calibrations: Mapping[str, Calibration] | None = None,
        seed: int = 0,
    ) -> None:
        self.image, self.belief, self.settings, self.seed = as_picture(image), belief, settings, seed
        self.calibrations = calibrations or {}
        self.missing: np.ndarray | None = None  # H x W: pixels to leave unlabelled
        self.seconds = {"classifier": belief.seconds}
        with self._timed("unary"):
            shape = image.shape if image.ndim == 4 else solve_shape(image.shape, settings)
            self.small = resize_image(self.image, shape)
            marks = None if belief.marks is None else shrink_marks(belief.marks, self.small.shape)
            if belief.anchors is not None:
                anchors = resize_labels(belief.anchors, self.small.shape)
                marks = anchors if marks is None else np.where(marks < 0, anchors, marks)
            self._tried = _plausible(belief)
            self._probabilities = resize_planes(belief.probabilities[self._tried], self.small.shape)
            self._marks = (
                None
                if marks is None
                else np.where(marks < 0, -1, np.searchsorted(self._tried, marks)).ravel()
            )

    @contextmanager
    def _timed(self, stage: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.seconds[stage] = time.perf_counter() - start

    @cached_property
    def grid(self) -> tuple[np.ndarray, np.ndarray]:
        """Edges between the pixels of `small`, and their weights before `grid_weight`."""
        with self._timed("grid"):
            connectivity, learnt = self.settings.connectivity, self.settings.learnt_edges
            if self.small.ndim == 4:
                connectivity = IN_VOLUME[connectivity]
            return grid_edges(self.small.shape, connectivity), grid_weights(
                self._lab,
                connectivity,
                boundaries=self._boundaries,
                learnt=learnt,
                spacing=self.belief.spacing,
            )

    @cached_property
    def regions(self) -> solver.Groups:
        """Regions of `small`."""
        with self._timed("regions"):
            return grow_regions(self.small, self.settings, self.seed, self._boundaries, self.belief.spacing)

    @cached_property
    def _lab(self) -> np.ndarray:
        return to_lab(self.small)

    @cached_property
    def _boundaries(self) -> np.ndarray | None:
        if self.belief.boundaries is None or not self.settings.learnt_edges:
            return None
        return resize_plane(self.belief.boundaries, self.small.shape)

    @cached_property
    def strength(self) -> np.ndarray:
        """The factor of the smoothing at each pixel of `small`."""
        return local_strength(
            self._probabilities, self.settings.full_support, self.belief.spacing, self.settings.thin_power
        ).ravel()

    def reweighted(self, belief: Belief, settings: Settings) -> "Problem":
        """With other probabilities or weights. It shares the grid and the regions if they are the same."""
        other = Problem(self.image, belief, settings, self.calibrations, self.seed)
        other.missing = self.missing
        weights = {
            name: getattr(settings, name)
            for name in (
                "unary_weight",
                "grid_weight",
                "region_weight",
                "full_support",
                "thin_power",
                "region_purity",
                "colour_weight",
            )
        }
        if self.settings.changed(**weights) == settings and belief.boundaries is self.belief.boundaries:
            other.__dict__ |= {
                name: self.__dict__[name] for name in ("grid", "regions", "_lab") if name in self.__dict__
            }
        return other

    def _costs(self, energy: str) -> np.ndarray:
        settings = self.settings
        costs = -settings.unary_weight * np.log(self._probabilities + LEAST_PROBABILITY)
        costs = np.ascontiguousarray(costs.reshape(len(costs), -1).T, dtype=np.float64)
        if energy != "unary" and settings.colour_weight:
            # Little smoothing is left to clean up after it where classes are thin.
            share = 0.4 + 0.6 * self.strength[:, None] if settings.full_support else 1
            costs += settings.colour_weight * share * colour_costs(self._lab, self._probabilities)
        if self._marks is not None:
            # More than all other terms together can offer one pixel, so a marked pixel never moves.
            barrier = (
                1
                + 12 * settings.colour_weight
                + 10 * settings.unary_weight
                + 8 * settings.grid_weight
                + 100 * settings.region_weight
            )
            marked = np.flatnonzero(self._marks >= 0)
            costs[marked] = barrier
            costs[marked, self._marks[marked]] = 0
        return costs

    def _add_terms(self, target: solver.Energy | solver.LabelEnergy, energy: str) -> None:
        settings = self.settings
        if energy != "unary" and settings.grid_weight:
            edges, weights = self.grid
            if settings.full_support:
                weights = weights * np.minimum(
                    self.strength.take(edges[:, 0]), self.strength.take(edges[:, 1])
                )
            target.add_cut(edges, settings.grid_weight * weights)
        if energy == "regions" and settings.region_weight:
            regions = self.regions
            weights = settings.region_weight / settings.region_cover / regions.sizes
            if settings.full_support:
                weights = weights * region_minima(regions, self.strength) ** 1.5
            if settings.region_purity:
                impurity = region_impurity(regions, self._probabilities, self._boundaries)
                weights = weights * np.exp(-settings.region_purity * impurity)
            target.add_regions(regions, weights)

    def two_label_energy(self, energy: str = "regions") -> solver.Energy:
        """With two classes: the paper's function of the set of `small`'s pixels that are in the second."""
        if (count := len(self.belief.classes)) != 2:
            raise UsageError(
                f"the two-label energy and its smoothed x need two classes, not {count}; try --class"
            )
        costs = self._costs(energy)
        function = solver.Energy(costs[:, 1] - costs[:, 0])
        self._add_terms(function, energy)
        return function

    def _minimise(
        self, energy: str, start: np.ndarray | None = None
    ) -> tuple[np.ndarray, solver.LabelEnergy, Outcome]:
        """Each pixel's position among the classes tried, and the function that this minimises."""
        check_energy(energy)
        function = solver.LabelEnergy(self._costs(energy))
        if len(self._tried) > 1:
            self._add_terms(function, energy)
        else:  # nothing can be cut
            self.seconds = self.seconds | {
                stage: self.seconds.get(stage, 0.0) for stage in ("grid", "regions")
            }
        with self._timed("solve"):
            exact = len(self.belief.classes) == 2
            found = solver.expand(function, start, max_sweeps=0 if energy == "unary" and not exact else None)
        outcome = (
            Outcome(found.value, found.gap, found.certified)
            if exact
            else Outcome(found.value, moves=found.moves)
        )
        return found.labels, function, outcome

    def labels(self, energy: str = "regions", start: np.ndarray | None = None) -> np.ndarray:
        """Class indices at the size of `small`. `start` is an earlier answer to a similar problem."""
        first = None if start is None else np.searchsorted(self._tried[:-1], start.ravel())
        return self._tried[self._minimise(energy, first)[0]].reshape(self.small.shape[:-1])

    def minimise(self, energy: str = "regions") -> Solution:
        """As `labels`, with the features that predict their confidence."""
        labels, function, outcome = self._minimise(energy)
        with self._timed("confidence"):
            plane = labels.reshape(self.small.shape[:-1])
            known = confidence_features(self._probabilities, plane, function.local_costs(labels))
        return Solution(self._tried.astype(np.int16)[plane], known, outcome)

    def solve(self, energy: str = "regions") -> Result:
        """Minimise the named terms, and bring the result to the image's size."""
        solution = self.minimise(energy)
        with self._timed("edges"):
            indices = upscale_labels(solution.indices, self.image, self.settings.outline_smoothing)
            confidence = self.calibrations.get(energy, Calibration()).confidence(solution.features)
            if self.belief.familiar is not None:
                confidence *= resize_plane(self.belief.familiar, confidence.shape)
            confidence = resize_plane(confidence, indices.shape)
            if (marks := self.belief.marks) is not None:
                np.copyto(indices, marks, where=marks >= 0)
                confidence[marks >= 0] = 1
        unused = {"unary": ("grid", "regions"), "pairwise": ("regions",)}.get(energy, ())
        seconds = {stage: time for stage, time in self.seconds.items() if stage not in unused}
        result = Result(
            indices, confidence, self.belief.classes, energy, solution.outcome, seconds, marks=marks
        )
        return result.without(self.missing)


def _plausible(belief: Belief) -> np.ndarray:
    """The indices of the classes worth trying."""
    probabilities = belief.probabilities
    if len(probabilities) == 2:
        return np.arange(2)
    bar = PLAUSIBLE * probabilities.max(axis=0)
    worth = np.array([(plane >= bar).any() for plane in probabilities])
    if belief.marks is not None:
        worth[np.unique(belief.marks[belief.marks >= 0])] = True
    return np.flatnonzero(worth)
