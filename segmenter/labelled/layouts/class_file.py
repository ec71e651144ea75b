"""Finding the class file of a dataset."""

import re
from pathlib import Path, PurePath

from segmenter.errors import SegmenterError
from segmenter.io.text import folded
from segmenter.labelled.class_files import Entry, read_class_file
from segmenter.labelled.layouts.layout import relative
from segmenter.labelled.layouts.names import is_image

# Names without punctuation. Files with the second kind of name are often something else.
_SURE = re.compile(r"(classes|class(names|dict|map|list|colou?rs)(seg)?)\.(txt|csv|tsv|json)")
_POSSIBLE = re.compile(r"(labels|label(map|names|colou?rs)|id2label)\.(txt|csv|tsv|json)")


def find_class_file(files: list[Path], root: Path) -> tuple[Path, list[Entry]] | None:
    """The class file nearest the top of a dataset, with its entries."""
    for pattern in (_SURE, _POSSIBLE):
        paths = [path for path in files if pattern.fullmatch(re.sub(r"[-_ ]", "", folded(path.name)))]
        depth = min((len(path.parts) for path in paths), default=0)
        read = read_class_file if pattern is _SURE else _read_if_classes
        found = [(path, entries) for path in paths if len(path.parts) == depth and (entries := read(path))]
        for path, entries in found[1:]:
            if [entry.name for entry in entries] != [entry.name for entry in found[0][1]]:
                raise SegmenterError(
                    f"{root}: {relative(found[0][0], root)} and {relative(path, root)} differ; "
                    "choose one with --classes"
                )
        if found:
            return max(found, key=lambda item: (item[1][0].number is not None, bool(item[1][0].colour)))
    return None


def _read_if_classes(path: Path) -> list[Entry]:
    try:
        entries = read_class_file(path)
    except SegmenterError:
        return []
    names_images = any(is_image(PurePath(word)) for e in entries for word in re.split(r"[\s,;]", e.name))
    return [] if names_images else entries
