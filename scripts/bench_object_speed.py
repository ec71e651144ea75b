"""Processor seconds for some 10,000 objects in one image: a mosaic of the test images of a set."""

import math
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from bench_objects import open_set, pictures
from common import one_core, parser, print_row
from skimage.measure import regionprops_table

import segmenter
from segmenter.objects.finder import Seen

PROPERTIES = (
    "area perimeter centroid bbox intensity_mean intensity_min intensity_max equivalent_diameter_area "
    "axis_major_length axis_minor_length eccentricity solidity feret_diameter_max"
)


def timed(title: str, function, *arguments):
    start, value = time.process_time(), function(*arguments)
    print_row(title, f"{time.process_time() - start:.1f}")
    return value


def main() -> None:
    options = parser(__doc__)
    options.add_argument("model", type=Path, help="one of monuseg, as kept by bench_objects.py --work")
    arguments = options.parse_args()
    model = segmenter.load_model(arguments.model)
    with tempfile.TemporaryDirectory() as work, one_core():
        dataset = replace(open_set(arguments.data, "monuseg", Path(work)), scaling=model.scaling)
        images = [image for image, _ in pictures(dataset, "test")[:4]]
        results = [segmenter.segment(image, model) for image in images]
        segmenter.measure(results[0], images[0])  # compiles
        side = math.ceil((10_000 / sum(result.objects.max() for result in results)) ** 0.5)

        def mosaic(parts: list[np.ndarray]) -> np.ndarray:
            square = np.vstack([np.hstack(parts[:2]), np.hstack(parts[2:])])
            return np.tile(square, (side, side, 1)[: square.ndim])

        image, finder = mosaic(images), model.objects
        indices, confidence = (
            mosaic([getattr(r, key) for r in results]) for key in ("indices", "confidence")
        )
        seen = Seen.flat(image, indices, confidence)
        fields = timed(
            f"The network, on {image.shape[0]} x {image.shape[1]}", finder.fields, seen, finder.zoom
        )
        found = timed("From its outputs to objects", lambda: finder.choose(finder.propose(seen, fields)))
        learnt = replace(found, numbers=found.numbers[0])
        result = replace(results[0], indices=indices, confidence=confidence, learnt=learnt)
        timed(f"Measuring {len(found.kinds):,} objects", segmenter.measure, result, image)
        timed("The same by regionprops", regionprops_table, learnt.numbers, image, PROPERTIES.split())


if __name__ == "__main__":
    main()
