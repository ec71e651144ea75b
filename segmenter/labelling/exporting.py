"""Writing the folder's masks, tables and outlines, from the results that the page shows."""

import io
import tempfile
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from segmenter.arrays.colour import as_picture
from segmenter.errors import SegmenterError, UsageError
from segmenter.io.finding import Found, Listed
from segmenter.io.source import Source
from segmenter.io.tables import write_table
from segmenter.labelling.counting import objects_of
from segmenter.labelling.learner import Learner
from segmenter.labelling.listing import RESULTS
from segmenter.labelling.settling import Fit
from segmenter.methods.stacks import stack_axes
from segmenter.outputs.files import TABLE_COLUMNS, USUAL, Outputs
from segmenter.outputs.layers import Origin
from segmenter.outputs.object_files import (
    Outlined,
    summary_path,
    write_measurements,
    write_outline_files,
    write_summary,
)
from segmenter.outputs.placing import place_outputs
from segmenter.outputs.writing import write_result
from segmenter.result import Outcome, Result

KINDS = (*USUAL, "table", "objects", "outlines")


class Export(NamedTuple):
    """What "Segment folder" wrote."""

    revision: int
    folder: Path
    rows: list[dict[str, Any]]  # one for each object of each image
    outlines: list[Path]  # one for each image
    failed: list[str]

    def table(self) -> bytes:
        columns = dict.fromkeys(["image", *TABLE_COLUMNS, *(name for row in self.rows for name in row)])
        with tempfile.TemporaryDirectory() as folder:
            write_table(path := Path(folder, "table"), list(columns), self.rows)
            return path.read_bytes()

    def archive(self) -> bytes:
        with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            for path in self.outlines:
                name = path.relative_to(self.folder).as_posix()
                archive.writestr(name.encode(errors="replace").decode(), path.read_bytes())
        return file.getvalue()


class _Whole(NamedTuple):
    """An image or a stack, with its result."""

    source: Source
    picture: np.ndarray
    result: Result
    own: list[np.ndarray]


def export(learner: Learner, fit: Fit, report: Callable[[str, float], None]) -> Export:
    images, sources, failed = learner.images, dict[int, Listed](), []
    if fit.chosen:
        learner.choice.model(fit.chosen, fit.classes)
    for index in images.present():
        try:
            source, stacked = images.opened(index), bool(images.extent(index).pages)
            sources[index] = Listed.of(images.entry(index).listed.path, source, stacked).placed(
                source.scale()
            )
        except SegmenterError:
            failed.append(images.entry(index).name)
    done, tables = Export(fit.revision, images.workspace / RESULTS, [], [], failed), []
    found = Found([source.path for source in sources.values()], images.root, [])
    placed = place_outputs(found, done.folder, KINDS, sources=list(sources.values()))
    for count, (index, outputs) in enumerate(zip(sources, placed, strict=True)):

        def reached(share: float, count: int = count) -> None:
            report(f"Segmenting image {count + 1} of {len(sources)}", (count + share) / len(sources))

        try:
            whole = _whole(learner, index, fit, reached)
        except SegmenterError:
            failed.append(images.entry(index).name)
            continue
        rows = _write(whole, sources[index].path, outputs)
        done.rows.extend({"image": images.entry(index).name} | row for row in rows)
        done.outlines.append(outputs.paths["outlines"])
        tables.append(outputs.paths["objects"])
    if tables:
        earlier = set(done.folder.rglob("*.objects.tif")) - set(tables)  # as of an image since renamed
        write_summary(summary_path(done.folder), tables, earlier)
    return done


def _whole(learner: Learner, index: int, fit: Fit, reached: Callable[[float], None]) -> _Whole:
    extent, keys = learner.images.extent(index), learner.images.keys(index)
    stack = learner.images.stack(index) if extent.pages else None
    pages: list[tuple[np.ndarray, ...]] = []
    for key in keys:
        reached(len(pages) / len(keys))
        if not (settled := learner.settler.settle(key, fit, is_open=False)):
            raise UsageError("it has no result")
        picture, result = as_picture(settled.page.image), settled.result
        if stack is None:
            return _Whole(settled.page.source, picture, result, [settled.own])
        pages.append((picture, result.indices, result.confidence, settled.own))
    assert stack
    shape = (*(extent.pages if len(extent.pages) < 3 else (-1, extent.pages[-1])), *extent.shape)
    pictures, indices, confidence, own = zip(*pages, strict=True)
    kind = "volume" if extent.is_volume else "frames"
    arrays = np.reshape(indices, shape), np.reshape(confidence, shape)
    axes = stack_axes(stack, extent.is_volume) + "YX"
    result = Result(*arrays, fit.classes, result.energy, Outcome(0), {}, stack=kind, axes=axes)
    result = result.without(None if stack.missing is None else stack.missing.reshape(shape))
    return _Whole(stack, np.reshape(pictures, (*shape, 3)), result, list(own))


def _write(whole: _Whole, image: Path, outputs: Outputs) -> list[dict[str, Any]]:
    origin, paths = Origin(outputs.stamp(image), whole.source.scale()), outputs.paths
    write_result(whole.picture, whole.result, paths, origin)
    found = objects_of(whole.result, whole.source, whole.own)
    measured = found.measure(whole.source, whole.result.confidence)
    write_measurements(measured, paths, origin)
    write_outline_files(
        found.outlines(), paths, origin, Outlined(found.labels.shape, found.axes, found.object_classes)
    )
    return measured.rows
