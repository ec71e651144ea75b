"""The subject on a transparent background."""

from dataclasses import replace

import numpy as np
from PIL import Image

from segmenter.io.images import with_alpha
from segmenter.methods.base import Ready
from segmenter.objects.background import kept_in_cutout
from segmenter.result import Result


def cutout_picture(
    image: np.ndarray, result: Result, background: str | int | None = None, soft_edges: bool = False
) -> Image.Image:
    """An RGB or RGBA image, transparent (and blank) also wherever it has the `background` class."""
    kept = kept_in_cutout(result, background)
    if soft_edges:
        from segmenter.matting.matte import matte

        fixed = result.kept_indices < 0
        if result.marks is not None:
            fixed |= result.marks >= 0
        return Image.fromarray(matte(image, kept, result.confidence, fixed))
    picture = Image.new("RGBA", kept.shape[::-1])
    picture.paste(Image.fromarray(image), mask=Image.fromarray(kept.view(np.uint8) * np.uint8(255)))
    return picture


def with_cutout(
    result: Result, loaded: Ready, background: str | int | None = None, soft_edges: bool = False
) -> Result:
    """The result with its `cutout`, in the colours and with any transparency that the image has."""
    source = loaded.source
    if (shown := with_alpha(source)) is None:
        shown = source.shown() if source.display.has_table else loaded.picture
    return replace(result, cutout=np.array(cutout_picture(shown, result, background, soft_edges)))
