import http.client
import json
import subprocess
import sys
import time
from urllib.parse import urlsplit

import numpy as np
import pytest
from PIL import Image

from segmenter.labelling.server import open_learner
from segmenter.labelling.strokes import Stroke

PATIENCE = 180_000  # the first run compiles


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


@pytest.fixture(scope="session")
def finished():
    """Runs a task, or waits for the one that is running, and gives its last status."""

    def run(tasks, name=None):
        if name:
            tasks.start(name)
        while "step" in tasks.status:
            time.sleep(0.02)
        return tasks.status

    return run


@pytest.fixture(scope="session")
def discs():
    """Makes an image of bright discs, at centres X, Y, and its mask."""

    def make(centres, shape=(48, 64), radius=6, seed=0):
        rows, columns = np.indices(shape) + 0.5
        mask = np.any([np.hypot(columns - x, rows - y) < radius for x, y in centres], axis=0)
        noise = np.random.default_rng(seed).normal(0, 5, shape)
        return (50 + 140 * mask + noise).astype(np.uint8), mask

    return make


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


class Tab:
    """The page, showing drawings of 64 x 48 pixels unless `size` is changed."""

    size = 64, 48

    def __init__(self, page, address):
        self.page, self.press = page, page.keyboard.press
        page.set_default_timeout(PATIENCE)
        page.goto(address)
        self.wait_for_image()

    def wait_for_image(self):
        self.page.wait_for_selector("[aria-current]")
        self.page.wait_for_selector("#blank", state="hidden")

    def expect(self, selector, text):
        from playwright.sync_api import expect

        expect(self.page.locator(selector)).to_contain_text(text, timeout=PATIENCE, use_inner_text=True)

    def place(self, x, y):
        box = self.page.locator("#stage").bounding_box()
        width, height = self.size
        scale = min((box["width"] - 24) / width, (box["height"] - 24) / height)
        return box["x"] + box["width"] / 2 + (x - width / 2) * scale, box["y"] + box["height"] / 2 + (
            y - height / 2
        ) * scale

    def paint(self, key, points):
        self.press(key)
        self.page.mouse.move(*self.place(*points[0]))
        self.page.mouse.down()
        for point in points[1:]:
            self.page.mouse.move(*self.place(*point))
        self.page.mouse.up()

    def colour(self, canvas, x, y):
        script = """async ([id, x, y]) => {
          await new Promise(requestAnimationFrame);
          const canvas = document.getElementById(id), box = canvas.getBoundingClientRect();
          return [...canvas.getContext("2d").getImageData(x - box.left, y - box.top, 1, 1).data];
        }"""
        return self.page.evaluate(script, [canvas, *self.place(x, y)])

    def wait_for_ink(self, x, y, colour):
        for _ in range(600):
            if self.colour("ink", x, y) == colour:
                return
            self.page.wait_for_timeout(100)
        pytest.fail(f"the strokes never showed {colour} at {x}, {y}")


@pytest.fixture
def visit(browser):
    """Opens a tab. A script error, a dialog or a request to anywhere else fails the test."""
    context, troubles = browser.new_context(viewport={"width": 1100, "height": 700}, has_touch=True), []

    def open_tab(server):
        page = context.new_page()
        page.on("pageerror", lambda error: troubles.append(error))
        page.on("dialog", lambda dialog: troubles.append(dialog) or dialog.dismiss())
        page.on("request", lambda r: r.url.startswith(server.address) or troubles.append(r.url))
        return Tab(page, server.address)

    yield open_tab
    context.close()
    assert troubles == []
