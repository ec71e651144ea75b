"""Recognising the layout of a folder."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from segmenter.errors import SegmenterError
from segmenter.io.images import is_own_output
from segmenter.io.text import counted, folded, parse_json, read_text, some
from segmenter.labelled.layouts.coco import coco_layout
from segmenter.labelled.layouts.image_index import ImageIndex
from segmenter.labelled.layouts.labelme import labelme_layout
from segmenter.labelled.layouts.layout import Layout, NoDatasetError, listed, relative
from segmenter.labelled.layouts.names import is_image
from segmenter.labelled.layouts.pairing import describe_files, pair_masks
from segmenter.labelled.layouts.sources import Sources, by_twins


def find_layout(sources: Sources, files: list[Path], max_pixels: float) -> Layout:
    """The layout that pairs the most images: mask files, COCO or LabelMe."""
    root = sources.root
    images, masks, layout = _mask_layout(sources, [path for path in files if is_image(path)], max_pixels)
    documents = [p for p in files if p.suffix.lower() == ".json" and p.is_relative_to(sources.masks)]
    if documents and 2 * len(layout.pairs) <= len(images):
        # Where shapes are the annotations, images may well be called "label_1" or lie in "annotations".
        names = {folded(path.stem) for path in images}
        others = [p for p in masks if p.is_relative_to(sources.images) and folded(p.stem) not in names]
        drawn = _drawn_layout(documents, ImageIndex(images + others, root), root)
        if len(drawn.pairs) > len(layout.pairs) or (drawn.notes and not layout.pairs):
            layout = drawn
    if not layout.pairs:
        raise _nothing_paired(sources, images, masks, layout)
    layout.pairs.sort(key=lambda pair: pair.image)
    layout.notes += _unpaired(images, {pair.image for pair in layout.pairs}, root)
    layout.files = [*images, *masks, *(pair.annotation.path for pair in layout.pairs)]
    return layout


def _mask_layout(
    sources: Sources, pictures: list[Path], max_pixels: float
) -> tuple[list[Path], list[Path], Layout]:
    """The first way of telling masks from images that pairs any; if none does, the first way."""

    def ways() -> Iterator[tuple[list[Path], list[Path]]]:
        yield sources.by_affix(*sources.by_folder(pictures))
        if sources.images == sources.masks:
            # A folder called "labelled" may hold images and masks alike.
            mixed = [p for p in pictures if p.is_relative_to(sources.images) and not is_own_output(p)]
            yield sources.by_affix(mixed, [])
            yield by_twins(mixed, max_pixels)

    tried = []
    for images, masks in ways():
        described = describe_files(images, sources.images), describe_files(masks, sources.masks)
        tried.append((images, masks, pair_masks(*described, sources.root)))
        if tried[-1][2].pairs:
            return tried[-1]
    return tried[0]


def _drawn_layout(paths: list[Path], images: ImageIndex, root: Path) -> Layout:
    coco: list[tuple[Path, Any]] = []

    def labelme_documents() -> Iterator[tuple[Path, Any]]:
        """One at a time, as each may hold a whole image. COCO documents are set aside on the way."""
        for path in paths:
            text = read_text(path)
            is_annotation = any(key in text for key in ('"shapes"', '"annotations"', '"images"'))
            if not is_annotation and (text.strip() or not images.find(path.stem, path, None)):
                continue
            document = parse_json(path, text)
            if isinstance(document, dict) and "shapes" in document:
                yield path, document
            elif isinstance(document, dict) and {"images", "annotations", "categories"} <= set(document):
                coco.append((path, document))

    layouts = [labelme_layout(labelme_documents(), images, root), coco_layout(coco, images, root)]
    return max(layouts, key=lambda layout: (len(layout.pairs), len(layout.notes)))


def _nothing_paired(
    sources: Sources, images: list[Path], masks: list[Path], layout: Layout
) -> SegmenterError:
    advice = "name the two folders with --images and --masks"
    if layout.drawn is not None:
        return NoDatasetError(f"{sources.root}: no annotation has its image ({layout.notes[0]}); {advice}")
    if not images:
        return NoDatasetError(
            f"{sources.images}: no images found" + f" apart from masks; {advice}" * bool(masks)
        )
    if not masks:
        found = counted(len(images), "image")
        return NoDatasetError(f"{sources.masks}: no masks, LabelMe or COCO files for the {found}; {advice}")
    return NoDatasetError(
        f"{sources.root}: no mask is named like an image, for example {relative(masks[0], sources.root)} and "
        f"{relative(images[0], sources.root)}; give each mask its image's name, with or without a suffix"
    )


def _unpaired(images: list[Path], paired: set[Path], root: Path) -> list[str]:
    used = {image.parent for image in paired}
    unused = sorted({relative(image.parent, root) + "/" for image in images if image.parent not in used})
    notes = listed("Images without a mask", (i for i in images if i not in paired and i.parent in used), root)
    return notes + [f"Folders of images without masks, not used: {some(unused)}"] * bool(unused)
