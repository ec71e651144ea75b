"""Scribbles and boxes against cv2.grabCut on the GrabCut set, each on one thread."""

import time
from functools import partial

import numpy as np
from common import one_core, parser, print_row
from peers import grab_cut
from strokes import box_around

import segmenter
from segmenter.io.opening import open_source
from segmenter.scoring.metrics import score, total


def ours(image: np.ndarray, **marks: object) -> np.ndarray:
    return segmenter.segment(image, **marks).indices


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--sam", action="store_true", help="as that option of `segment`")
    arguments = options.parse_args()
    folder = arguments.data / "grabcut"
    dataset = segmenter.open_dataset(folder)
    samples = dataset.split("all")
    pictures = [dataset.load(sample) for sample in samples]
    inputs = {
        kind: [
            {"scribbles": open_source(folder / f"scribbles-{kind}/{s.image.stem}.png").values[..., 0]}
            for s in samples
        ]
        for kind in ("sparse", "dense")
    }
    inputs["box"] = [{"box": box_around(truth == 1)} for _, truth in pictures]
    print_row("marks", "IoU", "grabCut IoU", "seconds", "grabCut seconds", "time ratio")
    for kind, marks in inputs.items():
        ious, seconds = [], []
        for method in (partial(ours, sam=arguments.sam), grab_cut):
            method(pictures[0][0], **marks[0])
            start = time.perf_counter()
            masks = [method(image, **given) for (image, _), given in zip(pictures, marks, strict=True)]
            seconds.append((time.perf_counter() - start) / len(masks))
            ious.append(
                total(score(t, mask, 2) for (_, t), mask in zip(pictures, masks, strict=True)).object_iou
            )
        print_row(kind, *ious, *seconds, seconds[0] / seconds[1])


if __name__ == "__main__":
    with one_core():
        main()
