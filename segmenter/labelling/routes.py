"""What the page can ask for. No request names a file: pages go by their keys, as in `listing`."""

import hashlib
import json
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from segmenter.errors import SegmenterError, UsageError
from segmenter.labelling import replies
from segmenter.labelling.channels import parse_channels
from segmenter.labelling.class_list import as_records
from segmenter.labelling.editing import Editor
from segmenter.labelling.exporting import Export
from segmenter.labelling.learner import Learner
from segmenter.labelling.listing import PAGE
from segmenter.labelling.replies import Data, as_json
from segmenter.labelling.saving import SaveError
from segmenter.labelling.strokes import Stroke
from segmenter.labelling.tasks import Tasks
from segmenter.labelling.uncertainty import Uncertainty

STATIC = Path(__file__).parent / "static"
MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


class Api:
    """Each handler runs on a thread. One that returns nothing is answered with the new state."""

    def __init__(self, learner: Learner) -> None:
        self.learner, self.store, self.images = learner, learner.store, learner.images
        self.tasks, self._uncertainty = Tasks(learner), Uncertainty(learner)
        self._editor = Editor(learner)

    def routes(self) -> list[Route]:
        store, image, label = self.store, "/images/{index:int}", "/classes/{number:int}"
        learner = self.learner
        reading: dict[str, Callable[..., Any]] = {  # each takes the query first
            "/": lambda _: _static(STATIC / "index.html"),
            **{f"/{path.name}": lambda _, path=path: _static(path) for path in STATIC.glob("*.*")},
            "/folder": lambda _: self._folder(),
            "/state": lambda _: learner.follower.look(),
            "/objects.csv": lambda _: Response(self._export().table(), media_type="text/csv"),
            "/outlines.zip": lambda _: Response(self._export().archive(), media_type="application/zip"),
            f"{image}/thumbnail": lambda _, index: Response(
                self.images.thumbnail(index), media_type="image/jpeg"
            ),
            f"{image}/extent": lambda _, index: self.images.extent(index)._asdict(),
            f"{image}/picture": self._picture,
            f"{image}/strokes": lambda query, index: replies.strokes(
                store, index, query.get("hide", "").split(",")
            ),
            f"{image}/result": lambda _, index: replies.first_result(learner, index),
            f"{image}/part": lambda query, index: replies.part_in_sight(learner, index, query.get("box", "")),
            f"{image}/settled": lambda _, index: replies.true_result(learner, index),
            f"{image}/objects": lambda _, index: replies.table(learner.settled(index)),
        }
        changing: dict[str, Callable[..., Any]] = {  # each takes the body first
            f"{image}/strokes": lambda data, index: store.paint(index, Stroke.from_json(data)),
            f"{image}/edits/{{tool}}": lambda data, index, tool: self._editor.edit(
                index, tool, Stroke.from_json(data)
            ),
            f"{image}/encode": lambda _, index: self._editor.prepare(index) and None,
            f"{image}/glance": lambda data, index: {
                "outlines": self._editor.glance(index, Stroke.from_json(data))
            },
            f"{image}/undo": lambda _, index: store.step(index, back=True),
            f"{image}/redo": lambda _, index: store.step(index, back=False),
            f"{image}/accept": lambda data, index: learner.accept(index, data.get("revision")),
            "/model": lambda data: learner.choice.choose(data.get("name")),
            "/classes": lambda data: store.add_class(data.get("name")),
            label: lambda data, number: store.change_class(number, data.get("name"), data.get("colour")),
            f"{label}/remove": lambda _, number: store.remove_class(number),
            f"{label}/restore": lambda _, number: store.restore_class(number),
            "/next": lambda data: self._uncertainty.suggest(data.get("from"))._asdict(),
            "/tasks/stop": lambda _: self.tasks.stop(),
            "/tasks/{name}": lambda _, name: self.tasks.start(name),
        }
        return [
            Route(path, self._endpoint(handler), methods=[method])
            for method, handlers in (("GET", reading), ("POST", changing))
            for path, handler in handlers.items()
        ]

    def _endpoint(self, handler: Callable[..., Any]) -> Callable[[Request], Any]:
        def handle(body: bytes | Data, parameters: Data) -> Response:
            if parameters.get("index", 0) % PAGE >= len(self.images):
                return as_json({"error": "there is no such image"}, 404)
            try:
                reply = handler(_parsed(body) if isinstance(body, bytes) else body, **parameters)
            except (SegmenterError, OSError) as error:
                return as_json({"error": str(error)}, 507 if isinstance(error, SaveError | OSError) else 400)
            return reply if isinstance(reply, Response) else as_json(reply or self._state())

        async def endpoint(request: Request) -> Response:
            body = await request.body() if request.method == "POST" else dict(request.query_params)
            start = time.process_time()
            response = await run_in_threadpool(handle, body, request.path_params)
            response.headers["server-timing"] = f"processor;dur={1000 * (time.process_time() - start):.0f}"
            return response

        return endpoint

    def _folder(self) -> Data:
        return {
            "name": self.images.root.name,
            "identity": hashlib.sha256(os.fsencode(self.store.home)).hexdigest()[:16],
            "version": self.images.listing.version,
            "images": [
                {"name": entry.name, "version": entry.signature and "-".join(map(str, entry.signature))}
                for entry in self.images.entries
            ],
            "foreignMasks": len(self.images.listing.foreign_masks),
            "hasModel": self.learner.starting is not None,
        }

    def _state(self) -> Data:
        fit, store, export = self.learner.latest, self.store, self.tasks.export
        with store.lock:
            snapshot = store.snapshot()
            present = {label.number for label in snapshot.classes}
            return {
                "time": time.monotonic(),  # replies may overtake one another
                "revision": snapshot.revision,
                "listing": self.images.listing.version,
                "classes": as_records(snapshot.classes),
                "removed": as_records(
                    tuple(old for n, (old, _) in store.removed.items() if n not in present)
                ),
                "masks": snapshot.masks,
                "complete": sorted(store.complete),
                "undo": [key for key, stack in store.history.undo.items() if stack],
                "redo": [key for key, stack in store.history.redo.items() if stack],
                "painted": [fit.classes[position].number for position in fit.painted],
                "unread": self.learner.unread,
                "model": self.learner.choice.name,
                "models": self.learner.choice.saved(),
                "exported": export is not None and export.revision == snapshot.revision,
                "problems": dict(self.images.problems),
                "notes": self.learner.follower.notes,
                "task": self.tasks.status,
            }

    def _picture(self, query: Data, index: int) -> Response:
        content, media_type = self.images.picture(index, parse_channels(query.get("channels", "[]")))
        facts = {"channels": self.images.page(index).source.channels, "deep": bool(self.images.scaling)}
        return replies.with_facts(content, facts, media_type)

    def _export(self) -> Export:
        if (export := self.tasks.export) is None or export.revision != self.store.revision:
            raise UsageError("the labels have changed since the folder was segmented; segment it again")
        return export


def _parsed(body: bytes) -> Data:
    try:
        data = json.loads(body or b"{}")
    except (ValueError, RecursionError):
        data = None
    if not isinstance(data, dict):
        raise UsageError("the request is not a JSON object")
    return data


def _static(path: Path) -> Response:
    return Response(path.read_bytes(), media_type=MEDIA_TYPES[path.suffix])
