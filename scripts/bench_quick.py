"""`segment train --quick` on generated strokes in three images of each set. Scored on the test split."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import stroke_dataset
from common import DOMAINS, parser, print_row

import segmenter


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--sets", nargs="+", default=DOMAINS, help="in domains/")
    arguments = options.parse_args()
    print_row(
        "set",
        "mean IoU",
        "seconds to train",
        "processor seconds",
        "processor seconds an image",
        "load average",
    )
    for name in arguments.sets:
        with tempfile.TemporaryDirectory() as scratch:
            strokes, model = Path(scratch, "strokes"), Path(scratch, "quick.model")
            stroke_dataset.write(arguments.data / "domains" / name, strokes)
            command = [sys.executable, "-m", "segmenter", "train", strokes, "--quick", "-o", model]
            start, before = time.perf_counter(), sum(os.times()[2:4])
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
            costs = time.perf_counter() - start, sum(os.times()[2:4]) - before
            images = sorted(strokes.glob("test/images/*"))
            segmenter.segment(images[0], model)  # which loads the networks
            start = time.process_time()
            iou = segmenter.evaluate(strokes, model)["mean_iou"]
            costs += (time.process_time() - start) / len(images), os.getloadavg()[0]
            print_row(name, iou, *(f"{cost:.1f}" for cost in costs))


if __name__ == "__main__":
    main()
