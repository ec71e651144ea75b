"""What `segment IMAGE` does with each source, and which files it gives."""

from dataclasses import dataclass, replace
from pathlib import Path

from segmenter.io.axes import named, settled
from segmenter.io.finding import Listed
from segmenter.io.pixels import DEFAULT_MAX_PIXELS
from segmenter.io.source import Source
from segmenter.methods.base import Method
from segmenter.methods.large.choosing import division_of
from segmenter.methods.trained import Trained
from segmenter.methods.usual import stack_of


@dataclass(frozen=True)
class Planner:
    method: Method
    axes: str | None = None
    in_one_piece: bool = False  # a file is asked for that only a single page, read whole, can give
    max_pixels: float = DEFAULT_MAX_PIXELS

    def __call__(self, path: Path, source: Source) -> Listed:
        stacked = not self.in_one_piece and bool(stack_of(self.method, source, self.axes))
        scale = (named(source, self.axes) if self.axes else source).scale()
        listed = Listed.of(path, source, stacked).placed(scale)
        in_blocks = not self.in_one_piece and self._is_large(source)
        if in_blocks and not (stacked or listed.form or scale.place):
            listed = listed._replace(also=(*listed.also, "tiled_mask", "tiled_confidence"))
        return listed._replace(in_blocks=in_blocks)

    def _is_large(self, source: Source) -> bool:
        if not isinstance(self.method, Trained):
            return False
        stack, channels = stack_of(self.method, source, self.axes), self.method.model.channels
        source = named(source, self.axes) if self.axes else settled(source, channels, bool(stack))
        return division_of(replace(self.method, stack=stack), source, self.max_pixels) is not None
