"""Clicks and boxes against SAM alone and cv2.grabCut. Each click goes to the deepest error of that method.

SAM alone has the same weights and encoding. It takes its own choice of a first click's masks, and is fed
its last mask. GrabCut gets each click as a disc, and the image's frame as background.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np
from clicks import CELLS, PHOTOGRAPHS, next_click, single_objects, true_box
from common import one_core, parser, print_row
from peers import grab_cut
from skimage.draw import disk

import segmenter
from segmenter.arrays.resample import resize_plane
from segmenter.methods.interactive import box_window
from segmenter.methods.sam.prompts import Click, Prompt
from segmenter.scoring.metrics import score, total

CLICKS, DISC = 3, 5
Box = tuple[int, int, int, int]


class Ours:
    def __init__(self, image: segmenter.EncodedImage) -> None:
        self.image, self.selection = image, None

    def click(self, x: int, y: int, inside: bool) -> np.ndarray:
        self.selection = self.selection.click(x, y, inside) if self.selection else self.image.click(x, y)
        return self.selection.mask

    def box(self, box: Box) -> np.ndarray:
        return self.image.box(box).mask


class SamAlone:
    def __init__(self, image: segmenter.EncodedImage) -> None:
        self.view, self.shape, self.prompt, self.last = image.views.whole, image.picture.shape, Prompt(), None

    def click(self, x: int, y: int, inside: bool) -> np.ndarray:
        self.prompt = self.prompt.with_click(Click(x, y, inside))
        logits, qualities = self.view.decode(self.prompt, self.last)
        self.last = logits[1 + qualities[1:].argmax() if self.last is None else 0]
        return resize_plane(self.last, self.shape) > 0

    def box(self, box: Box) -> np.ndarray:
        return (
            resize_plane(self.view.decode(Prompt(box=box_window(box, self.shape))).logits[0], self.shape) > 0
        )


class GrabCut:
    def __init__(self, image: segmenter.EncodedImage) -> None:
        self.picture = image.picture
        self.strokes = np.pad(
            np.zeros(np.subtract(self.picture.shape[:2], 2), np.uint8), 1, constant_values=2
        )

    def click(self, x: int, y: int, inside: bool) -> np.ndarray:
        self.strokes[disk((y, x), DISC, shape=self.strokes.shape)] = 1 if inside else 2
        return grab_cut(self.picture, self.strokes) == 1

    def box(self, box: Box) -> np.ndarray:
        rows, columns = box_window(box, np.subtract(self.picture.shape, 1))  # it needs some background
        return grab_cut(self.picture, box=(columns.start, rows.start, columns.stop, rows.stop)) == 1


METHODS = {"ours": Ours, "sam": SamAlone, "grabcut": GrabCut}


def clicked(click: Callable[[int, int, bool], np.ndarray], truth: np.ndarray) -> Iterator[np.ndarray]:
    mask = np.zeros(truth.shape, bool)
    for _ in range(CLICKS):
        if place := next_click(truth, mask):
            mask = click(*place)
        yield mask


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--sets", nargs="+", choices=PHOTOGRAPHS + CELLS, default=PHOTOGRAPHS + CELLS)
    options.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    options.add_argument("--split", default="test", help="of every set but grabcut, which has none")
    options.add_argument("--objects", type=int, default=4, help="of each image of cells")
    options.add_argument("--images", type=int, help="only the first so many of each set")
    arguments = options.parse_args()
    print_row("set", "objects", "method", *(f"{n + 1} clicks" for n in range(CLICKS)), "box")
    for name in arguments.sets:
        scores, split = defaultdict(list), "all" if name == "grabcut" else arguments.split
        pictures = single_objects(arguments.data, name, split, arguments.objects)
        for image, truths in islice(pictures, arguments.images):
            encoded = segmenter.encode(image)
            for truth in truths:
                for method in arguments.methods:
                    tool = METHODS[method](encoded)
                    masks = [*clicked(tool.click, truth), tool.box(true_box(name, truth))]
                    scores[method].append([score(truth, mask.astype(np.int16), 2) for mask in masks])
        for method, rows in scores.items():
            sums = [total(column) for column in zip(*rows, strict=True)]
            cells = (f"{each.object_iou:.3f} ({each.object_boundary_iou:.3f})" for each in sums)
            print_row(name, len(rows), method, *cells)


if __name__ == "__main__":
    with one_core():
        main()
