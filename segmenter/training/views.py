"""Mirrored, cropped, rescaled and relit copies of the training pictures."""

import numpy as np

from segmenter.arrays.resample import resize_image, resize_labels, shape_with_area, shrink_marks
from segmenter.classifier.handmade.descriptors import CELL
from segmenter.classifier.handmade.fit import View
from segmenter.support.progress import Step
from segmenter.training.pictures import Picture, Resolution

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


def make_views(
    pictures: list[Picture], resolution: Resolution, classes: int, tiled: bool, seed: int
) -> list[View]:
    """Each picture as it is, followed by as many copies as there is room for."""
    copies = int(np.clip(resolution.most_views(classes) // len(pictures), 1, MOST_COPIES))
    mirror = not sides_matter(pictures, classes)

    def views_of(number: int) -> list[View]:
        rng, views = np.random.default_rng([seed, number]), []
        for copy in range(copies):
            image, truth, _ = pictures[number]
            area = resolution.working * (truth.size / resolution.solve if tiled else 1)
            if mirror and copy % 2:
                image, truth = image[:, ::-1], truth[:, ::-1]
            if copy > mirror:
                image, truth = _crop_and_relight(image, truth, rng)
                area *= rng.uniform(0.9, 1.15) if copy % 2 else rng.uniform(0.5, 0.7)
            height, width = shape_with_area(truth.shape, area, CELL)
            points = shrink_marks(truth, (height // resolution.stride, width // resolution.stride))
            views.append(View(resize_image(np.ascontiguousarray(image), (height, width)), points, number))
        return views

    return [view for views in Step().map(views_of, range(len(pictures))) for view in views]


def _crop_and_relight(
    image: np.ndarray, truth: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    kept = np.ceil(rng.uniform(0.8, 1, 2) * truth.shape).astype(int)
    top, left = rng.integers(truth.shape - kept + 1)
    window = slice(top, top + kept[0]), slice(left, left + kept[1])
    light = 255 * (np.arange(256) / 255) ** 2 ** rng.uniform(-0.2, 0.2)
    return np.rint(light).astype(np.uint8)[image[window]], truth[window]
