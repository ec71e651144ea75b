"""Pictures, results and tables, in the forms that the page's script reads."""

import json
from collections.abc import Collection
from typing import Any

import numpy as np
from PIL import Image
from scipy import ndimage
from starlette.responses import Response

from segmenter.arrays.resample import resize_labels, resize_plane, shape_within
from segmenter.labelled.layouts.formats.painted import UNPAINTED
from segmenter.labelling.images import encoded
from segmenter.labelling.in_sight import parse_box
from segmenter.labelling.learner import Learner
from segmenter.labelling.settling import Fit, OvertakenError, Settled
from segmenter.labelling.store import LabelStore
from segmenter.outputs.files import as_grey

Data = dict[str, Any]
LARGEST_RESULT = 50_000_000
"""In pixels. A browser cannot be relied on for a larger canvas."""
CONFIDENCE_AREA = 400_000
_COLUMNS = ("object", "class_number", "area")


def as_json(data: Data, status: int = 200) -> Response:
    """In ASCII, which also carries file names that are not valid Unicode."""
    return Response(json.dumps(data), status, media_type="application/json")


def with_facts(content: bytes, facts: Data, media_type: str = "application/octet-stream") -> Response:
    return Response(content, media_type=media_type, headers={"x-facts": json.dumps(facts)})


def strokes(store: LabelStore, key: int, hidden: Collection[str]) -> Response:
    """The strokes in their classes' colours, transparent elsewhere. Local edits show in the result."""
    with store.lock:
        revision, classes, mask = store.revision, store.classes, store.labels(key).taught()
    colours = np.zeros((256, 4), np.uint8)
    for label in classes:
        colours[label.number] = (*label.colour, 255 * (str(label.number) not in hidden))
    picture = Image.fromarray(mask).copy()
    picture.putpalette(colours[:, :3].tobytes())
    facts = {"revision": revision, "coverage": np.count_nonzero(mask != UNPAINTED) / mask.size}
    content = encoded(picture, "PNG", transparency=colours[:, 3].tobytes(), compress_level=1)
    return with_facts(content, facts, "image/png")


def first_result(learner: Learner, key: int) -> Response:
    """The true result if it is at hand or there is no quicker one, and else a preview."""
    fit = learner.fit(key)
    if fit.chosen or learner.settler.is_ready(key, fit) or not (answer := learner.answer(key)):
        return true_result(learner, key, fit)
    return _planes({"revision": answer.revision}, [learner.shown(key, answer)], answer.confidence)


def part_in_sight(learner: Learner, key: int, box: str) -> Response:
    """A closer preview of a box of the page, if that comes sooner than the true result."""
    window, fit = parse_box(box, learner.store.labels(key).numbers.shape), learner.fit(key)
    if (numbers := learner.settler.part(key, fit, window)) is None:
        return with_facts(b"", {"revision": -1})
    return _planes({"revision": fit.revision}, [numbers], np.empty((0, 0)))


def true_result(learner: Learner, key: int, fit: Fit | None = None) -> Response:
    """With a plane that tells touching objects apart: each one's number, wrapped to 1..255."""
    fit = fit or learner.fit(key)
    try:
        settled = learner.settler.settle(key, fit, may_stop=True)
    except OvertakenError:
        return with_facts(b"", {"revision": -1})
    if settled is None:
        return with_facts(b"", {"revision": fit.revision, "settled": True})
    numbered, confidence = settled.objects.numbered, settled.result.confidence
    tags = np.append(0, np.arange(len(settled.objects.owners)) % 255 + 1).astype(np.uint8)[numbered]
    shape = shape_within(numbered.shape, LARGEST_RESULT)
    planes = [resize_labels(plane, shape) for plane in (settled.numbers, tags)]
    facts = {"revision": settled.revision, "settled": True, "learnt": settled.is_learnt}
    return _planes(facts, planes, resize_plane(confidence, shape_within(confidence.shape, CONFIDENCE_AREA)))


def _planes(facts: Data, planes: list[np.ndarray], confidence: np.ndarray) -> Response:
    """A byte for each pixel of the confidence, and then of each plane."""
    content = b"".join(plane.tobytes() for plane in (as_grey(confidence.clip(0, 1)), *planes))
    return with_facts(content, facts | {"shape": planes[0].shape, "confidenceShape": confidence.shape})


def table(settled: Settled | None) -> Data:
    """Some columns of the table of a page's objects, with each one's box in pixels."""
    if settled is None:
        return {"revision": -1}
    measured = settled.objects.measure(None, None)
    boxes = ndimage.find_objects(measured.objects)
    rows = [
        {name: row[name] for name in _COLUMNS} | {"box": [across.start, down.start, across.stop, down.stop]}
        for row, (down, across) in zip(measured.rows, boxes, strict=True)
    ]
    return {"revision": settled.revision, "rows": rows, "unit": measured.spacing.unit}
