"""What the page can ask for. No request names a file: images go by their position in the folder's list."""

import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from segmenter.errors import SegmenterError, UsageError
from segmenter.labelled.layouts.formats.painted import UNPAINTED
from segmenter.labelling.class_list import as_records
from segmenter.labelling.images import encoded
from segmenter.labelling.learner import Learner
from segmenter.labelling.store import SaveError
from segmenter.labelling.strokes import Stroke
from segmenter.labelling.tasks import Tasks
from segmenter.labelling.uncertainty import Uncertainty

STATIC = Path(__file__).parent / "static"
MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
Data = dict[str, Any]


class Api:
    """Each handler runs on a thread. One that returns nothing is answered with the new state."""

    def __init__(self, learner: Learner) -> None:
        self.learner, self.store, self.images = learner, learner.store, learner.images
        self.tasks, self._uncertainty = Tasks(learner), Uncertainty(learner)

    def routes(self) -> list[Route]:
        store, image, label = self.store, "/images/{index:int}", "/classes/{number:int}"
        reading: dict[str, Callable[..., Any]] = {
            "/": lambda: _static(STATIC / "index.html"),
            **{f"/{path.name}": lambda path=path: _static(path) for path in STATIC.glob("*.*")},
            "/folder": self._folder,
            "/state": lambda: None,
            f"{image}/thumbnail": lambda index: Response(
                self.images.thumbnail(index), media_type="image/jpeg"
            ),
            f"{image}/picture": self._picture,
            f"{image}/strokes": self._strokes,
            f"{image}/result": self._result,
        }
        changing: dict[str, Callable[..., Any]] = {
            f"{image}/strokes": lambda data, index: store.paint(index, Stroke.from_json(data)),
            f"{image}/undo": lambda _, index: store.step(index, back=True),
            f"{image}/redo": lambda _, index: store.step(index, back=False),
            f"{image}/accept": lambda data, index: self.learner.accept(index, data.get("revision")),
            "/classes": lambda data: store.add_class(data.get("name")),
            label: lambda data, number: store.change_class(number, data.get("name"), data.get("colour")),
            f"{label}/remove": lambda _, number: store.remove_class(number),
            "/next": lambda _: self._uncertainty.suggest()._asdict(),
            "/tasks/stop": lambda _: self.tasks.stop(),
            "/tasks/{name}": lambda _, name: self.tasks.start(name),
        }
        return [
            Route(path, self._endpoint(handler), methods=[method])
            for method, handlers in (("GET", reading), ("POST", changing))
            for path, handler in handlers.items()
        ]

    def _endpoint(self, handler: Callable[..., Any]) -> Callable[[Request], Any]:
        def handle(body: bytes | None, parameters: Data) -> Response:
            if parameters.get("index", 0) >= len(self.images):
                return _json({"error": "there is no such image"}, 404)
            try:
                reply = handler(*([] if body is None else [_parsed(body)]), **parameters)
            except (SegmenterError, OSError) as error:
                return _json({"error": str(error)}, 507 if isinstance(error, SaveError | OSError) else 400)
            return reply if isinstance(reply, Response) else _json(reply or self._state())

        async def endpoint(request: Request) -> Response:
            body = await request.body() if request.method == "POST" else None
            start = time.process_time()
            response = await run_in_threadpool(handle, body, request.path_params)
            response.headers["server-timing"] = f"processor;dur={1000 * (time.process_time() - start):.0f}"
            return response

        return endpoint

    def _folder(self) -> Data:
        return {
            "name": self.images.root.name,
            "images": self.images.names,
            "foreignMasks": len(self.images.foreign_masks),
            "hasModel": self.learner.starting is not None,
        }

    def _state(self) -> Data:
        fit, store = self.learner.latest, self.store
        with store.lock:
            revision, classes, masks = store.snapshot()
            return {
                "time": time.monotonic(),  # replies may overtake one another
                "revision": revision,
                "classes": as_records(classes),
                "masks": masks,
                "complete": sorted(store.complete),
                "undo": [index for index, stack in store.history.undo.items() if stack],
                "redo": [index for index, stack in store.history.redo.items() if stack],
                "painted": [fit.classes[position].number for position in fit.painted],
                "unread": self.learner.unread,
                "problems": dict(self.images.problems),
                "task": self.tasks.status,
            }

    def _picture(self, index: int) -> Response:
        content, media_type = self.images.picture(index)
        return Response(content, media_type=media_type)

    def _strokes(self, index: int) -> Response:
        """The mask in its classes' colours, transparent where nothing is painted."""
        shape = self.images.recent(index).shape
        with self.store.lock:
            revision, classes, mask = self.store.revision, self.store.classes, self.store.mask(index, shape)
        colours = np.zeros((256, 3), np.uint8)
        colours[[label.number for label in classes]] = [label.colour for label in classes]
        picture = Image.fromarray(mask).copy()
        picture.putpalette(colours.tobytes())
        facts = {"revision": revision, "coverage": np.count_nonzero(mask != UNPAINTED) / mask.size}
        return _with_facts(
            encoded(picture, "PNG", transparency=UNPAINTED, compress_level=1), "image/png", facts
        )

    def _result(self, index: int) -> Response:
        """A byte for each pixel's class, then one for each pixel of the confidence; or nothing."""
        revision = self.store.revision
        if (answer := self.learner.answer(index)) is None:
            return _with_facts(b"", "application/octet-stream", {"revision": revision})
        numbers, confidence = self.learner.shown(index, answer), np.rint(255 * answer.confidence)
        facts = {"revision": answer.revision, "shape": numbers.shape, "confidenceShape": confidence.shape}
        content = numbers.tobytes() + confidence.astype(np.uint8).tobytes()
        return _with_facts(content, "application/octet-stream", facts)


def _parsed(body: bytes) -> Data:
    try:
        data = json.loads(body or b"{}")
    except (ValueError, RecursionError):
        data = None
    if not isinstance(data, dict):
        raise UsageError("the request is not a JSON object")
    return data


def _json(data: Data, status: int = 200) -> Response:
    """In ASCII, which also carries file names that are not valid Unicode."""
    return Response(json.dumps(data), status, media_type="application/json")


def _with_facts(content: bytes, media_type: str, facts: Data) -> Response:
    return Response(content, media_type=media_type, headers={"x-facts": json.dumps(facts)})


def _static(path: Path) -> Response:
    return Response(path.read_bytes(), media_type=MEDIA_TYPES[path.suffix])
