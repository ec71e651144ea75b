"""From the files, folders and patterns that the user gave to images."""

import glob
import os
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from segmenter.errors import SegmenterError
from segmenter.io.opening import open_image
from segmenter.io.pixels import notice
from segmenter.io.provenance import LABELS_FOLDER, is_own_output, is_store, read_stamp
from segmenter.io.readers import format_of, is_image_file
from segmenter.io.scale import Scale
from segmenter.io.source import Source
from segmenter.io.text import counted, some

_OWN_ENDINGS = (".probabilities.npy", "report.html", ".objects.csv", ".model")
_SIDECARS = (".ovr", ".msk")  # GDAL's reduced copies and masks, which are TIFF files


class Found(NamedTuple):
    images: list[Path]
    root: Path  # the deepest folder that holds them all, whose layout the outputs mirror
    problems: list[tuple[Path, str]]  # arguments that led to no image, and folders that cannot be read


def find_images(arguments: Sequence[str | Path], is_used: Callable[[Path], bool] = lambda _: False) -> Found:
    """Folders are searched at any depth, without hidden files or our own. A notice names others left out.

    It does not name a file of which `is_used` says that the caller reads it in another way.
    """
    images: dict[str, Path] = {}
    anchors, left_out = [], []
    problems: list[tuple[Path, str]] = []

    def unreadable(error: OSError) -> None:
        problems.append((Path(error.filename), f"{error.filename}: cannot read: {error.strerror}"))

    for argument in arguments:
        path, earlier = Path(argument), len(problems)
        if len(arguments) > 1 and (_is_own(path) or path.suffix == ".geojson"):
            continue  # the shell's `*` brought back what an earlier run wrote
        if _is_folder(path):
            anchor, files = path, list(_walk(path, unreadable))
        elif not os.path.lexists(path) and glob.has_magic(str(argument)):
            anchor = Path(*takewhile(lambda part: not glob.has_magic(part), path.parts))
            _try_folders(path, unreadable)
            matches = map(Path, sorted(glob.glob(str(argument), recursive=True)))  # noqa: PTH207
            files = [
                file
                for match in matches
                if not any(map(is_store, match.parents[: len(match.parts) - len(anchor.parts) - 1]))
                for file in (_walk(match, unreadable) if _is_folder(match) else [match])
            ]
        else:
            anchors.append(absolute_path(path.parent))
            images[str(absolute_path(path))] = path
            continue
        others = {
            file: _is_wanted(file) for file in files if not file.name.startswith(".") and not _is_own(file)
        }
        left_out += [file for file, is_wanted in others.items() if not (is_wanted or is_used(file))]
        if found := [file for file, is_wanted in others.items() if is_wanted]:
            anchors.append(absolute_path(anchor))
        elif len(problems) == earlier and (others or not files or len(arguments) == 1):
            problems.append(
                (path, f"{argument}: no images found" + f" among {some(others, 3)}" * bool(others))
            )
        images |= {str(absolute_path(image)): image for image in found}
    if images and (left_out := [file for file in left_out if str(absolute_path(file)) not in images]):
        notice(f"Left out {counted(len(left_out), 'file')}, as no image that can be used: {some(left_out)}")
    if not images and not problems:
        problems = [(Path(arguments[0]), f"{arguments[0]}: only results of an earlier run were given")]
    root = Path(os.path.commonpath(anchors)) if anchors else Path()
    return Found(list(images.values()), root, list(dict.fromkeys(problems)))


class Listed(NamedTuple):
    """A source, in a form that can be sent to another process."""

    path: Path
    series: int = 1
    stacked: bool = False  # all its pages are used
    files: tuple[Path, ...] = ()  # as in `Source`
    page: tuple[int, ...] = ()  # of those, if it is not stacked
    form: str = ""  # of its results, as in `Outputs`
    also: tuple[str, ...] = ()  # further kinds of result that it can have
    in_blocks: bool = False  # it is never held whole

    @classmethod
    def of(cls, path: Path, source: Source, stacked: bool) -> "Listed":
        files = tuple(map(absolute_path, source.files))
        return cls(path, source.series, stacked, files, () if stacked else source.own_page)

    def placed(self, scale: Scale) -> "Listed":
        """With the form and the further kinds of result that suit a scan, a map or a video."""
        form = "nifti" if scale.grid else "zarr" if scale.multiscale else ""
        also = ["placed_objects"] if form else []
        if scale.place and not self.stacked:
            also += ["map_mask", "map_confidence", "map_outlines"]
        if scale.frame_rate and self.stacked:
            also += ["video_overlay"]
        return self._replace(form=form, also=tuple(also))


def find_series(
    images: Sequence[Path], plan: Callable[[Path, Source], Listed], only: int | None = None, channels: int = 0
) -> list[Listed]:
    """Each source of each file, as `plan` lists it. One that spans files is listed once.

    Unless it is stacked, files that begin with different pages of it count as different images.
    """
    found: dict[object, Listed] = {}
    repeats, slices = [], set[Path]()
    for image in images:
        if absolute_path(image) in slices:
            continue
        try:
            sources = [source for source in open_image(image, channels) if only in (None, source.series)]
            planned = [plan(image, source) for source in sources]
        except SegmenterError:  # which is told when its turn comes
            sources, planned = [], []
        for source, listed in zip(sources, planned, strict=True):
            if (
                found.setdefault((frozenset(listed.files) or image, listed.series, listed.page), listed).path
                != image
            ):
                repeats.append(image)
            if listed.stacked and source.usual_stack:
                slices.update(listed.files)
        if not sources:
            found[image] = Listed(image, only or 1)
    if repeats := list(dict.fromkeys(repeats)):
        notice(f"Read with the first file of their set, and not again by themselves: {some(repeats)}")
    return list(found.values())


def absolute_path(path: Path) -> Path:
    return Path(os.path.normpath(path.absolute()))


def _is_folder(path: Path) -> bool:
    return os.path.isdir(path) and not is_store(path)  # noqa: PTH112 - unlike Path.is_dir, this takes any name


def _is_own(path: Path) -> bool:
    """Whether we wrote it: a result under any name, a table, a figure or painted labels."""
    in_labels = any(
        folder.name == LABELS_FOLDER and os.path.exists(folder / "classes.json")  # noqa: PTH110 - never raises
        for folder in (path, *path.parents)
    )
    is_table = bool(re.fullmatch(r"summary(\.new\d*)?\.csv", path.name))
    return in_labels or is_table or path.name.endswith(_OWN_ENDINGS) or read_stamp(path) is not None


def _is_wanted(path: Path) -> bool:
    """Another program's `a.mask.png` is no specimen either."""
    if (found := format_of(path)) and (line := found.missing_extra(path)):
        notice(line)
        return False
    return not is_own_output(path) and path.suffix.lower() not in _SIDECARS and is_image_file(path)


def _try_folders(pattern: Path, on_error: Callable[[OSError], None]) -> None:
    """Report the folders that `glob` must list for `pattern` but cannot, as it passes over them silently."""
    for depth, part in enumerate(pattern.parts):
        if glob.has_magic(part):
            above = Path(*pattern.parts[: depth + (part == "**")])
            for folder in glob.glob(f"{above}{os.sep}", recursive=True):  # noqa: PTH207
                try:
                    os.scandir(Path(folder)).close()
                except OSError as error:
                    on_error(error)


def _walk(folder: Path, on_error: Callable[[OSError], None]) -> Iterator[Path]:
    for parent, folders, files in os.walk(folder, onerror=on_error):
        stores = [name for name in folders if is_store(Path(parent, name))]
        folders[:] = sorted(name for name in folders if not name.startswith(".") and name not in stores)
        yield from (Path(parent, name) for name in sorted(files + stores))
        for link in (Path(parent, name) for name in folders if Path(parent, name).is_symlink()):
            notice(f"{link}: is a link to a folder, so is left out; name it to include it")
