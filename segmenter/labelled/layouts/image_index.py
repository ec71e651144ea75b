"""Finding the image that an annotation file names."""

import re
from collections import defaultdict
from pathlib import Path

from segmenter.errors import SegmenterError
from segmenter.io.readers import stem
from segmenter.io.text import folded
from segmenter.labelled.layouts.layout import relative
from segmenter.labelled.layouts.names import MASK_WORDS, path_parts, role, shared_ending, split_of

_WORD = "|".join(sorted({*MASK_WORDS, "roi", "rois", "roiset", "outlines", "ome"}))
_TAG = re.compile(rf"([-_. ]+({_WORD}))+$|^({_WORD})([-_. ]+|$)", re.IGNORECASE)


class ImageIndex:
    """Images by name. The paths in annotation files are often those of another computer."""

    def __init__(self, images: list[Path], root: Path) -> None:
        self.paths, self._root = images, root
        self._by_name: dict[str, list[Path]] = defaultdict(list)
        for image in images:
            self._by_name[folded(stem(image))].append(image)

    def split(self, path: Path) -> str | None:
        """The split that the folders of `path` name."""
        return split_of(path.parent.relative_to(self._root).parts if path.is_relative_to(self._root) else ())

    def partner(self, source: Path) -> Path | None:
        """The image of a file named after it, as `a.zip` or `a_RoiSet.zip`, or lies alone beside it."""
        bare = re.sub(_TAG, "", stem(source))
        split = self.split(source)
        if image := self.find(stem(source), source, split) or self.find(bare, source, split):
            return image
        beside = [] if bare else [image for image in self.paths if image.parent == source.parent]
        return beside[0] if len(beside) == 1 else None

    def find(self, written: str, source: Path, split: str | None) -> Path | None:
        """The image that best fits the path `written` in the file `source`, which belongs to `split`."""
        parts = path_parts(written)
        fit = {
            image: (
                shared_ending(parts, path_parts(str(image))),
                split is not None and self.split(image) == split,
                shared_ending(source.parent.parts[::-1], image.parent.parts[::-1]),
                shared_ending(source.parent.parts, image.parent.parts),
                folded(written).endswith(folded(image.name)),
                role(image.parent.name) == "images",
            )
            for image in (self._by_name.get(parts[-1], []) if parts else [])
        }
        if not fit:
            return None
        best = max(fit.values())
        first, *others = (image for image in fit if fit[image] == best)
        if others:
            raise SegmenterError(
                f"{source}: '{written}' fits both {relative(first, self._root)} and "
                f"{relative(others[0], self._root)}; name their folder with --images"
            )
        return first
