"""The images of the folder that is being labelled. Their pages are known by keys, as in `listing`."""

import io
import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property, lru_cache
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from segmenter.arrays.colour import as_picture
from segmenter.arrays.resample import resize_image, shape_within
from segmenter.channels.preparing import model_input, survey_intensities
from segmenter.channels.scaling import Scaling, with_channels
from segmenter.energy.problem import Problem
from segmenter.errors import SegmenterError
from segmenter.io.axes import check_axes
from segmenter.io.opening import Reading, read_source, settled_source
from segmenter.io.pixels import check_size
from segmenter.io.source import Source
from segmenter.labelling.channels import Channel, mixed
from segmenter.labelling.listing import PAGE, Entry, Listing, is_inside
from segmenter.methods.base import Loaded
from segmenter.methods.quick import SURVEYED
from segmenter.methods.trained import Trained
from segmenter.model import Model

THUMBNAIL_AREA = 36_000
LOSSLESS_AREA = 2_500_000
"""A larger image goes to the page as a JPEG, which is quicker to make."""


class Extent(NamedTuple):
    shape: tuple[int, ...]  # H x W
    pages: tuple[int, ...]
    axes: str  # of the pages

    @property
    def is_volume(self) -> bool:
        """As in a dataset, pages are slices unless their file calls them time."""
        return self.axes not in ("", "T")


class Page(NamedTuple):
    source: Source
    image: np.ndarray  # bytes or levels


class ImageFolder:
    """Opening it decodes no image. `problems` says why one could not be read, once it has been tried.

    Labels, models and results go to `workspace`, which is the folder itself unless another is named.
    """

    def __init__(
        self, root: Path, max_pixels: float, axes: str | None = None, workspace: Path | None = None
    ) -> None:
        if not root.is_dir():
            raise SegmenterError(f"{root}: {'not a' if root.exists() else 'no such'} folder")
        self.root, self.reading = root.resolve(), Reading(axes and check_axes(axes), max_pixels)
        self.workspace = (workspace or root).resolve()
        self.listing = Listing(self.root, self.workspace)
        self.listing.refresh()
        if not self.entries:
            raise SegmenterError(f"{root}: no images found")
        self.problems: dict[int, str] = {}
        self._recent, self._thumbnails = lru_cache(2)(self._page), lru_cache(1000)(self._thumbnail)
        self._extents = lru_cache(1000)(self._extent)
        self._decoding = threading.Semaphore(2)

    def __len__(self) -> int:
        return len(self.entries)

    @property
    def entries(self) -> list[Entry]:
        return self.listing.entries

    @property
    def names(self) -> list[str]:
        return [entry.name for entry in self.entries]

    def entry(self, key: int) -> Entry:
        return self.entries[key % PAGE]

    def present(self) -> list[int]:
        return [index for index, entry in enumerate(self.entries) if entry.signature]

    def spread(self) -> list[int]:
        """The positions, in an order whose first few are spread over the folder."""
        spacing = math.ceil(len(self) / SURVEYED)
        return sorted(self.present(), key=lambda index: index % spacing)

    @cached_property
    def scaling(self) -> Scaling | None:
        """None for 8-bit grey and colour. Strokes have no say in it, so painting changes no picture."""
        return survey_intensities(islice(self._alike(), SURVEYED)).scaling

    def _alike(self) -> Iterator[tuple[Source, None]]:
        """Some of the images that can be read and have the channels of the first."""
        channels = 0
        for index in self.spread()[: 4 * SURVEYED]:
            with suppress(SegmenterError):
                source = read_source(self._one_page(self.opened(index, 0), index, None), self._settled)
                if source.channels == (channels := channels or source.channels):
                    yield source, None

    @property
    def _channels(self) -> int:
        return self.scaling.channels if self.scaling else 0

    @property
    def _settled(self) -> Reading:
        return self.reading._replace(axes=None)

    def opened(self, key: int, channels: int | None = None) -> Source:
        """An image with its axes settled, and nothing decoded."""
        reading = self.reading._replace(series=self.entry(key).listed.series)
        return settled_source(self._inside(key), reading, self._channels if channels is None else channels)

    def _one_page(self, opened: Source, key: int, page: int | None) -> Source:
        """By default the middle one."""
        count = math.prod(opened.pages) if self.entry(key).listed.stacked else 1
        if page and page >= count:
            raise SegmenterError(f"{opened.name}: has no page {page + 1}; it holds {count}")
        if count == 1:
            return opened
        check_size(opened.name, opened.header.shape, self.reading.max_pixels)
        index = np.unravel_index(count // 2 if page is None else page, opened.pages)
        return opened.part(tuple(map(int, index)))

    def extent(self, key: int) -> Extent:
        with self._noting(key):
            return self._extents(key % PAGE, self.entry(key))

    def _extent(self, index: int, entry: Entry) -> Extent:
        opened = self.opened(index)
        pages, axes = (opened.pages, opened.page_axes) if entry.listed.stacked else ((), "")
        return Extent(opened.header.shape, pages, axes)

    def keys(self, index: int) -> range:
        """Those of an image's pages."""
        return range(index, index + PAGE * math.prod(self.extent(index).pages), PAGE)

    def middle(self, index: int) -> int:
        return (keys := self.keys(index))[len(keys) // 2]

    def stack(self, index: int) -> Source:
        """All pages, in memory."""
        return read_source(self.opened(index), self._settled, self._channels, stacked=True)

    def for_model(self, key: int, model: Model) -> Problem:
        """A page's energy under a model, which may scale it differently from the page."""
        return self.loaded(key, model).pose()

    def loaded(self, key: int, model: Model) -> Loaded:
        image, reading = self._inside(key), self.reading._replace(series=self.entry(key).listed.series)
        if self.extent(key).pages:
            loaded = Trained(model=model).load(self.page(key).source, self._settled)
        else:
            loaded = Trained(model=model).load(image, reading)
        assert isinstance(loaded, Loaded)
        return loaded

    def page(self, key: int, keep: bool = True) -> Page:
        """All that the page shows and learns from is read here. The last few are kept."""
        return (self._recent if keep else self._page)(key, self.entry(key))

    def recent(self, key: int) -> np.ndarray:
        return self.page(key).image

    def read(self, key: int) -> np.ndarray:
        return self.page(key, keep=False).image

    def _page(self, key: int, _entry: Entry) -> Page:
        if key >= PAGE and key not in self.keys(key % PAGE):
            raise SegmenterError(f"{self.entry(key).name}: has no page {key // PAGE + 1}")
        with self._noting(key), self._decoding:
            source = self._one_page(self.opened(key), key, key // PAGE)
            source = read_source(source, self._settled, self._channels)
            if self.scaling:
                source = with_channels(source, self.scaling.channels, "the other images have")
            page = Page(source, model_input(source, self.scaling, 3))
        self.problems.pop(key % PAGE, None)
        return page

    @contextmanager
    def _noting(self, key: int) -> Iterator[None]:
        try:
            yield
        except SegmenterError as error:
            self.problems[key % PAGE] = str(error)
            raise

    def picture(self, key: int, channels: Sequence[Channel] = ()) -> tuple[bytes, str]:
        """A page at its full size for a browser, and its media type."""
        image = mixed(self.recent(key), channels) if channels else as_picture(self.recent(key))
        if math.prod(image.shape[:2]) <= LOSSLESS_AREA or max(image.shape) > 65_000:
            return encoded(Image.fromarray(image), "PNG", compress_level=1), "image/png"
        return encoded(Image.fromarray(image), "JPEG", quality=93, subsampling=0), "image/jpeg"

    def thumbnail(self, index: int) -> bytes:
        return self._thumbnails(index % PAGE, self.entry(index))

    def _thumbnail(self, index: int, _entry: Entry) -> bytes:
        image = as_picture(self.read(self.middle(index)))
        small = resize_image(image, shape_within(image.shape, THUMBNAIL_AREA))
        return encoded(Image.fromarray(small), "JPEG", quality=80)

    def _inside(self, key: int) -> Path:
        path = self.entry(key).listed.path
        if not path.exists():
            raise SegmenterError(f"{path}: no such file")
        if not is_inside(path, self.root):
            raise SegmenterError(f"{path}: is a link to a file outside the folder; copy the file in")
        return path


def encoded(picture: Image.Image, kind: str, **options: object) -> bytes:
    """The bytes of an image file."""
    picture.save(file := io.BytesIO(), kind, **options)
    return file.getvalue()
