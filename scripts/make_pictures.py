"""Make the README's and the reports' pictures from public-domain and CC0 photographs in scikit-image."""

import shutil
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright
from skimage import data

import segmenter
from segmenter.cli import main as segment
from segmenter.io.images import read_image
from segmenter.outputs.overlay import draw_overlay

FOLDER = Path(__file__).parent.parent / "docs/images"
HEIGHT = 330
GAP = 8


def examples() -> None:
    astronaut, camera, coffee = (read_image(load()) for load in (data.astronaut, data.camera, data.coffee))
    outdoors, meal = (segmenter.segment(image, "everyday") for image in (camera, coffee))
    portrait = segmenter.segment(astronaut, soft_edges=True).cutout
    panels = [draw_overlay(camera, outdoors), draw_overlay(coffee, meal), Image.fromarray(portrait)]
    panels = [
        panel.convert("RGBA").resize((panel.width * HEIGHT // panel.height, HEIGHT)) for panel in panels
    ]
    sheet, left = Image.new("RGB", (sum(panel.width + GAP for panel in panels) - GAP, HEIGHT), "white"), 0
    for panel in panels:
        sheet.paste(panel, (left, 0), panel)
        left += panel.width + GAP
    sheet.save(FOLDER / "examples.jpg", quality=90)


def reports(work: Path) -> None:
    paths = [str(work / f"{name}.png") for name in ("astronaut", "coffee")]
    for path, load in zip(paths, (data.astronaut, data.coffee), strict=True):
        Image.fromarray(load()).save(path)
    segment(["report", *paths, "--model", "subject", "-o", str(work / "figure.png")])
    figure = Image.open(work / "figure.png").convert("RGB")
    figure.thumbnail((1500, 1500))
    figure.save(FOLDER / "report-figure.jpg", quality=85)
    segment([paths[1], "--box", "70,10,490,395", "--report"])
    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.set_viewport_size({"width": 1280, "height": 745})
        page.goto((work / "coffee.report.html").as_uri())
        page.screenshot(path=FOLDER / "report-page.jpg", quality=85)


if __name__ == "__main__":
    examples()
    with tempfile.TemporaryDirectory() as folder:
        reports(Path(folder))
