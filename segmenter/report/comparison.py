"""The work on one image of a report, as a task for `batch.running`."""

from dataclasses import dataclass

from segmenter.aliases import former_keywords
from segmenter.errors import SegmenterError
from segmenter.io.images import DEFAULT_MAX_PIXELS, read_image
from segmenter.io.masks import read_prediction
from segmenter.labelled.dataset import Dataset
from segmenter.methods.trained import Trained
from segmenter.report.plan import ReportPlan
from segmenter.report.sheet import Composer, Sheet
from segmenter.report.sources import Item


@former_keywords
@dataclass(frozen=True)
class Comparison:
    """Each model's classifier runs once an image, whatever the number of energies."""

    methods: tuple[Trained, ...]
    plan: ReportPlan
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
        composer = Composer(item.name, image, truth, self.plan, self.area, self.quality)
        for model, method in enumerate(self.methods):
            composer.add_model(model, method.pose(image))
        for index, mask in enumerate(item.masks, len(self.plan.columns) - len(item.masks)):
            if mask is None:
                composer.add_absent(index, "No mask for this image")
                continue
            try:
                composer.add_mask(index, read_prediction(mask, classes, image.shape[:2]))
            except SegmenterError as error:
                composer.sheet.faults.append(str(error))
                composer.add_absent(index, str(error).replace(str(mask), mask.name))
        return composer.sheet
