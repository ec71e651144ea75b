"""Starting and stopping the page's server."""

import os
import secrets
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import uvicorn
from starlette.applications import Starlette
from starlette.routing import Mount

from segmenter.errors import SegmenterError
from segmenter.io.images import DEFAULT_MAX_PIXELS
from segmenter.labelling.class_list import numbers_in
from segmenter.labelling.guard import HOST, Guard
from segmenter.labelling.images import ImageFolder
from segmenter.labelling.learner import Learner
from segmenter.labelling.routes import Api
from segmenter.labelling.starting import StartingModel
from segmenter.labelling.store import LabelStore
from segmenter.methods.everywhere import Everywhere
from segmenter.model import Model


def open_learner(
    folder: Path,
    model: Model | None = None,
    max_pixels: float = DEFAULT_MAX_PIXELS,
    axes: str | None = None,
    labels: Path | None = None,
) -> Learner:
    """A folder's images and labels, with the classes and results of `model` to start from.

    `labels` is a folder that takes all that would be written to `folder`.
    """
    if model and model.of_volumes:
        raise SegmenterError(
            f"{folder}: the page labels single images, so it cannot start from a model of volumes"
        )
    store = LabelStore(ImageFolder(folder, max_pixels, axes, labels), model.classes if model else ())
    return Learner(store, StartingModel(model, numbers_in(store.classes, model.classes)) if model else None)


class Server:
    """Listens from the moment that it is made, so `address` may be opened before `run` is called."""

    def __init__(self, learner: Learner, port: int = 0) -> None:
        try:
            self._socket = socket.create_server((HOST, port))
        except OSError as error:
            cause = os.strerror(error.errno or 0)
            raise SegmenterError(f"port {port}: {cause}; choose another, or leave out --port") from error
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._api, token, port = Api(learner), secrets.token_urlsafe(24), self._socket.getsockname()[1]
        self._app = Guard(Starlette(routes=[Mount(f"/{token}", routes=self._api.routes())]), token, port)
        self.address = f"http://{HOST}:{port}/{token}/"

    def run(self) -> None:
        """Serve until Ctrl-C. Requests that have begun are finished first."""
        config = uvicorn.Config(self._app, log_level="error", lifespan="off", ws="none", proxy_headers=False)
        (loading := threading.Thread(target=_load_kernels, daemon=True)).start()
        try:
            with suppress(KeyboardInterrupt):
                uvicorn.Server(config).run([self._socket])
        finally:
            self._api.tasks.stop()
            loading.join(5)  # Python may abort if it ends while a thread is inside the network


@contextmanager
def sole_use(folder: Path) -> Iterator[None]:
    """Refuse a second server on a folder, as each would write over the other's classes."""
    if sys.platform == "win32" or not folder.is_dir():
        yield
        return
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise SegmenterError(f"{folder}: is open in another segment label; use its page") from None
        except OSError:
            pass  # some network file systems have no locks
        yield
    finally:
        os.close(handle)


def _load_kernels() -> None:
    """Segment some noise, so that the first stroke waits for neither the network nor the compiler."""
    strokes = np.zeros((48, 48), np.uint8)
    strokes[4:8], strokes[20:24], strokes[40:44] = 1, 2, 3
    noise = np.random.default_rng(0).integers(256, size=(48, 48, 3), dtype=np.uint8)
    Everywhere(scribbles=strokes, changes={"area": 1000}).segment(noise)
