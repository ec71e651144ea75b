"""From what the user gave, a path, a Pillow image or an array, to one source. All reading starts here."""

import math
import os
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from segmenter.arrays.spacing import Spacing
from segmenter.errors import SegmenterError
from segmenter.io.axes import MOST_CHANNELS, colours_may_be_pages, named, settled
from segmenter.io.pixels import DEFAULT_MAX_PIXELS, check_size, notice
from segmenter.io.readers import arrays, open_file, pillow
from segmenter.io.readers.channel_files import with_channel_files
from segmenter.io.source import UNKNOWN, Source
from segmenter.io.srgb import Display

ImageSource = str | os.PathLike[str] | Image.Image | np.ndarray | Source

_VALUES_PER_PIXEL = 8
_ALWAYS_ALLOWED = 2**28  # values


class Reading(NamedTuple):
    """How the user wants images read."""

    axes: str | None = None  # a letter for each stored axis, in place of what the file says
    max_pixels: float = DEFAULT_MAX_PIXELS
    spacing: Spacing | None = None  # likewise
    series: int | None = None  # from 1; by default the first, with a notice if there are more


def open_image(path: Path, channels: int = 0) -> list[Source]:
    """The sources of a file. The number of `channels` expected may tell that it is one of a set."""
    sources = open_file(path)
    return sources if len(sources) > 1 else [with_channel_files(path, sources[0], channels)]


def open_source(
    image: ImageSource,
    series: int | None = None,
    name: str = "image",
    numpy_files: bool = False,
    channels: int = 0,
) -> Source:
    """A source as its file describes it. `name` is for an image in memory, and `channels` as below."""
    if isinstance(image, Source):
        return image
    if isinstance(image, str | os.PathLike):
        sources = open_file(Path(image), True) if numpy_files else open_image(Path(image), channels)
    elif isinstance(image, Image.Image):
        sources = [pillow.from_image(image, name)]
    else:
        sources = [arrays.from_array(image, name)]
    if series is None and len(sources) > 1:
        notice(f"{image}: holds {len(sources)} series or positions; using the first")
    if series is not None and not 1 <= series <= len(sources):
        raise SegmenterError(f"{sources[0].name}: has no series {series}; it holds {len(sources)}")
    return sources[(series or 1) - 1]


def settled_source(image: ImageSource, reading: Reading, channels: int = 0, stacked: bool = False) -> Source:
    """With its axes settled, but not yet decoded. The arguments are those of `read_source`."""
    opened = open_source(image, reading.series, channels=channels)
    source = named(opened, reading.axes) if reading.axes else settled(opened, channels, stacked)
    if colours_may_be_pages(opened) and not reading.axes and (stacked or (channels,) != opened.sizes("C")):
        taken, other = ("colours", "Z") if "C" in source.axes else ("pages", "C")
        letters = opened.axes.replace("C", other).replace(UNKNOWN, "T")
        count = opened.sizes("C")[0]
        notice(
            f"{source.name}: its {count} planes are taken as {taken}; if they are not, use --axes {letters}"
        )
    if source.channels > MOST_CHANNELS:
        raise SegmenterError(
            f"{source.name}: has {source.channels} channels; at most {MOST_CHANNELS} can be used. If its "
            "axes were misread, name them with --axes"
        )
    if source.pages and not stacked and not reading.axes and isinstance(image, np.ndarray | list):
        raise SegmenterError(
            f"image: expected H x W or H x W x channels, not shape {source.store.shape}; move the channels "
            "last, or give axes= or stack="
        )
    return source


def read_source(image: ImageSource, reading: Reading, channels: int = 0, stacked: bool = False) -> Source:
    """An image in memory, with its doubts settled: all pages if `stacked`, or else the first.

    The number of `channels` expected may settle some. A picture's palette or inks have become colours.
    """
    source = settled_source(image, reading, channels, stacked)
    source = settle_alpha(read_pages(source, reading.max_pixels, stacked), channels)
    display = source.display
    if display.cmyk:
        colours = np.stack([source.part(page).picture() for page in np.ndindex(source.pages)])
        return source.holding(colours.reshape(*source.shape, 3), display=Display(is_rgb=True), alpha="")
    if display.palette is not None and not display.is_data and source.channels == 1:
        plain = Display(is_rgb=True, profile=display.profile)
        return source.holding(display.looked_up(source.bands), display=plain, alpha="sure")
    return source


def read_pages(source: Source, max_pixels: float, stacked: bool = False) -> Source:
    """All pages or the first, in memory, unless that is too much."""
    count, (height, width) = math.prod(source.pages), source.header.shape
    check_size(source.name, (height * (count if stacked else 1), width), max_pixels)
    check_values(source.name, (*source.shape[0 if stacked else -2 :], source.channels), max_pixels)
    source, index = chosen_page(source, stacked)
    if (source := source.part(index)).bands.dtype.kind == "c":
        raise SegmenterError(f"{source.name}: holds complex numbers, not a picture")
    return source


def chosen_page(source: Source, stacked: bool) -> tuple[Source, tuple[int, ...]]:
    """The index of the page that is used, which is empty for all; and the source, with that page's place."""
    count, index = math.prod(source.pages), () if stacked else source.own_page or (0,) * len(source.pages)
    if source.incomplete:
        notice(f"{source.name}: {source.incomplete}")
    if index:
        doubt = "; --axes says if they are channels" * (UNKNOWN in source.page_axes)
        notice(
            f"{source.name}: has {count} pages; using page {np.ravel_multi_index(index, source.pages) + 1} "
            f"(--stack frames or --stack volume uses all{doubt})"
        )
    if index and source.page_axes[-1] == "Z":
        whole = source.scale
        source = replace(source, scale=lambda: whole().from_slice(index[-1]))
    return source, index


def grey_or_colour(page: Source) -> Source:
    """With just the channels that make a picture: the first three, or else the first."""
    used = 4 if page.display.cmyk else 3 if page.channels >= 3 and not page.display.one_at_a_time else 1
    if page.channels == used:
        return page
    notice(f"{page.name}: has {page.channels} channels; using the first" + f" {used}" * (used > 1))
    return page.holding(page.values[..., :used], alpha="")


def check_values(name: object, shape: tuple[int, ...], max_pixels: float) -> None:
    """Refuse an array that is too large. Its two longest axes count as the image."""
    check_size(name, tuple(sorted((1, 1, *shape))[-2:]), max_pixels)
    if math.prod(shape) > max(_VALUES_PER_PIXEL * max_pixels, _ALWAYS_ALLOWED):
        raise SegmenterError(f"{name}: shape {shape} is too large; raise the limit with --max-megapixels")


def settle_alpha(source: Source, channels: int = 0) -> Source:
    """Decide whether the last channel is transparency. tifffile and GDAL call any fourth one that."""
    if source.alpha and channels == source.channels + 1:
        return replace(source, alpha="")
    if source.alpha in ("", "sure"):
        return source
    last = source.bands[..., -1]
    whites = (
        {1, 255}
        if last.dtype.kind in "fb"
        else {2**source.display.bits - 1 if source.display.bits else np.iinfo(last.dtype).max}
    )
    whites |= {255} if source.alpha == "doubtful" else set()  # a picture in an array of a wider type
    opaque = np.mean(last == last.max()) if last.max() in whites else 0
    # A map is opaque wherever it has data, whereas infrared reaches the top only here and there.
    least = {"declared": 0, "map": 0.8 * np.mean(last != 0), "doubtful": 0.02}[source.alpha]
    if source.alpha == "map" and not source.pages and not last.any():  # a tile beyond the map's edge
        return replace(source, alpha="sure", valid=last)
    if last.min() == last.max() or opaque > least:
        return replace(source, alpha="sure")
    about = f"{source.name}: band {source.channels + 1} is marked as transparency but does not look like it"
    if source.alpha != "doubtful" and channels == source.channels:
        notice(f"{about}; the model has no such channel, so train one again, with --axes YXC if need be")
        return replace(source, alpha="sure")
    return replace(source, alpha="")
