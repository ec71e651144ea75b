"""Choosing names for each image's results that replace no other file."""

import itertools
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path

from segmenter.errors import SegmenterError
from segmenter.io.axes import settled
from segmenter.io.block_store import blocks_folder
from segmenter.io.finding import Found, Listed, absolute_path
from segmenter.io.opening import open_source
from segmenter.io.provenance import Stamp, is_own_output, read_stamp
from segmenter.io.readers import stem as image_stem
from segmenter.io.tables import has_columns
from segmenter.outputs.files import TABLE_COLUMNS, Outputs

_FORMERLY_UNSTAMPED = ("probabilities", "report")


def place_outputs(
    found: Found,
    folder: Path | None,
    kinds: tuple[str, ...],
    others: Sequence[Path] = (),
    stacked: bool = False,
    sources: Sequence[Listed] = (),
) -> list[Outputs]:
    """Where each image's results go: beside it, or mirrored under `folder`.

    `a.jpg` gives `a.mask.png`, unless one of the files belongs to another image, is an input (an image or
    one of `others`) or was made by another program. Then it gives `a.jpg.mask.png`, `a.jpg.new.mask.png`,
    `a.jpg.new2.mask.png` and so on. `sources` has one for each image; the second of a file gives
    `a.series2.mask.png`.
    """
    sources = sources or [Listed(image, stacked=stacked) for image in found.images]
    tags = [f".series{source.series}" * (source.series > 1) for source in sources]
    homes = [
        image.parent if folder is None else folder / absolute_path(image).parent.relative_to(found.root)
        for image in found.images
    ]
    stems = [image_stem(absolute_path(image)) + tag for image, tag in zip(found.images, tags, strict=True)]
    claims = Counter(str(home / stem).casefold() for home, stem in zip(homes, stems, strict=True))
    inputs = {os.path.realpath(path) for path in (*filter(is_own_output, found.images), *others)}
    placed: dict[str, Outputs] = {}
    for home, image, source, tag, stem in zip(homes, found.images, sources, tags, stems, strict=True):
        owner = _Owner(source)
        wanted = (*kinds, *(kind for kind in source.also if kind.partition("_")[2] in kinds))
        facts = source.stacked, source.series, source.form, source.files, source.page, source.in_blocks
        for name in itertools.chain([stem], numbered_names(image.name + tag)):
            outputs, key = Outputs(home / name, wanted, *facts), str(home / name).casefold()
            if claims[key] > (name == stem) or key in placed:
                continue
            if inputs and any(os.path.realpath(path) in inputs for path in outputs.paths.values()):
                continue
            if owner.may_replace(outputs):
                placed[key] = outputs
                break
    return list(placed.values())


def numbered_names(name: str) -> Iterator[str]:
    """`name`, `name.new`, `name.new2` and so on."""
    yield from (name, f"{name}.new")
    yield from (f"{name}.new{number}" for number in itertools.count(2))


def is_done(image: Path, outputs: Outputs) -> bool:
    """Whether the files that `place_outputs` chose are all there, and the image has not changed since."""
    if not all(map(os.path.exists, outputs.paths.values())) or os.path.lexists(blocks_folder(outputs.stem)):
        return False
    contents = {stamp.content for path in outputs.paths.values() if (stamp := read_stamp(path))} - {""}
    return not contents or contents == {outputs.stamp(image).content}


class _Owner:
    """Tells the results of one image from other files. The image is read only if there are any."""

    def __init__(self, source: Listed) -> None:
        self._source, self._image, self._series = source, source.path, source.series

    @cached_property
    def _stamp(self) -> Stamp:
        return Stamp.of(self._image, self._series, self._source.files, self._source.page)

    def may_replace(self, outputs: Outputs) -> bool:
        paths = outputs.paths
        stamps = {kind: read_stamp(path) for kind, path in paths.items() if os.path.exists(path)}  # noqa: PTH110
        is_older = any(stamp and not stamp.content for stamp in stamps.values())
        for kind, stamp in stamps.items():
            if kind == "table":
                ours = any(stamps.values()) and has_columns(paths[kind], TABLE_COLUMNS)
            elif stamp is None:
                ours = is_older and kind in _FORMERLY_UNSTAMPED
            elif stamp.content:
                # An image that was moved keeps its content, and one that was edited keeps its place.
                moved = (stamp.name, stamp.content) == (self._stamp.name, self._stamp.content)
                ours = moved or stamp.place in (self._stamp.place, Stamp.place_of(self._image))
            else:
                ours = stamp.name == self._image.name and (kind == "overlay" or self._fits(paths[kind]))
            if not ours:
                return False
        return True

    def _fits(self, result: Path) -> bool:
        try:
            return (
                open_source(result).header.shape
                == settled(open_source(self._image, self._series)).header.shape
            )
        except SegmenterError:
            return False
