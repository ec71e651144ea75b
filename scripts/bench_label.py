"""The labelling page in Chromium: the time from a stroke to its overlay, panning, and a large folder."""

import os
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
from common import load_split, parser, print_row
from label_page import opened, paint, wait_for_result
from PIL import Image
from skimage import data

from segmenter.arrays.resample import resize_image, resize_labels, shape_with_area

STOPWATCH = """() => {
  window.delays = [];
  let lifted = null;
  addEventListener("pointerup", (event) => (lifted = event.timeStamp));
  const status = document.getElementById("learning");
  new MutationObserver(() => {
    if (lifted === null || status.textContent !== "Up to date") return;
    const start = lifted;
    lifted = null;
    requestAnimationFrame(() => setTimeout(() => delays.push(performance.now() - start)));
  }).observe(status, { childList: true });
}"""
FRAMES = """async () => {
  const stage = document.getElementById("stage"), times = [];
  for (let frame = 0; frame < 120; frame++) {
    const deltaY = frame < 60 ? -20 : 20;
    stage.dispatchEvent(new WheelEvent("wheel", { deltaY, clientX: 400 + 3 * frame, clientY: 400 }));
    times.push(await new Promise(requestAnimationFrame));
  }
  return times;
}"""


def processor_seconds(process: int) -> float:
    """Of all its threads, on Linux."""
    fields = Path(f"/proc/{process}/stat").read_text().rsplit(")", 1)[1].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def strokes(dataset: Path, folder: Path) -> None:
    """Eight strokes on each of three images of a megapixel. The first two are not timed."""
    truths, rng, delays, costs = [], np.random.default_rng(0), [], []
    for number, (image, truth) in enumerate(load_split(dataset, "train")[:3]):
        shape = shape_with_area(truth.shape, 1e6)
        Image.fromarray(resize_image(image, shape)).save(folder / f"{number}.png")
        truths.append(resize_labels(truth, shape))
    shutil.copy(dataset / "classes.txt", folder)
    with opened(folder) as (page, server):
        page.evaluate(STOPWATCH)
        for number, truth in enumerate(truths):
            for count, value in enumerate(np.resize(np.unique(truth[truth >= 0]), 8)):
                y, x = rng.choice(np.argwhere(truth == value))
                length = np.append(truth[y : y + 150, x] == value, False).argmin()
                before = processor_seconds(server)
                paint(page, truth.shape, value + 1, [(x, y), (x, y + length - 1)])
                if number or count:
                    wait_for_result(page)
                    page.wait_for_timeout(200)
                if number or count > 1:
                    delays.append(page.evaluate("delays.at(-1)") / 1000)
                    costs.append(processor_seconds(server) - before)
            page.keyboard.press("PageDown")
            wait_for_result(page)
    figures = np.median(delays), np.quantile(delays, 0.9), np.median(costs), os.getloadavg()[0]
    print_row(dataset.name, *(f"{figure:.2f}" for figure in figures))


def large_image(folder: Path) -> None:
    Image.fromarray(resize_image(data.coffee(), (3000, 4000))).save(folder / "large.jpg")
    with opened(folder) as (page, _):
        paint(page, (3000, 4000), 1, [(100, 100), (300, 2800)])
        paint(page, (3000, 4000), 2, [(1500, 900), (2300, 1200)])
        wait_for_result(page)
        gaps = np.diff(page.evaluate(FRAMES))
    print(f"Zooming 12 megapixels: median {np.median(gaps):.0f} ms a frame, load {os.getloadavg()[0]:.1f}")


def large_folder(folder: Path) -> None:
    Image.fromarray(data.coffee()).save(folder / "0.jpg")
    for number in range(1, 5000):
        (folder / f"{number}.jpg").hardlink_to(folder / "0.jpg")
    start = time.perf_counter()
    with opened(folder) as (page, server):
        seconds = time.perf_counter() - start
        for _ in range(10):
            page.evaluate("document.getElementById('thumbnails').scrollBy(0, 50_000)")
            page.wait_for_timeout(500)
        peak = next(x for x in Path(f"/proc/{server}/status").read_text().splitlines() if "VmHWM" in x)
    megabytes = int(peak.split()[1]) // 1024
    print(f"5,000 images: shown after {seconds:.1f} s, {megabytes} MB, load {os.getloadavg()[0]:.1f}")


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--sets", nargs="*", default=["dsb_nuclei", "uhcs", "people"], help="in domains/")
    options.add_argument("--strokes-only", action="store_true")
    arguments = options.parse_args()
    print_row("set", "median seconds", "90th percentile", "server's processor seconds", "load average")
    for name in arguments.sets:
        with tempfile.TemporaryDirectory() as folder:
            strokes(arguments.data / "domains" / name, Path(folder))
    for measure in () if arguments.strokes_only else (large_image, large_folder):
        with tempfile.TemporaryDirectory() as folder:
            measure(Path(folder))


if __name__ == "__main__":
    main()
