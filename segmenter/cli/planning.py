"""What `segment IMAGE` does with each source, and which files it gives."""

from dataclasses import dataclass
from pathlib import Path

from segmenter.io.axes import named
from segmenter.io.finding import Listed
from segmenter.io.source import Source
from segmenter.methods.base import Method
from segmenter.methods.usual import stack_of


@dataclass(frozen=True)
class Planner:
    method: Method
    axes: str | None = None
    in_one_piece: bool = False  # a file is asked for that only a single page, read whole, can give

    def __call__(self, path: Path, source: Source) -> Listed:
        stacked = not self.in_one_piece and bool(stack_of(self.method, source, self.axes))
        scale = (named(source, self.axes) if self.axes else source).scale()
        form, also = "nifti" if scale.grid else "zarr" if scale.multiscale else "", []
        if form:
            also += ["placed_objects"]
        if scale.place and not stacked:
            also += ["map_mask", "map_confidence", "map_outlines"]
        if scale.frame_rate and stacked:
            also += ["video_overlay"]
        return Listed.of(path, source, stacked)._replace(form=form, also=tuple(also))
