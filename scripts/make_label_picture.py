"""Make the README's picture of `segment label`, with scripted strokes on scikit-image's photographs."""

import io
import tempfile
from pathlib import Path

from label_page import opened, paint, wait_for_result
from PIL import Image
from skimage import data

PICTURE = Path(__file__).parents[1] / "docs/images/labelling.jpg"
STROKES = {
    "table": [
        [(20, 30), (60, 70), (35, 160), (40, 300), (90, 380)],
        [(470, 25), (560, 90), (540, 220), (570, 330), (470, 385)],
        [(92, 315), (125, 355), (180, 388), (230, 397)],
        [(375, 394), (410, 377), (435, 355)],
    ],
    "china": [
        [(215, 60), (250, 42), (300, 36), (355, 50), (392, 85)],
        [(130, 170), (105, 235), (140, 300), (205, 285), (260, 265), (310, 240)],
        [(170, 335), (250, 370), (330, 365), (410, 335), (455, 270), (450, 175)],
        [(396, 115), (380, 160), (358, 188), (350, 215)],
    ],
    "coffee": [[(235, 140), (275, 118), (325, 125), (335, 155), (280, 168)]],
    "spoon": [
        [(338, 300), (352, 270), (372, 255), (380, 280), (358, 308)],
        [(412, 76), (418, 92)],
        [(402, 135), (388, 205)],
    ],
}


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        (folder := Path(scratch, "photographs")).mkdir()
        for number, name in enumerate(("coffee", "chelsea", "astronaut"), 1):
            Image.fromarray(getattr(data, name)()).save(folder / f"{number}-{name}.png")
        (folder / "classes.txt").write_text("table #0082c8\nchina #ffe119\ncoffee #3cb44b\nspoon #f032e6\n")
        with opened(folder) as (page, _):
            for key, strokes in enumerate(STROKES.values(), 1):
                for points in strokes:
                    paint(page, data.coffee().shape, key, points)
            page.mouse.move(0, 0)
            wait_for_result(page)
            page.wait_for_selector("#objects:not(.stale)")
            page.wait_for_timeout(500)
            Image.open(io.BytesIO(page.screenshot())).convert("RGB").save(PICTURE, quality=70, optimize=True)


if __name__ == "__main__":
    main()
