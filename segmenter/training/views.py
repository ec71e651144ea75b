"""Mirrored, cropped, rescaled and relit copies of the training pictures."""

import numpy as np

from segmenter.classifier.descriptors import CELL
from segmenter.classifier.fit import View
from segmenter.problem import shrink_marks
from segmenter.resample import resize_image, resize_labels, shape_with_area
from segmenter.training.pictures import Picture

MOST_COPIES = 4


def sides_matter(pictures: list[Picture], classes: int) -> bool:
    """Whether some class keeps to one side, as a left lung does, so that mirroring would mislead."""
    centres: list[list[float]] = [[] for _ in range(classes)]
    for picture in pictures[:300]:
        truth = resize_labels(picture.truth, (48, 48)).ravel() + 1
        pixels = np.bincount(truth, minlength=classes + 1)[1:]
        sums = np.bincount(truth, np.tile(np.linspace(-1, 1, 48), 48), classes + 1)[1:]
        for index in np.flatnonzero(pixels):
            centres[index].append(sums[index] / pixels[index])
    return any(len(x) >= 3 and abs(np.mean(x)) > max(0.15, 2.5 * float(np.std(x))) for x in centres)


class Copier:
    """Makes the views of pictures."""

    def __init__(self, stride: int, copies: int, mirror: bool, seed: int) -> None:
        self.stride, self.copies, self.mirror, self.seed = stride, copies, mirror, seed

    def views(self, picture: Picture, number: int, area: float) -> list[View]:
        """First the picture as it is, at about `area` pixels, then the copies."""
        rng = np.random.default_rng([self.seed, number])
        return [self._view(*self._copy(picture, copy, area, rng), number) for copy in range(self.copies)]

    def _copy(
        self, picture: Picture, copy: int, area: float, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray, float]:
        image, truth = picture.image, picture.truth
        if self.mirror and copy % 2:
            image, truth = image[:, ::-1], truth[:, ::-1]
        if copy >= 2 or (copy and not self.mirror):
            kept = np.ceil(rng.uniform(0.8, 1, 2) * truth.shape).astype(int)
            top, left = rng.integers(truth.shape - kept + 1)
            window = slice(top, top + kept[0]), slice(left, left + kept[1])
            light = 255 * (np.arange(256) / 255) ** 2 ** rng.uniform(-0.2, 0.2)
            image, truth = np.rint(light).astype(np.uint8)[image[window]], truth[window]
            area *= rng.uniform(0.9, 1.15) if copy % 2 else rng.uniform(0.5, 0.7)
        return np.ascontiguousarray(image), truth, area

    def _view(self, image: np.ndarray, truth: np.ndarray, area: float, number: int) -> View:
        height, width = shape_with_area(truth.shape, area, CELL)
        points = shrink_marks(truth, (height // self.stride, width // self.stride))
        return View(resize_image(image, (height, width)), points, number)
