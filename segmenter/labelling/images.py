"""The images of the folder that is being labelled. They are known by their position in its list."""

import io
import math
import threading
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property, lru_cache
from itertools import islice
from pathlib import Path

import numpy as np
from PIL import Image

from segmenter.arrays.colour import as_picture
from segmenter.arrays.resample import resize_image, shape_within
from segmenter.channels.preparing import model_input, survey_intensities
from segmenter.channels.scaling import Scaling, with_channels
from segmenter.energy.problem import Problem
from segmenter.errors import SegmenterError
from segmenter.io.axes import check_axes
from segmenter.io.finding import find_images
from segmenter.io.opening import Reading, read_source
from segmenter.io.source import Source
from segmenter.labelled.layouts.formats.painted import FOLDER
from segmenter.labelled.layouts.pairing import foreign_masks
from segmenter.methods.base import Loaded
from segmenter.methods.quick import SURVEYED
from segmenter.methods.trained import Trained
from segmenter.model import Model

THUMBNAIL_AREA = 36_000
LOSSLESS_AREA = 2_500_000
"""A larger image goes to the page as a JPEG, which is quicker to make."""


class ImageFolder:
    """Opening it reads no image. `problems` says why an image could not be read, once it has been tried."""

    def __init__(self, root: Path, max_pixels: float, axes: str | None = None) -> None:
        if not root.is_dir():
            raise SegmenterError(f"{root}: {'not a' if root.exists() else 'no such'} folder")
        self.root, self.reading = root.resolve(), Reading(axes and check_axes(axes), max_pixels)
        found = [p for p in find_images([self.root]).images if p.relative_to(self.root).parts[0] != FOLDER]
        self.foreign_masks = set(foreign_masks(found, self.root))
        self.paths = [path for path in found if path not in self.foreign_masks]
        if not self.paths:
            raise SegmenterError(f"{root}: no images found")
        self.names = [path.relative_to(self.root).as_posix() for path in self.paths]
        self.problems: dict[int, str] = {}
        self.recent, self.thumbnail = lru_cache(2)(self.read), lru_cache(1000)(self._thumbnail)
        self._decoding = threading.Semaphore(2)

    def __len__(self) -> int:
        return len(self.paths)

    def spread(self) -> list[int]:
        """All the positions, in an order whose first few are spread over the folder."""
        spacing = math.ceil(len(self) / SURVEYED)
        return sorted(range(len(self)), key=lambda index: index % spacing)

    @cached_property
    def scaling(self) -> Scaling | None:
        """None for 8-bit grey and colour. Strokes have no say in it, so painting changes no picture."""
        return survey_intensities(islice(self._alike(), SURVEYED)).scaling

    def _alike(self) -> Iterator[tuple[Source, None]]:
        """Some of the images that can be read and have the channels of the first."""
        channels = 0
        for index in self.spread()[: 4 * SURVEYED]:
            with suppress(SegmenterError):
                source = read_source(self._inside(index), self.reading)
                if source.channels == (channels := channels or source.channels):
                    yield source, None

    def for_model(self, index: int, model: Model) -> Problem:
        """An image's energy under a model, which may scale it differently from the page."""
        loaded = Trained(model=model).load(self._inside(index), self.reading)
        assert isinstance(loaded, Loaded)
        return loaded.pose()

    def read(self, index: int) -> np.ndarray:
        """Bytes or levels. All that the page shows and learns from is read here; `recent` keeps the last."""
        try:
            with self._decoding:
                source = read_source(
                    self._inside(index), self.reading, self.scaling.channels if self.scaling else 0
                )
                if self.scaling:
                    source = with_channels(source, self.scaling.channels, "the other images have")
                image = model_input(source, self.scaling, 3)
        except SegmenterError as error:
            self.problems[index] = str(error)
            raise
        self.problems.pop(index, None)
        return image

    def picture(self, index: int) -> tuple[bytes, str]:
        """The image at its full size for a browser, and its media type."""
        image = as_picture(self.recent(index))
        if math.prod(image.shape[:2]) <= LOSSLESS_AREA or max(image.shape) > 65_000:
            return encoded(Image.fromarray(image), "PNG", compress_level=1), "image/png"
        return encoded(Image.fromarray(image), "JPEG", quality=93, subsampling=0), "image/jpeg"

    def _thumbnail(self, index: int) -> bytes:
        image = as_picture(self.read(index))
        small = resize_image(image, shape_within(image.shape, THUMBNAIL_AREA))
        return encoded(Image.fromarray(small), "JPEG", quality=80)

    def _inside(self, index: int) -> Path:
        path = self.paths[index]
        if not path.exists():
            raise SegmenterError(f"{path}: no such file")
        if not path.resolve().is_relative_to(self.root):
            raise SegmenterError(f"{path}: is a link to a file outside the folder; copy the file in")
        return path


def encoded(picture: Image.Image, kind: str, **options: object) -> bytes:
    """The bytes of an image file."""
    picture.save(file := io.BytesIO(), kind, **options)
    return file.getvalue()
