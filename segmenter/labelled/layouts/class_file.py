"""Finding the class file of a dataset."""

import re
from pathlib import Path

from segmenter.errors import SegmenterError
from segmenter.io.readers import stem
from segmenter.io.text import folded, read_text
from segmenter.labelled.class_files import Entry, read_class_file
from segmenter.labelled.layouts.layout import relative
from segmenter.labelled.layouts.names import is_image

# Names without punctuation. Files with the second kind of name may be something else, such as tags of images.
_SURE = re.compile(r"(classes|class(names|dict|map|list|colou?rs)(seg)?)\.(txt|csv|tsv|json)")
_POSSIBLE = re.compile(
    r"(labels|label(map|names|colou?rs)|id2label|label2id|datasetmeta|objclasstomachinecolor)\.(txt|csv|tsv|json)"
    r"|(classes|class(names|dict|map|list)|label(map|names))v?\d+\.(txt|csv|tsv|json)|(obj|classes)\.names"
)


def is_class_file(path: Path) -> bool:
    """Whether `path` is named like a class file."""
    return bool(_SURE.fullmatch(name := _plain(path)) or _POSSIBLE.fullmatch(name))


def find_class_file(files: list[Path], root: Path) -> tuple[Path, list[Entry]] | None:
    """The class file nearest the top of a dataset, with its entries. One that cannot be read is an error."""
    for pattern in (_SURE, _POSSIBLE):
        paths = [path for path in files if pattern.fullmatch(_plain(path))]
        paths = [path for path in paths if pattern is _SURE or not _is_about_images(path, files)]
        depth = min((len(path.parts) for path in paths), default=0)
        found = [(path, _read(path)) for path in paths if len(path.parts) == depth]
        for path, entries in found[1:]:
            if [entry.name for entry in entries] != [entry.name for entry in found[0][1]]:
                raise SegmenterError(
                    f"{root}: {relative(found[0][0], root)} and {relative(path, root)} differ; "
                    "choose one with --classes"
                )
        if found:
            return max(found, key=lambda item: (item[1][0].number is not None, bool(item[1][0].colour)))
    return None


def _plain(path: Path) -> str:
    return re.sub(r"[-_ ]", "", folded(path.name))


def _read(path: Path) -> list[Entry]:
    try:
        return read_class_file(path)
    except SegmenterError as error:
        raise SegmenterError(f"{error}; correct this class file, or name another with --classes") from error


def _is_about_images(path: Path, files: list[Path]) -> bool:
    """Whether a file names images, with or without their extensions, and so does not list classes."""
    if not _plain(path).startswith("labels."):
        return False
    found = set(re.findall(r"""[^\s,;:"'\[\]{}]+""", folded(read_text(path))))
    stems = {folded(stem(file)) for file in files if is_image(file)}
    named = {stem for stem in stems & found if not stem.isdigit() or len(stem) > 3}
    is_table = bool(found & {"image", "image_id", "imageid", "filename", "file_name", "file"})
    return is_table or len(named) > max(len(stems) / 2, 1) or any(is_image(Path(word)) for word in found)
