"""The work on one image of a report, as a task for `batch.running`."""

from dataclasses import dataclass

from segmenter.errors import SegmenterError
from segmenter.io.dataset import Dataset
from segmenter.io.images import DEFAULT_MAX_PIXELS, read_image
from segmenter.io.masks import read_prediction
from segmenter.methods import Trained
from segmenter.report.lineup import Lineup
from segmenter.report.sheet import Composer, Sheet
from segmenter.report.sources import Item


@dataclass(frozen=True)
class Comparison:
    """Each model's classifier runs once an image, whatever the number of energies."""

    methods: tuple[Trained, ...]
    lineup: Lineup
    dataset: Dataset | None
    area: float  # of a panel, at most
    quality: int  # of the photograph's compression
    max_pixels: float = DEFAULT_MAX_PIXELS

    def __call__(self, item: Item) -> Sheet:
        if self.dataset and item.sample:
            (image, truth), classes = self.dataset.load(item.sample), self.dataset.classes
        else:
            image, truth = read_image(item.image, max_pixels=self.max_pixels), None
            classes = self.methods[0].classes
        composer = Composer(item.name, image, truth, self.lineup, self.area, self.quality)
        for model, method in enumerate(self.methods):
            composer.add_model(model, method.pose(image))
        for index, mask in enumerate(item.masks, len(self.lineup.columns) - len(item.masks)):
            if mask is None:
                composer.add_absent(index, "No mask for this image")
                continue
            try:
                composer.add_mask(index, read_prediction(mask, classes, image.shape[:2]))
            except SegmenterError as error:
                composer.sheet.faults.append(str(error))
                composer.add_absent(index, str(error).replace(str(mask), mask.name))
        return composer.sheet
