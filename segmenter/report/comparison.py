"""The work on one image of a report, as a task for `batch.running`."""

import math
from dataclasses import dataclass

import numpy as np

from segmenter.errors import SegmenterError
from segmenter.io.images import DEFAULT_MAX_PIXELS
from segmenter.io.masks import read_prediction
from segmenter.io.opening import Reading
from segmenter.labelled.dataset import Dataset
from segmenter.labelled.scanning import picture_of
from segmenter.methods.trained import Trained
from segmenter.methods.usual import suited
from segmenter.objects.matching import Compared
from segmenter.outputs.montage import Montage, telling_pages
from segmenter.report.plan import ReportPlan
from segmenter.report.sheet import Composer, Sheet
from segmenter.report.sources import Item
from segmenter.result import Result
from segmenter.scoring.evaluation import compare_objects, for_sample

SHOWN_PAGES = 6


@dataclass(frozen=True)
class Comparison:
    """Each model's classifier runs once an image, whatever the number of energies."""

    methods: tuple[Trained, ...]
    plan: ReportPlan
    dataset: Dataset | None
    area: float  # of a panel, at most
    quality: int  # of the photograph's compression
    max_pixels: float = DEFAULT_MAX_PIXELS
    axes: str | None = None
    pages: tuple[int, ...] = ()  # of a stack, to be shown

    def __call__(self, item: Item) -> Sheet:
        source, reading = picture_of(item.image), Reading(self.axes, self.max_pixels, series=item.series)
        pairs = (
            (for_sample(method, item.sample), source) if item.sample else suited(method, source, reading)
            for method in self.methods
        )
        loaded = [method.load(opened, reading) for method, opened in pairs]
        grid = loaded[0].source.scale().grid if loaded[0].source.usual_stack else None
        image, truth, classes = loaded[0].picture, None, self.methods[0].classes
        if self.dataset and item.sample:
            truth, classes = (
                self.dataset.truth(item.sample, image.shape[:-1], loaded[0].source.missing),
                self.dataset.classes,
            )
        montage = self._montage(item, image.shape[:-1], truth) if image.ndim > 3 else None
        composer = Composer(item.name, image, truth, self.plan, self.area, self.quality, montage)
        for model in range(len(loaded)):
            result = composer.add_model(model, (own := loaded.pop(0)).pose())
            composer.add_objects(model, *self._objects(model, own.with_objects(result), item))
        for index, mask in enumerate(item.masks, len(self.plan.columns) - len(item.masks)):
            if mask is None:
                composer.add_absent(index, "No mask for this image")
                continue
            try:
                composer.add_mask(
                    index, read_prediction(mask, classes, image.shape[:-1], bool(montage), grid)
                )
            except SegmenterError as error:
                composer.sheet.faults.append(str(error))
                composer.add_absent(index, str(error).replace(str(mask), mask.name))
        return composer.sheet

    def _objects(self, model: int, result: Result, item: Item) -> tuple[Result, Compared | None]:
        if not (self.dataset and item.sample):
            return result, None
        return result, compare_objects(result, self.dataset, item.sample, self.plan.positions[model])

    def _montage(self, item: Item, shape: tuple[int, ...], truth: np.ndarray | None) -> Montage:
        if max(self.pages, default=0) >= (count := math.prod(shape[:-2])):
            raise SegmenterError(
                f"{item.image}: has {count} pages, so --slices cannot show {max(self.pages) + 1}"
            )
        labels = np.zeros((count, 1, 1), np.int16) if truth is None else truth
        return Montage(shape, self.pages or telling_pages(labels, SHOWN_PAGES))
