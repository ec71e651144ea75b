"""The one pass over a dataset's files when it is opened: image sizes and mask values."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from PIL import Image

from segmenter.errors import SegmenterError
from segmenter.io.decode import pillow_header, read_header
from segmenter.io.masks import CLEAR
from segmenter.io.pixels import check_size
from segmenter.io.rasters import read_axes
from segmenter.io.text import counted
from segmenter.labelled.alignment import Fit
from segmenter.labelled.layouts.formats.labelme import embedded_image
from segmenter.labelled.layouts.layout import UNDRAWN, Layout, MaskFile, Pair, listed
from segmenter.labelled.legend.counts import MaskCounts
from segmenter.labelled.stacks import Pages, StackMask, few_pages_are_drawn, marked_pages, match_pages


def scan(
    pairs: list[Pair],
    frame: str | None,
    max_pixels: float,
    progress: Callable[[int, int], None] | None,
    axes: str | None = None,
) -> tuple[list[Fit], list[MaskCounts]]:
    """Read each annotation once. One that gives no size is drawn in `frame`, by default upright."""
    fits, per_mask = [], []
    for done, pair in enumerate(pairs, 1):
        picture = picture_of(pair.image)
        header = read_header(picture) if isinstance(picture, Path) else pillow_header(picture)
        pages = Pages()
        if (
            isinstance(picture, Path)
            and (axes or header.pages * header.bands > 1)
            and (stored := read_axes(picture))
        ):
            stored = stored.named(axes, picture) if axes else stored
            stored, pages = match_pages(picture, stored, pair.annotation.path, max_pixels)
            header = replace(header, stored_shape=stored.plane)
        check_size(pair.image, header.shape, max_pixels)
        if pages.shape:
            pair = replace(pair, annotation=StackMask(pair.annotation.path))
        elif isinstance(pair.annotation, MaskFile) and _has_class_planes(pair.annotation.path):
            pair = replace(pair, annotation=replace(pair.annotation, one_hot=True))
        is_stored = frame == "stored" or pages.shape
        mask = pair.annotation.read(header.stored_shape if is_stored else header.shape, max_pixels)
        if pages.shape:
            fits.append(Fit(pair, header, header.shape, pages, marked_pages(mask, pages.shape)))
        else:
            fits.append(Fit(pair, header, (mask.values.shape[0], mask.values.shape[1]), pages))
        per_mask.append(MaskCounts.of(pair.annotation.path, mask))
        if progress:
            progress(done, len(pairs))
    return fits, per_mask


def set_aside_empty(
    fits: list[Fit], per_mask: list[MaskCounts], layout: Layout, skip: bool, root: Path
) -> tuple[list[Fit], list[MaskCounts], list[str]]:
    """If `skip`, drop the images with nothing marked. Tools export unfinished images so, hence a note."""
    is_drawn = layout.drawn is not None
    empty = [
        set(mask.values.tolist()) == {UNDRAWN} if is_drawn else set(mask.colours.tolist()) <= {0, CLEAR}
        for mask in per_mask
    ]
    images = [fit.pair.image for fit, is_empty in zip(fits, empty, strict=True) if is_empty]
    if not skip:
        what = "Images with no annotation, taken as all background unless --skip-empty leaves them out"
        return fits, per_mask, listed(what, images, root) if is_drawn else []
    if all(empty):
        raise SegmenterError(f"{root}: nothing is marked in any image")
    kept = [position for position, is_empty in enumerate(empty) if not is_empty]
    notes = listed("Images with nothing marked, left out", images, root)
    return [fits[n] for n in kept], [per_mask[n] for n in kept], notes


def picture_of(path: Path) -> Path | Image.Image:
    """An image file, or the image inside a LabelMe file."""
    return embedded_image(path) if path.suffix.lower() == ".json" else path


def settle_pages(fits: list[Fit], skip_empty: bool, painted: bool) -> tuple[list[Fit], bool, list[str]]:
    """The choices that need all the stacks: their channels, and whether empty pages are unlabelled."""
    notes, flat = [], [fit for fit in fits if not fit.pages.shape]
    if len(counts := {fit.pages.channels for fit in flat}) > 1 or painted:
        fits = [fit if fit.pages.shape else replace(fit, pages=Pages()) for fit in fits]
    elif count := max(counts, default=0):
        notes.append(f"Each image's {count} pages are taken as channels; if they are not, use --axes ZYX")
    marked = [fit.marked for fit in fits if fit.marked is not None]
    if skipped := bool(marked) and (skip_empty or few_pages_are_drawn(marked)):
        empty = counted(sum(int((~pages).sum()) for pages in marked), "page")
        notes.append(f"Taken as not labelled: {empty} in which nothing is marked")
    return fits, skipped, notes


def _has_class_planes(mask: Path) -> bool:
    if mask.suffix.lower() not in (".tif", ".tiff"):
        return False
    header = read_header(mask)
    return header.pages > 1 or header.bands > 1
