"""The labelling page in Chromium: the time to answer a stroke or a click, panning, and a large folder."""

import os
import shutil
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from common import load_split, parser, print_row
from label_page import opened, paint, wait_for_result
from PIL import Image
from playwright.sync_api import Page
from skimage import data

from segmenter.arrays.resample import resize_image, resize_labels, shape_with_area

STOPWATCH = """() => {
  let lifted = null;
  addEventListener("pointerup", (event) => ([lifted, window.delays] = [event.timeStamp, {}]));
  const status = document.getElementById("learning");
  new MutationObserver(() => {
    const isTrue = status.textContent === "Up to date", [start, own] = [lifted, window.delays];
    if (start === null || !(isTrue || status.textContent.startsWith("Preview"))) return;
    requestAnimationFrame(() => setTimeout(() => {
      own.first ??= performance.now() - start;
      if (isTrue) own.settled ??= performance.now() - start;
    }));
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


def timed(page: Page, server: int, gesture: Callable[[], None]) -> list[float]:
    """Seconds to the first answer and to the true one; then the server's processor seconds to each."""
    before, costs = processor_seconds(server), []
    gesture()
    for stage in ("first", "settled"):
        while not page.evaluate(f"delays.{stage}"):
            page.wait_for_timeout(20)
        costs.append(processor_seconds(server) - before)
    page.wait_for_selector("#objects:not(.stale)")
    return [page.evaluate("delays.first") / 1000, page.evaluate("delays.settled") / 1000, *costs]


def answers(dataset: Path, folder: Path, images: int) -> None:
    """Eight strokes on each image of a megapixel, of which the first two are not timed; then eight clicks."""
    truths, rng, strokes, clicks = [], np.random.default_rng(0), [], []
    for number, (image, truth) in enumerate(load_split(dataset, "train")[:images]):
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
                stroke = partial(paint, page, truth.shape, value + 1, [(x, y), (x, y + length - 1)])
                strokes.append(timed(page, server, stroke) if number or count else stroke())
            page.keyboard.press("PageDown")
            wait_for_result(page)
        with page.expect_response("**/encode"):
            page.keyboard.press("w")
        for y, x in rng.choice(np.argwhere(truth > 0), 8):
            clicks.append(timed(page, server, partial(paint, page, truth.shape, truth[y, x] + 1, [(x, y)])))
            page.keyboard.press("z")
            page.wait_for_timeout(500)
    for kind, times in (("stroke", strokes[2:]), ("click", clicks)):
        print_row(dataset.name, kind, *(f"{x:.2f}" for x in (*np.median(times, axis=0), os.getloadavg()[0])))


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
    options.add_argument("--images", type=int, default=3, help="of each set")
    options.add_argument("--strokes-only", action="store_true")
    arguments = options.parse_args()
    print_row("set", "gesture", "first answer", "true result", "processor: first", "true", "load average")
    for name in arguments.sets:
        with tempfile.TemporaryDirectory() as folder:
            answers(arguments.data / "domains" / name, Path(folder), arguments.images)
    for measure in () if arguments.strokes_only else (large_image, large_folder):
        with tempfile.TemporaryDirectory() as folder:
            measure(Path(folder))


if __name__ == "__main__":
    main()
