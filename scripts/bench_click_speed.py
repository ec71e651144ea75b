"""The time of each click on a large photograph, beside SAM alone; and the peak memory."""

import resource
import time
from collections.abc import Callable

import numpy as np
from bench_clicks import Ours, SamAlone
from clicks import next_click
from common import load_split, parser, print_row

import segmenter
from segmenter.arrays.resample import resize_image, resize_labels, shape_with_area
from segmenter.backbones.sam_decoder import Encoding
from segmenter.support.progress import free_cores

PIXELS, CLICKS = 12e6, 3


def timed(work: Callable[..., object], *arguments: object) -> tuple[object, float]:
    """With the processor seconds on one thread, or else the seconds waited."""
    clock = time.process_time if free_cores() == 1 else time.perf_counter
    start = clock()
    return work(*arguments), clock() - start


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--images", type=int, default=4)
    arguments = options.parse_args()
    pictures = load_split(arguments.data / "ecssd", "val")[: arguments.images]
    Ours(segmenter.encode(pictures[0][0])).click(50, 50, True)  # loads the networks
    print_row("megapixels", "method", "first click, with encoding", "later click")
    for enlarged in (False, True):
        waits = {Ours: [], SamAlone: []}
        for small, truth in pictures:
            image = resize_image(small, shape_with_area(small.shape, PIXELS)) if enlarged else small
            encoded, seconds = timed(segmenter.encode, image)
            for method, encoding in ((Ours, seconds), (SamAlone, timed(Encoding.of, image)[1])):
                tool, mask, row = method(encoded), np.zeros(truth.shape, bool), []
                for _ in range(CLICKS):
                    x, y, inside = next_click(truth, mask)
                    place = (np.array([x, y]) + 0.5) * len(image) / len(small)
                    found, wait = timed(tool.click, *map(int, place), inside)
                    mask = resize_labels(found.astype(np.int16), truth.shape) == 1
                    row.append(wait)
                waits[method].append((encoding + row[0], np.mean(row[1:])))
        for method, rows in waits.items():
            print_row(f"{image[..., 0].size / 1e6:.1f}", method.__name__, *np.median(rows, axis=0))
    print("peak MB:", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024)


if __name__ == "__main__":
    main()
