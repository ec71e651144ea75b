import http.client
import json
import subprocess
import sys
from urllib.parse import urlsplit

import numpy as np
import pytest
from PIL import Image

from segmenter.labelling.server import open_learner
from segmenter.labelling.strokes import Stroke


@pytest.fixture
def photos(drawings, tmp_path):
    """A folder of three drawings, each an orange disc on blue."""
    (folder := tmp_path / "photos").mkdir()
    for seed, name in enumerate("abc"):
        Image.fromarray(drawings.make(seed, bar=False)[0]).save(folder / f"{name}.png")
    return folder


@pytest.fixture(scope="session")
def teach():
    """Paints the first drawing's background as class 0 and its disc as class 1."""

    def paint(store, index=0):
        store.paint(index, Stroke(0, 3, np.array([[4.0, 4], [4, 42], [58, 42]])))
        store.paint(index, Stroke(1, 3, np.array([[20.0, 20], [36, 20]])))

    return paint


@pytest.fixture
def learner(photos):
    return open_learner(photos)


class Running:
    """`segment label` in a process of its own."""

    def __init__(self, folder, *words):
        command = [sys.executable, "-m", "segmenter", "label", folder, "--no-browser", *map(str, words)]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        self.address = self.process.stdout.readline().strip()
        self.url = urlsplit(self.address)

    def ask(self, path, body=None, **headers):
        """The status and body of the reply. A path that begins with a slash goes without the token."""
        connection = http.client.HTTPConnection("127.0.0.1", self.url.port, timeout=120)
        body = json.dumps(body) if isinstance(body, dict) else body
        path = path if path.startswith("/") else self.url.path + path
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        connection.request("GET" if body is None else "POST", path, body, headers)
        reply = connection.getresponse()
        answer = reply.status, reply.read()
        connection.close()
        return answer

    def kill(self):
        self.process.kill()
        self.process.communicate()


@pytest.fixture
def serve():
    started = []
    yield lambda *words: started.append(Running(*words)) or started[-1]
    for server in started:
        if server.process.returncode is None:
            server.kill()
