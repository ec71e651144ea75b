"""The one pass over a dataset's files when it is opened: image sizes and mask values."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from PIL import Image

from segmenter.errors import SegmenterError
from segmenter.io.axes import colours_may_be_pages, named, settled
from segmenter.io.masks import CLEAR
from segmenter.io.opening import open_source
from segmenter.io.pixels import check_size, notice
from segmenter.io.source import UNKNOWN, Source
from segmenter.io.text import counted, some
from segmenter.labelled.alignment import Fit
from segmenter.labelled.layouts.formats.drawing import Drawing
from segmenter.labelled.layouts.formats.labelme import embedded_image
from segmenter.labelled.layouts.formats.painted import PaintedMask
from segmenter.labelled.layouts.layers import Layers
from segmenter.labelled.layouts.layout import UNDRAWN, Layout, MaskFile, Pair, listed
from segmenter.labelled.layouts.local_classes import LocalMask
from segmenter.labelled.legend.counts import MaskCounts
from segmenter.labelled.stacks import Pages, few_pages_are_drawn, marked_pages, match_pages


def scan(
    pairs: list[Pair],
    frame: str | None,
    max_pixels: float,
    progress: Callable[[int, int], None] | None,
    axes: str | None = None,
) -> tuple[list[Fit], list[MaskCounts]]:
    """Read each annotation once. One that gives no size is drawn in `frame`, by default upright."""
    fits, per_mask = [], []
    are_placed = any(isinstance(pair.annotation, Drawing) and pair.annotation.is_placed for pair in pairs)
    for done, pair in enumerate(pairs, 1):
        image = open_source(picture_of(pair.image), pair.series)
        pair, image, pages = _with_pages(pair, named(image, axes) if axes else image, are_placed, max_pixels)
        check_size(pair.image, (header := image.header).shape, max_pixels)
        is_stored = frame == "stored" or (pages.shape and not pages.drawn)
        shape = (*pages.shape, *(header.stored_shape if is_stored else header.shape))
        mask = pair.annotation.read(shape, max_pixels)
        if pages.shape:
            is_drawn = not isinstance(pair.annotation, MaskFile)
            plane = shape[-2:] if pages.drawn else header.shape
            fits.append(
                Fit(pair, header, (plane[0], plane[1]), pages, marked_pages(mask, pages.shape, is_drawn))
            )
        else:
            fits.append(Fit(pair, header, (mask.values.shape[0], mask.values.shape[1]), pages))
        per_mask.append(MaskCounts.of(pair.annotation.path, mask, pages.shape))
        if progress:
            progress(done, len(pairs))
    return fits, per_mask


def _with_pages(pair: Pair, image: Source, are_placed: bool, max_pixels: float) -> tuple[Pair, Source, Pages]:
    """`are_placed` says that some shapes of the dataset name their pages."""
    annotation = pair.annotation
    if isinstance(annotation, Drawing) and are_placed:
        stack = settled(image, 0, True)
        pair = replace(pair, annotation=annotation.on(stack))
        if stack.pages:
            return pair, stack, Pages.of(stack, drawn=True)
    if isinstance(annotation, PaintedMask) and annotation.pages:
        return pair, settled(image), Pages.of(settled(image), drawn=True)
    mask = None
    if isinstance(annotation, MaskFile | LocalMask | Layers):
        grid = image.scale().grid if image.usual_stack else None
        pair = replace(pair, annotation=replace(annotation, grid=grid))
        mask = MaskFile(annotation.path, getattr(annotation, "series", None), grid)
    found, pages = match_pages(image, mask, max_pixels)
    if colours_may_be_pages(image) and pages.shape:
        notice("Planes that have a mask each are taken as slices; if they are colours, use --axes CYX")
    return pair, found, pages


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
        fits = [
            fit if fit.pages.shape else replace(fit, pages=fit.pages._replace(channels=0)) for fit in fits
        ]
    elif count := max(counts, default=0):
        notes.append(f"Each image's {count} pages are taken as channels; if they are not, use --axes ZYX")
    if partly := [fit.pair.image.name for fit in fits if fit.pages.first_only and not fit.pages.channels]:
        notes.append(f"Only the first page is labelled, as the annotation names none, in {some(partly, 3)}")
    if any(fit.pages.drawn and UNKNOWN in fit.pages.axes for fit in fits):
        notes.append("The pages that shapes lie on are taken as slices; if they are channels, use --axes CYX")
    marked = [fit.marked for fit in fits if fit.marked is not None]
    least = 1 if any(fit.pages.drawn for fit in fits) else 2
    if painted:  # whose masks say which pixels are unlabelled
        return fits, bool(marked), notes
    if skipped := bool(marked) and (skip_empty or few_pages_are_drawn(marked, least)):
        empty = counted(sum(int((~pages).sum()) for pages in marked), "page")
        notes.append(f"Taken as not labelled: {empty} in which nothing is marked")
    return fits, skipped, notes
