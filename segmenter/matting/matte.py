"""From a hard mask to a matte at the image's size. Alpha is solved at a size that bounds the time."""

import numpy as np
from scipy import ndimage

from segmenter.arrays.bilinear import add_bilinear
from segmenter.arrays.resample import resize_labels, resize_plane, shape_within
from segmenter.matting.alpha import solve_alpha
from segmenter.matting.trimap import find_trimap, is_trimap

AREA, UNKNOWN = 1_200_000, 250_000
"""The most pixels of the solve, and the most of those that are unknown."""
BLURS = (0.12, 0.04, 0.012)
"""The widths, in sides of the image, over which colours are averaged for one estimate after another."""
CLEAR = 0.01
"""An alpha this near to 0 or 1 is noise."""
STRIP = 500_000


def matte(image: np.ndarray, kept: np.ndarray, confidence: np.ndarray, fixed: np.ndarray) -> np.ndarray:
    """H x W x 4 bytes from H x W x 3 or 4. `kept` is the hard mask, which stays as it is where `fixed`."""
    trimap = find_trimap(kept, confidence, fixed, shape_within(kept.shape, AREA))
    if (unknown := np.count_nonzero(trimap < 0)) > UNKNOWN:
        trimap = find_trimap(
            kept, confidence, fixed, shape_within(trimap.shape, trimap.size * UNKNOWN / unknown)
        )
    colours = np.dstack([resize_plane(image[..., channel], trimap.shape) for channel in range(3)]) / 255
    alpha = solve_alpha(
        colours, trimap, None if is_trimap(kept, fixed) else resize_labels(kept, trimap.shape)
    )
    small = np.dstack([alpha, colours, *_layers(colours, alpha)])
    is_soft = ndimage.maximum_filter(np.abs(alpha - 0.5) < 0.5 - CLEAR, 3)
    is_soft |= ndimage.maximum_filter(alpha, 3) - ndimage.minimum_filter(alpha, 3) > 0.5
    band = resize_labels(is_soft, kept.shape) & ~fixed
    opaque = np.where(fixed, kept, resize_labels(alpha > 0.5, kept.shape))
    cutout = np.dstack([image[..., :3], opaque.view(np.uint8) * np.uint8(255)])
    for top in range(0, len(image), rows := STRIP // image.shape[1] + 1):
        ys, xs = np.nonzero(band[top : top + rows])
        cutout[ys + top, xs] = _at_full_size(small, image, ys + top, xs)
    if image.shape[2] == 4:
        cutout[..., 3] = (cutout[..., 3].astype(np.uint16) * image[..., 3] + 127) // 255
    cutout *= cutout[..., 3:] > 0
    return cutout


def _layers(colours: np.ndarray, alpha: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The smooth colours of the subject and of the background, by blur fusion (Forte and Pitié)."""
    share, front, back = alpha[..., None], colours, colours

    def mean(values: np.ndarray, weights: np.ndarray, width: float) -> np.ndarray:
        size, weights = int(width * alpha.size**0.5) | 1, weights + np.float32(1e-4)
        total, count = (
            ndimage.uniform_filter(part, size, axes=(0, 1)) for part in (values * weights, weights)
        )
        return total / count

    for done, width in enumerate(BLURS):
        if done:
            left = colours - share * front - (1 - share) * back
            front, back = (front + share * left).clip(0, 1), (back + (1 - share) * left).clip(0, 1)
        front, back = mean(front, share**4, width), mean(back, (1 - share) ** 4, width)
    return front, back


def _at_full_size(small: np.ndarray, image: np.ndarray, ys: np.ndarray, xs: np.ndarray) -> np.ndarray:
    """N x 4 bytes for some pixels. Detail that the solve lacked moves alpha if it lies between the layers."""
    rows, columns = (
        np.clip((at + 0.5) * (side / full) - 0.5, 0, side - 1).astype(np.float32)
        for at, side, full in zip((ys, xs), small.shape, image.shape, strict=False)
    )
    table = np.zeros((len(ys), small.shape[2]), np.float32)
    add_bilinear(small, rows, columns, table, 0)
    alpha, smooth, front, back = np.hsplit(table, [1, 4, 7])
    colours, span = image[ys, xs, :3] / np.float32(255), front - back
    detail = ((colours - smooth) * span).sum(axis=1, keepdims=True) / (
        (span**2).sum(axis=1, keepdims=True) + 0.003
    )
    alpha = alpha + detail * (20 * alpha * (1 - alpha)).clip(0, 1)
    alpha = ((alpha - CLEAR) / (1 - 2 * CLEAR)).clip(0, 1)
    front += (colours - alpha * front - (1 - alpha) * back) * alpha / (alpha**2 + (1 - alpha) ** 2)
    return np.rint(255 * np.hstack([front.clip(0, 1), alpha])).astype(np.uint8)
