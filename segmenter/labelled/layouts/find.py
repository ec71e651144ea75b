"""Recognising the layout of a folder."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from segmenter.errors import SegmenterError
from segmenter.io.provenance import is_own_output, read_stamp
from segmenter.io.readers import stem
from segmenter.io.readers.arrays import ARRAY_SUFFIXES
from segmenter.io.text import counted, folded, parse_json, read_text, some
from segmenter.labelled.layouts.formats.coco import coco_layout
from segmenter.labelled.layouts.formats.cvat import cvat_layout
from segmenter.labelled.layouts.formats.geojson import geojson_layout
from segmenter.labelled.layouts.formats.imagej import imagej_layout
from segmenter.labelled.layouts.formats.labelme import labelme_layout
from segmenter.labelled.layouts.formats.nnunet import nnunet_layout
from segmenter.labelled.layouts.formats.panoptic import panoptic_layout
from segmenter.labelled.layouts.formats.unsupported import refuse_known_format
from segmenter.labelled.layouts.formats.via import via_layout
from segmenter.labelled.layouts.formats.yolo import yolo_layout
from segmenter.labelled.layouts.image_index import ImageIndex
from segmenter.labelled.layouts.layers import layers_layout
from segmenter.labelled.layouts.layout import Layout, NoDatasetError, listed, relative
from segmenter.labelled.layouts.local_classes import with_local_classes
from segmenter.labelled.layouts.names import is_image
from segmenter.labelled.layouts.pairing import choose_masks, describe_files, match_masks
from segmenter.labelled.layouts.sources import Sources, by_twins

_FEW_DOCUMENTS = 20
_OUTLINES = (".geojson", ".coco.json", ".rois.zip")


def find_layout(sources: Sources, files: list[Path], max_pixels: float) -> Layout:
    """The layout that pairs the most images: mask files, or one of the formats of shapes."""
    root = sources.root
    images, masks, layout = _mask_layout(sources, files, max_pixels)
    others = [path for path in files if not is_image(path)]
    if 2 * len(layout.pairs) <= len(images):
        # Where shapes are the annotations, images may well be called "label_1" or lie in "annotations".
        names = {folded(stem(path)) for path in images}
        more = [
            p
            for p in masks
            if is_image(p) and p.is_relative_to(sources.images) and folded(stem(p)) not in names
        ]
        index = ImageIndex(images + more, root)
        documents = [p for p in others if p.is_relative_to(sources.masks) or p.suffix in (".yaml", ".yml")]
        outlines = {path for path in documents if path.name.endswith(_OUTLINES) and read_stamp(path)}
        drawn = _drawn_layout([path for path in documents if path not in outlines], index, root)
        if len(drawn.pairs) > len(layout.pairs) or (drawn.notes and not layout.pairs):
            layout = drawn
        if outlines and not layout.pairs:  # our own results count only where there is nothing else
            layout = geojson_layout(
                sorted(p for p in outlines if p.suffix == ".geojson" and not p.name.endswith(".map.geojson")),
                index,
                root,
            )
            layout = layout if layout.pairs else _drawn_layout(sorted(outlines), index, root)
    elif layout.drawn is None:
        layout = _as_panoptic(layout, others, ImageIndex(images, root), root)
    if not layout.pairs:
        refuse_known_format(files)
        raise _nothing_paired(sources, images, masks, layout)
    layout = with_local_classes(layout, others, root)
    layout.pairs.sort(key=lambda pair: pair.image)
    layout.notes += _unpaired(images, {pair.image for pair in layout.pairs} | layout.unused, root)
    layout.files += [*images, *masks, *(pair.annotation.path for pair in layout.pairs)]
    return layout


def _mask_layout(
    sources: Sources, files: list[Path], max_pixels: float
) -> tuple[list[Path], list[Path], Layout]:
    """The first way of telling masks from images that pairs any; if none does, the first way."""
    pictures = [path for path in files if is_image(path)]
    usual = sources.by_affix(*sources.by_folder(pictures))
    if sources.images == sources.masks and (layout := nnunet_layout(files, sources.root)):
        return *usual, layout

    def ways() -> Iterator[tuple[list[Path], list[Path]]]:
        yield usual
        if sources.images == sources.masks:
            # A folder called "labelled" may hold images and masks alike.
            mixed = [p for p in pictures if p.is_relative_to(sources.images) and not is_own_output(p)]
            yield sources.by_affix(mixed, [])
            yield by_twins(mixed, max_pixels)
        arrays = [p for p in files if p.suffix.lower() in ARRAY_SUFFIXES and p.is_relative_to(sources.masks)]
        yield usual[0], [path for path in arrays if not path.name.endswith(".probabilities.npy")]

    tried = []
    for images, masks in ways():
        matches = match_masks(describe_files(images, sources.images), describe_files(masks, sources.masks))
        layout = layers_layout(matches, sources.root, max_pixels) or choose_masks(matches, sources.root)
        if layout.pairs:
            return images, masks, layout
        tried.append((images, masks, layout))
    return tried[0]


def _as_panoptic(layout: Layout, files: list[Path], images: ImageIndex, root: Path) -> Layout:
    """The panoptic reading of a layout whose masks a JSON file describes; else the layout itself."""
    masks = {pair.annotation.path for pair in layout.pairs}
    folders = {mask.parent for mask in masks}
    documents = [path for path in files if path.suffix.lower() == ".json"]
    if len(documents) > _FEW_DOCUMENTS:
        documents = [p for p in documents if "panoptic" in folded(p.name) or p.with_suffix("") in folders]
    panoptic = panoptic_layout(documents, images, root)
    return panoptic if any(pair.annotation.path in masks for pair in panoptic.pairs) else layout


def _drawn_layout(files: list[Path], images: ImageIndex, root: Path) -> Layout:
    """The format that labels the most images. One that cannot be read matters only if no other does."""
    layouts, errors = [], []
    for reader in (_json_layout, cvat_layout, via_layout, geojson_layout, yolo_layout, imagej_layout):
        try:
            layouts.append(reader(files, images, root))
        except SegmenterError as error:
            errors.append(error)
            continue
        if 2 * len(layouts[-1].pairs) > len(images.paths):
            break
    else:
        if errors and not any(layout.pairs for layout in layouts):
            raise errors[0]
    return max(layouts, key=lambda layout: (len(layout.pairs), len(layout.notes)))


def _json_layout(files: list[Path], images: ImageIndex, root: Path) -> Layout:
    """LabelMe, COCO or COCO panoptic. Their files may be large, so are read once for all three."""
    paths = [path for path in files if path.suffix.lower() == ".json"]
    panoptic: list[Path] = []
    coco: list[tuple[Path, Any]] = []

    def labelme_documents() -> Iterator[tuple[Path, Any]]:
        """One at a time, as each may hold a whole image. COCO documents are set aside on the way."""
        for path in paths:
            text = read_text(path)
            is_annotation = any(key in text for key in ('"shapes"', '"annotations"', '"images"'))
            if not is_annotation and (text.strip() or not images.find(stem(path), path, None)):
                continue
            document = parse_json(path, text)
            if isinstance(document, dict) and "shapes" in document:
                yield path, document
            elif '"segments_info"' in text:
                panoptic.append(path)
            elif isinstance(document, dict) and {"images", "annotations", "categories"} <= set(document):
                coco.append((path, document))

    layouts = [labelme_layout(labelme_documents(), images, root), coco_layout(coco, images, root)]
    layouts.append(panoptic_layout(panoptic, images, root))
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
        return NoDatasetError(f"{sources.masks}: no masks or annotation files for the {found}; {advice}")
    return NoDatasetError(
        f"{sources.root}: no mask is named like an image, for example {relative(masks[0], sources.root)} and "
        f"{relative(images[0], sources.root)}; give each mask its image's name, with or without a suffix"
    )


def _unpaired(images: list[Path], paired: set[Path], root: Path) -> list[str]:
    used = {image.parent for image in paired}
    unused = sorted({relative(image.parent, root) + "/" for image in images if image.parent not in used})
    notes = listed("Images without a mask", (i for i in images if i not in paired and i.parent in used), root)
    return notes + [f"Folders of images without masks, not used: {some(unused)}"] * bool(unused)
