"""One image, from its file to the files of its result."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import solver
from segmenter.arrays.resample import resize_plane
from segmenter.cli.measuring import Measuring
from segmenter.energy.problem import Problem
from segmenter.errors import SegmenterError, TooLargeError
from segmenter.io.opening import Reading
from segmenter.io.pixels import DEFAULT_MAX_PIXELS, notice
from segmenter.io.provenance import Stamp
from segmenter.methods.base import Loaded, Method
from segmenter.methods.usual import suited
from segmenter.outputs.cutout import with_cutout
from segmenter.outputs.files import (
    Outputs,
    grey_picture,
    save_png,
    write_probabilities,
)
from segmenter.outputs.layers import Origin
from segmenter.outputs.writing import write_result
from segmenter.result import Result

SMOOTHING = 0.1
"""The fixed mu of the smoothed picture."""
_IN_BLOCKS = (
    "There is no limit for a tiled or chunked file under a model with --keep-scale or --stack, without "
    "--cutout, --report or --save options"
)


@dataclass(frozen=True)
class Job:
    """Called with an image's path and its outputs; returns what `--json` prints."""

    method: Method
    max_pixels: float = DEFAULT_MAX_PIXELS
    background: str | None = None  # a class's name or number
    measuring: Measuring = field(default_factory=Measuring)
    min_confidence: float = 0.0
    axes: str | None = None
    soft_edges: bool = False

    def reading(self, outputs: Outputs) -> Reading:
        return Reading(self.axes, self.max_pixels, self.measuring.pixel_size, outputs.series)

    def __call__(self, item: tuple[Path, Outputs]) -> dict[str, Any]:
        (path, outputs), paths = item, item[1].paths
        reading = self.reading(outputs)
        method, opened = suited(self.method, path, reading) if outputs.stacked else (self.method, path)
        try:
            loaded, stamp = method.load(opened, reading), outputs.stamp(path)
        except TooLargeError as error:
            raise SegmenterError(f"{error}. {_IN_BLOCKS}") from None
        if isinstance(loaded, Loaded) and paths.keys() & {"smoothed", "probabilities", "report"}:
            problem = loaded.pose()
            result = loaded.with_objects(problem.solve(self.method.energy))
            self._write_extras(stamp, problem, paths)
        else:
            result = loaded.segment()
        result, image, source = result.above(self.min_confidence), loaded.picture, loaded.source
        if result.missing is not None and result.missing.all():
            notice(f"{source.name}: has no data in any pixel, so none is labelled")
        if "cutout" in paths:
            result = with_cutout(result, loaded, self.background, self.soft_edges)
        write_result(image, result, paths, Origin(stamp, source.scale(), reading.spacing))
        if paths.keys() & {"table", "outlines"}:
            return describe(result) | {
                "objects": self.measuring.write(source, result, paths, stamp, self.background)
            }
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
    outcome, legend, (confidence, unsure) = result.outcome, result.legend, result.sureness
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
        "mean_confidence": round(confidence, 4),
        "unsure": round(unsure, 4),
        "unlabelled": round(max(0.0, 1 - sum(result.shares.values())), 6),
        "energy": result.energy,
        "value": outcome.value,
        "gap": outcome.gap,
        "certified": outcome.certified,
        "moves": outcome.moves,
        "outcome": str(outcome),
        "seconds": {stage: round(seconds, 4) for stage, seconds in result.seconds.items()},
    }
