"""The range of an image's intensities, unmoved by hot pixels and by marks for missing data."""

import numpy as np

from segmenter.io.source import Source

POINTS = 100_000
REACH = 4
"""How far a range may extend beyond that of 99% of the pixels, in multiples of it."""
LEAST_VALUES = 8
"""An image with fewer distinct values is a drawing, whose extremes are no marks."""


def neighbourhoods(source: Source, points: np.ndarray) -> np.ndarray:
    """9 x N x C: the values at N flat positions, then those of their neighbours in the page."""
    *pages, y, x = np.unravel_index(points, source.shape)
    height, width = source.shape[-2:]
    places = [
        (*pages, _mirrored(y + dy, height), _mirrored(x + dx, width))
        for dy in (0, -1, 1)
        for dx in (0, -1, 1)
    ]
    found = np.stack([source.numbers(source.values[place]) for place in places])
    if source.missing is not None:
        found[np.stack([source.missing[place] for place in places])] = np.nan
    return found


def _mirrored(places: np.ndarray, length: int) -> np.ndarray:
    return np.abs(length - 1 - np.abs(length - 1 - np.abs(places))).clip(max=length - 1)


def intensity_range(source: Source) -> np.ndarray:
    """3 x C: each channel's low end, median and high end. Red, green and blue share their ends."""
    size = int(np.prod(source.shape))
    count = min(POINTS, 8 * POINTS // source.channels)
    points = (
        np.arange(size) if size <= count else np.sort(np.random.default_rng(0).integers(size, size=count))
    )
    centre, *around = neighbourhoods(source, points)
    # A pixel that stands out from all its neighbours is hot or dead. A line one pixel wide is kept.
    values = np.clip(centre, np.fmin.reduce(around), np.fmax.reduce(around))
    found = np.array([_channel_range(column[np.isfinite(column)]) for column in values.T]).T
    if source.display.is_rgb:
        found[0, :3], found[2, :3] = found[0, :3].min(), found[2, :3].max()
    return found


def _channel_range(values: np.ndarray) -> tuple[float, float, float]:
    if not values.size:
        return 0, 0, 1
    values = _without_marks(values.astype(np.float64))
    low, lower, median, upper, high = np.percentile(values, (0.05, 0.5, 50, 99.5, 99.95))
    if width := upper - lower:
        return max(low, lower - REACH * width), median, min(high, upper + REACH * width)
    return values.min(), median, values.max() if np.ptp(values) else median + 1


def _without_marks(values: np.ndarray) -> np.ndarray:
    """Leave out a least or greatest value that is far from all others, such as -9999 or a border of 0."""
    distinct = np.unique(values)
    if len(distinct) < LEAST_VALUES:
        return values
    gap = 2 * (distinct[-2] - distinct[1])
    return values[(values >= distinct[1] - gap) & (values <= distinct[-2] + gap)]
