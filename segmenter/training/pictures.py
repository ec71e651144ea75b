"""The pictures that training holds in memory, and the resolution at which it learns from them."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from segmenter.arrays.resample import resize_image, resize_labels, shape_with_area, shape_within, shrink_marks
from segmenter.classifier.handmade.descriptors import CELL
from segmenter.energy.problem import SLACK
from segmenter.errors import SegmenterError
from segmenter.labelled.dataset import Dataset, Sample
from segmenter.scoring.metrics import class_iou, confusion, fill_unlabelled
from segmenter.support.progress import Step

LADDER = ((68_000, 4), (68_000, 2), (140_000, 2), (280_000, 2), (280_000, 1), (560_000, 1))
"""Working areas and strides, from the quickest to the finest."""
DETAIL = 0.9
"""The mean IoU that the true masks must keep at a resolution for it to be fine enough."""
SOLVE_AREA = 160_000
TILE = 512
MOST_VALIDATION = 100
MOST_SCORES = 4e6
"""Points times classes in one image."""
PACKED = 0.8
"""With a smaller share labelled and no background, the rest may be background that was left unlabelled."""


class Picture(NamedTuple):
    """A labelled image, or a tile of one, at the size of the solve."""

    image: np.ndarray
    truth: np.ndarray
    validation: bool


class Resolution(NamedTuple):
    """Sizes in pixels, for a whole image or a tile."""

    native: int
    solve: int
    working: int
    stride: int

    def most_views(self, classes: int) -> int:
        """How many working images fit the memory and time that training may take."""
        points = self.working / self.stride**2
        return max(12, int(min(1500, 1.1e8 / self.working, 1.6e7 / points, 5e8 / (points * classes))))


def _pieces(dataset: Dataset, sample: Sample, tiled: bool) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each page with its truth, or its tiles, where anything is labelled."""
    for image, truth in dataset.labelled_pages(sample):
        height, width = (min(side, TILE) for side in truth.shape) if tiled else truth.shape
        tops, lefts = (
            np.linspace(0, side - size, math.ceil(side / size)).astype(int)
            for side, size in zip(truth.shape, (height, width), strict=True)
        )
        for top, left in product(tops, lefts):
            window = slice(top, top + height), slice(left, left + width)
            if (truth[window] >= 0).any():
                yield image[window], truth[window]


def choose_resolution(
    dataset: Dataset,
    samples: list[Sample],
    tiled: bool,
    rng: np.random.Generator,
    rungs: Sequence[tuple[int, int]] = LADDER,
    detail: float = DETAIL,
) -> Resolution:
    """The quickest resolution that still shows the thin and small parts of the true masks."""
    shapes = [np.minimum(sample.header.shape, TILE if tiled else 2**31) for sample in samples]
    native = int(np.median([np.prod(shape) for shape in shapes]))
    classes = len(dataset.classes)
    ladder = [(min(area, max(native, 16 * CELL**2)), stride) for area, stride in rungs]
    ladder = ladder[:1] + [
        (area, stride) for area, stride in ladder[1:] if area / stride**2 * classes <= MOST_SCORES
    ]

    def kept(sample: Sample) -> np.ndarray:
        counts = np.zeros((len(ladder), classes, classes + 1))
        for _, truth in islice(_pieces(dataset, sample, tiled), 8):
            truth = shrink_marks(truth, shape_within(truth.shape, 2 * rungs[-1][0]))
            filled = fill_unlabelled(truth)  # so that strokes do not count as thin
            for rung, (area, stride) in enumerate(ladder):
                coarse = resize_labels(filled, shape_with_area(truth.shape, area / stride**2))
                counts[rung] += confusion(truth, resize_labels(coarse, truth.shape), classes)
        return counts

    totals = np.sum(Step().map(kept, [samples[i] for i in rng.permutation(len(samples))[:24]]), axis=0)
    fine_enough = (
        rung for rung, counts in zip(ladder, totals, strict=True) if np.nanmean(class_iou(counts)) >= detail
    )
    working, stride = next(fine_enough, ladder[-1])
    solve = native if native <= SOLVE_AREA else max(SOLVE_AREA, min(native, 2 * working))
    return Resolution(native, solve, working, stride)


def choose_samples(samples: list[Sample], count: int, rng: np.random.Generator) -> list[Sample]:
    """At most `count` labelled samples at random, but first a few that show each class."""
    shuffled = [samples[index] for index in rng.permutation(len(samples)) if samples[index].pixels]
    seen: dict[int, int] = {}
    ranks = []
    for sample in shuffled:
        ranks.append(min(5, *(seen.get(index, 0) for index in sample.pixels)))
        seen.update({index: seen.get(index, 0) + 1 for index in sample.pixels})
    return [shuffled[index] for index in np.sort(np.argsort(ranks, kind="stable")[:count])]


def load_pictures(
    dataset: Dataset, sample: Sample, resolution: Resolution, tiles: int | None, seed: int, pages: int = 1
) -> list[tuple[np.ndarray, np.ndarray]]:
    """At most so many `pages` with their truth, at the size of the solve; or so many random `tiles`."""
    pieces = list(_pieces(dataset, sample, tiles is not None))
    loaded = []
    for index in np.random.default_rng(seed).permutation(len(pieces))[: tiles or pages]:
        image, truth = pieces[index]
        shape = shape_within(
            truth.shape, resolution.solve * (truth.size / resolution.native if tiles else SLACK)
        )
        loaded.append((resize_image(image, shape).copy(), shrink_marks(truth, shape)))
    return loaded


def _is_packed(dataset: Dataset, labelled: list[Sample]) -> bool:
    """Whether numbered objects fill these samples, as grains or the cells of a tissue do."""
    covered = sum(sample.pixels.get(1, 0) for sample in labelled)
    is_full = covered >= PACKED * sum(sample.size for sample in labelled)
    return dataset.legend.numbers_objects and covered > 0 and is_full


def labelled_samples(dataset: Dataset) -> list[Sample]:
    """The training samples that have any labels."""
    labelled = [sample for sample in dataset.split("train") if sample.pixels]
    if len({index for sample in labelled for index in sample.pixels}) < 2 and not _is_packed(
        dataset, labelled
    ):
        raise SegmenterError(f"{dataset.root}: the training masks must show at least two classes")
    return labelled


def read_pictures(
    dataset: Dataset, resolution: Resolution, room: int, tiled: bool, step: Step, rng: np.random.Generator
) -> list[Picture]:
    """At most `room` pictures of `resolution.solve` pixels, those for validation last."""
    validation = choose_samples(dataset.splits.get("val", []), min(MOST_VALIDATION, room // 5), rng)
    samples = choose_samples(labelled_samples(dataset), room - len(validation), rng) + validation
    each, seed = max(1, room // len(samples)), int(rng.integers(2**31))
    loaded = step.named("Reading images").map(
        lambda n: load_pictures(dataset, samples[n], resolution, each if tiled else None, seed + n, each),
        range(len(samples)),
    )
    first_validation = len(samples) - len(validation)
    return [Picture(*piece, n >= first_validation) for n, pieces in enumerate(loaded) for piece in pieces]


def relative_memory(dataset: Dataset) -> float:
    """The memory of one of the dataset's pixels, over that of an 8-bit colour pixel and its label."""
    scaling = dataset.scaling
    return 1 if scaling is None or scaling.composite_only else max(1, (4 * scaling.width + 2) / 5)
