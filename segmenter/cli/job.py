"""One image, from its file to the files of its result."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import solver
from segmenter.arrays.resample import resize_plane
from segmenter.arrays.spacing import Spacing
from segmenter.cli.measuring import Measuring
from segmenter.energy.problem import Problem
from segmenter.io.calibration import read_spacing
from segmenter.io.images import DEFAULT_MAX_PIXELS, read_rgba
from segmenter.io.provenance import Stamp
from segmenter.io.rasters import Reading, read_raster
from segmenter.methods.base import Loaded, Method
from segmenter.methods.trained import Trained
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
    axes: str | None = None

    def __call__(self, item: tuple[Path, Outputs]) -> dict[str, Any]:
        source, paths = item[0], item[1].paths
        reading = Reading(self.axes, self.max_pixels, self.measuring.pixel_size)
        loaded, stamp = self.method.load(source, reading), Stamp.of(source)
        if isinstance(loaded, Loaded) and paths.keys() & {"smoothed", "probabilities", "report"}:
            problem = loaded.pose()
            result = problem.solve(self.method.energy)
            self._write_extras(stamp, problem, paths)
        else:
            result = loaded.segment()
        result, image = result.above(self.min_confidence), loaded.picture
        if cutout := paths.pop("cutout", None):
            rgba = (
                read_rgba(source, max_pixels=self.max_pixels) if read_raster(source, reading).pixels else None
            )
            save_png(cutout_picture(image if rgba is None else rgba, result, self.background), cutout, stamp)
        if result.stack:
            from segmenter.outputs.stack_files import write_stacks

            spacing = reading.spacing or read_spacing(source, 3) or read_spacing(source) or Spacing()
            write_stacks(image, result, spacing, paths, stamp)
        else:
            write_pictures(image, result, paths, stamp)
        if paths.keys() & {"table", "outlines"}:
            channels = self.method.model.channels if isinstance(self.method, Trained) else 0
            count = self.measuring.write(source, result, paths, stamp, self.background, reading, channels)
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
        "width": result.indices.shape[-1],
        "height": result.indices.shape[-2],
        **(
            {"stack": result.stack, "axes": result.axes, "shape": list(result.indices.shape)}
            if result.stack
            else {}
        ),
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
