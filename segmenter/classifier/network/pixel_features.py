"""The hand-made features that go with the network's: a pixel's colour, and patches of local contrast.

The network's finest layer has half the image's resolution. These place an outline to the pixel.
"""

import numpy as np
from scipy.ndimage import uniform_filter

from segmenter.arrays.integral import box_means_at, centred_boxes, integral_image
from solver.jit import fast_kernel

RADII = (0, 2, 10)
REACH = 3
STEPS = (1, 3)
"""There is a patch of 2 REACH + 1 pixels a side for each step between them."""
PATCH = (2 * REACH + 1) ** 2
CONTRAST_RADIUS = 7


def pixel_widths(channels: int, contrasts: tuple[int, ...] = ()) -> list[int]:
    """The number of features in each group."""
    return [channels * len(RADII) + 1, *[PATCH] * len(STEPS), *[len(contrasts)] * bool(contrasts)]


class PixelFeatures:
    """Of H x W x C levels in 0..255. The first three channels are the picture that the network sees.

    For each radius in `contrasts`, a feature says by how many deviations the pixel is brighter than the box
    around it. That is alike for dim objects and bright ones, and changes sign at their edges.
    """

    def __init__(self, image: np.ndarray, contrasts: tuple[int, ...] = ()) -> None:
        self._channels = channels = image.shape[2]
        planes = np.empty((*image.shape[:2], channels + 2), np.float32)
        np.multiply(image, np.float32(0.25), out=planes[..., :channels])
        grey = (planes[..., 0] + planes[..., 1] + planes[..., 2]) / 3
        planes[..., -2], planes[..., -1] = grey, grey * grey
        self._sums = integral_image(planes)
        self._boxes = np.vstack(
            [
                centred_boxes(range(channels), RADII),
                centred_boxes(range(channels, channels + 2), (CONTRAST_RADIUS,)),
            ]
        )
        self._contrasts = contrasts
        self._around = np.vstack(
            [
                centred_boxes(range(channels, channels + 1), (1,)),
                centred_boxes(range(channels, channels + 2), contrasts),
            ]
        )
        self._greys = [np.pad(uniform_filter(grey, step), REACH * step, mode="edge") for step in STEPS]

    def at(self, ys: np.ndarray, xs: np.ndarray) -> np.ndarray:
        """N x features, at the nearest pixels."""
        ys, xs = (
            np.clip(values + 0.5, 0, side - 2).astype(np.int32)
            for values, side in zip((ys, xs), self._sums.shape, strict=False)
        )
        means = box_means_at(self._sums, self._boxes, ys, xs)
        mean, spread = means[-2], np.sqrt(np.abs(means[-1] - means[-2] ** 2)) + np.float32(0.5)
        widths = pixel_widths(self._channels, self._contrasts)
        table = np.empty((len(ys), sum(widths)), np.float32)
        table[:, : widths[0] - 1], table[:, widths[0] - 1] = means[:-2].T, 10 * np.log(spread)
        for index, (grey, step) in enumerate(zip(self._greys, STEPS, strict=True)):
            _patches(grey, step, ys, xs, mean, 10 / spread, table, widths[0] + index * PATCH)
        if count := len(self._contrasts):
            own, around, squares = np.split(box_means_at(self._sums, self._around, ys, xs), [1, 1 + count])
            spreads = np.sqrt(np.abs(squares - around**2)) + np.float32(0.5)
            table[:, -count:] = 10 * ((own - around) / spreads).clip(-2, 2).T
        return table


@fast_kernel
def _patches(
    grey: np.ndarray,
    step: int,
    ys: np.ndarray,
    xs: np.ndarray,
    mean: np.ndarray,
    gain: np.ndarray,
    table: np.ndarray,
    first: int,
) -> None:
    for point in range(len(ys)):
        level, factor, y, x = mean[point], gain[point], ys[point], xs[point]
        for row in range(2 * REACH + 1):
            for column in range(2 * REACH + 1):
                value = grey[np.uint32(y + row * step), np.uint32(x + column * step)]
                table[point, np.uint32(first + row * (2 * REACH + 1) + column)] = (value - level) * factor
