"""Driving `segment label` in Chromium, for the benchmark and the README's picture."""

import shutil
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

MARGIN = 12
"""Around a fitted image, as in viewer.js."""


@contextmanager
def opened(folder: Path) -> Iterator[tuple[Page, int]]:
    """The page with its first image shown, and the server's process number."""
    command = [sys.executable, "-m", "segmenter", "label", folder, "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server, sync_playwright() as api:
        try:
            flags = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
            browser = api.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
            page = browser.new_page(viewport={"width": 1280, "height": 760})
            page.set_default_timeout(120_000)
            page.goto(server.stdout.readline())
            page.wait_for_selector("[aria-current]")
            page.wait_for_selector("#blank", state="hidden")
            yield page, server.pid
        finally:
            server.terminate()


def paint(page: Page, shape: tuple[int, ...], key: int, points: Sequence[Sequence[float]]) -> None:
    """Drag through X, Y points of a fitted image, with the class of a number key."""
    box = page.locator("#stage").bounding_box()
    scale = min((box["width"] - 2 * MARGIN) / shape[1], (box["height"] - 2 * MARGIN) / shape[0])
    left, top = (
        box["x"] + (box["width"] - scale * shape[1]) / 2,
        box["y"] + (box["height"] - scale * shape[0]) / 2,
    )
    page.keyboard.press(str(key))
    for number, (x, y) in enumerate(points):
        page.mouse.move(left + scale * x, top + scale * y)
        if not number:
            page.mouse.down()
    page.mouse.up()


def wait_for_result(page: Page) -> None:
    page.wait_for_selector("#learning:text-is('Up to date')")
