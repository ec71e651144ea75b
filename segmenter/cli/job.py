"""One image, from its file to the files of its result."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import solver
from segmenter.arrays.resample import resize_plane
from segmenter.cli.measuring import Measuring
from segmenter.energy.problem import Problem
from segmenter.io.images import DEFAULT_MAX_PIXELS, read_image, read_rgba
from segmenter.io.provenance import Stamp
from segmenter.methods.base import Method
from segmenter.outputs.files import (
    Outputs,
    cutout_picture,
    grey_picture,
    save_png,
    write_pictures,
    write_probabilities,
)
from segmenter.result import Result

SMOOTHING = 0.1
"""The fixed mu of the smoothed picture."""
UNSURE = 0.5
"""Below this confidence a label is more likely wrong than right."""


@dataclass(frozen=True)
class Job:
    """Called with an image's path and its outputs; returns what `--json` prints."""

    method: Method
    max_pixels: float = DEFAULT_MAX_PIXELS
    background: str | None = None  # a class's name or number
    measuring: Measuring = field(default_factory=Measuring)
    min_confidence: float = 0.0

    def __call__(self, item: tuple[Path, Outputs]) -> dict[str, Any]:
        source, paths = item[0], item[1].paths
        image = read_image(source, max_pixels=self.max_pixels)
        stamp = Stamp.of(source)
        if paths.keys() & {"smoothed", "probabilities", "report"}:
            problem = self.method.pose(image)
            result = problem.solve(self.method.energy)
            self._write_extras(stamp, problem, paths)
        else:
            result = self.method.segment(image)
        result = result.above(self.min_confidence)
        if cutout := paths.pop("cutout", None):
            rgba = read_rgba(source, max_pixels=self.max_pixels)
            save_png(cutout_picture(image if rgba is None else rgba, result, self.background), cutout, stamp)
        write_pictures(image, result, paths, stamp)
        if paths.keys() & {"table", "outlines"}:
            count = self.measuring.write(source, result, paths, stamp, self.background, self.max_pixels)
            return describe(result) | {"objects": count}
        return describe(result)

    def _write_extras(self, stamp: Stamp, problem: Problem, paths: dict[str, Path]) -> None:
        if "smoothed" in paths:
            x = solver.smoothed(problem.two_label_energy(self.method.energy), SMOOTHING)
            plane = resize_plane(np.reshape(x, problem.small.shape[:2]), problem.image.shape)
            save_png(grey_picture(plane), paths["smoothed"], stamp)
        if "probabilities" in paths:
            write_probabilities(
                problem.belief.probabilities, problem.small.shape, paths["probabilities"], stamp
            )
        if "report" in paths:
            from segmenter.report import write_image_report

            write_image_report(stamp.name, problem, paths["report"], stamp)


def describe(result: Result) -> dict[str, Any]:
    """A result as plain data."""
    outcome, legend = result.outcome, result.legend
    return {
        "width": result.indices.shape[1],
        "height": result.indices.shape[0],
        "classes": [
            {"number": legend[index].number, "name": legend[index].name, "share": round(share, 6)}
            for index, share in result.shares.items()
        ],
        "mean_confidence": round(float(result.confidence.mean(dtype=np.float64)), 4),
        "unsure": round(np.count_nonzero(result.confidence < UNSURE) / result.confidence.size, 4),
        "unlabelled": round(max(0.0, 1 - sum(result.shares.values())), 6),
        "energy": result.energy,
        "value": outcome.value,
        "gap": outcome.gap,
        "certified": outcome.certified,
        "moves": outcome.moves,
        "outcome": str(outcome),
        "seconds": {stage: round(seconds, 4) for stage, seconds in result.seconds.items()},
    }
