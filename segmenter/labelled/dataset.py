"""Opening a folder of labelled images as it is."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path

from segmenter.classes import Classes
from segmenter.errors import UsageError
from segmenter.io.axes import check_axes
from segmenter.io.images import DEFAULT_MAX_PIXELS
from segmenter.io.provenance import series_name
from segmenter.labelled.alignment import annotation_turns, check_frame
from segmenter.labelled.class_files import Entry, numbered, read_class_file
from segmenter.labelled.layouts.class_file import find_class_file
from segmenter.labelled.layouts.find import find_layout
from segmenter.labelled.layouts.formats.painted import separate_painted
from segmenter.labelled.layouts.layout import Layout, NoDatasetError, relative
from segmenter.labelled.layouts.names import is_image
from segmenter.labelled.layouts.sources import Sources
from segmenter.labelled.layouts.split_lists import read_split_lists
from segmenter.labelled.layouts.splits import assign_splits
from segmenter.labelled.legend.groups import is_background_name
from segmenter.labelled.legend.instances import MASK_VALUES
from segmenter.labelled.legend.legend import ClassFile, build_legend
from segmenter.labelled.samples import Dataset, Sample
from segmenter.labelled.scanning import scan, set_aside_empty, settle_pages
from segmenter.labelled.series import series_stand_ins, with_dicom, with_series

__all__ = ["Dataset", "NoDatasetError", "Sample", "open_dataset"]


def open_dataset(
    root: str | os.PathLike[str] | None = None,
    *,
    images: str | os.PathLike[str] | None = None,
    masks: str | os.PathLike[str] | None = None,
    classes: str | os.PathLike[str] | None = None,
    ignore: Sequence[str] | None = None,
    seed: int = 0,
    max_pixels: float = DEFAULT_MAX_PIXELS,
    known: Classes | None = None,
    progress: Callable[[int, int], None] | None = None,
    mask_frame: str | None = None,
    mask_values: str | None = None,
    skip_empty: bool = False,
    painted: bool = True,
    axes: str | None = None,
) -> Dataset:
    """Find the pairs, splits and classes of a dataset, reading each mask once.

    Args:
        root: The dataset's folder, or its one annotation file. Not needed with both `images` and `masks`.
        images: The folder of images, where the layout is not recognised.
        masks: The folder of masks or annotation files, or one COCO, VIA or CVAT file.
        classes: A class file; by default the one in the dataset, if any.
        ignore: Numbers, colours or class names to leave out; "none" keeps what would be left out anyway.
        seed: The default seed of `Dataset.with_validation`.
        max_pixels: The size past which an image is refused.
        known: A model's classes, which the dataset's classes then begin with.
        progress: Called with the number of masks read and their total.
        mask_frame: "upright" or "stored": how images with an EXIF rotation were shown when they were
            labelled, for those whose mask's size does not tell.
        mask_values: "classes" or "objects": what the values of masks number, where that is in doubt.
        skip_empty: Leave out the images and pages that have nothing marked, as not yet labelled.
        painted: Use the masks of `segment label` if the folder has any, in place of all others.
        axes: A letter for each axis of the images, such as "CYX" or "ZYXC", where their files do not say.
    """
    axes = axes and check_axes(axes)
    check_frame(mask_frame)
    if mask_values not in (None, *MASK_VALUES):
        raise UsageError(f"--mask-values {mask_values}: choose {' or '.join(MASK_VALUES)}")
    sources = Sources.of(root, images, masks)
    base, (layout, files) = (
        sources.root,
        separate_painted(sources, sources.files(), painted, is_background_name),
    )
    is_painted, stand_ins = layout is not None, series_stand_ins(files)
    layout = layout or find_layout(sources, sorted([*with_dicom(files, base), *stand_ins]), max_pixels)
    layout.pairs = with_series(layout.pairs, stand_ins)
    lists = {} if layout.has_splits else read_split_lists(files)
    splits, notes = assign_splits(layout.pairs, lists, base, strict=images is None and masks is None)
    declared = (Path(classes), read_class_file(Path(classes))) if classes else layout.classes
    if not declared:
        used = set(layout.files)
        declared = find_class_file([path for path in files if is_image(path) or path not in used], base)
    pairs = list(
        {(pair.image, pair.series): pair for members in splits.values() for pair in members}.values()
    )
    fits, per_mask, empty_notes = set_aside_empty(
        *scan(pairs, mask_frame, max_pixels, progress, axes), layout, skip_empty, base
    )
    fits, empty_pages, page_notes = settle_pages(fits, skip_empty, is_painted)
    drawn = _drawn_classes(layout, declared[1] if declared else [], mask_values)
    turns, turn_notes = annotation_turns(fits, mask_frame)
    class_file = ClassFile(str(declared[0]), declared[1]) if declared else None
    if drawn and mask_values == "objects":
        class_file = None
    legend = build_legend(
        per_mask,
        base,
        drawn=drawn,
        class_file=class_file,
        ignore=ignore,
        known=known,
        mask_values=mask_values,
    )
    samples = {}
    for fit, mask_counts in zip(fits, per_mask, strict=True):
        pair = fit.pair
        name = relative(pair.image, sources.images if pair.image != pair.annotation.path else base)
        turn = turns.get(pair.image, 1)
        samples[pair.image, pair.series] = Sample(
            series_name(name, pair.series or 1),
            pair.image,
            pair.annotation,
            fit.image,
            turn,
            legend.pixels(mask_counts),
            fit.pages,
            pair.series,
        )
    if declared:
        notes.insert(0, f"Class file: {relative(declared[0], base)}")
    elif legend.published:
        notes.insert(0, f"Recognised as {legend.published.name}. {legend.published.terms}")
    inputs = [*layout.files, *(item.path for item in lists.values()), *(declared[:1] if declared else ())]
    kept = {
        name: [sample for p in members if (sample := samples.get((p.image, p.series)))]
        for name, members in splits.items()
    }
    return Dataset(
        base,
        {name: members for name, members in kept.items() if members},
        legend,
        layout.description,
        (*notes, *turn_notes, *empty_notes, *page_notes, *layout.notes),
        tuple(dict.fromkeys(path.absolute() for path in inputs)),
        seed,
        max_pixels,
        axes,
        empty_pages,
    )


def _drawn_classes(
    layout: Layout, entries: list[Entry], mask_values: str | None
) -> list[tuple[str, int | None]] | None:
    """The name and number of each class of shapes. Where shapes have only numbers, `entries` name them."""
    if layout.drawn and mask_values == "objects":
        return [(name, None) if is_background_name(name) else ("object", 1) for name, _ in layout.drawn]
    if not layout.drawn or not entries or layout.listed_from is None:
        return layout.drawn
    names = {(entry.number or 0) + layout.listed_from: entry.name for entry in numbered(entries)}
    return [(names.get(number or 0, name), number) for name, number in layout.drawn]
