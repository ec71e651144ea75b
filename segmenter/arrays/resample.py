"""Changing the resolution of images, label maps and probabilities. All keep the picture's extent."""

import math
from functools import reduce

import numpy as np
from PIL import Image
from scipy.ndimage import gaussian_filter

Shape = tuple[int, int]
Window = tuple[slice, slice]


def shape_with_area(shape: tuple[int, ...], area: float, multiple: int = 1) -> Shape:
    """The shape of about `area` pixels with the proportions of `shape`; sides are multiples of `multiple`."""
    scale = math.sqrt(area / (shape[0] * shape[1]))
    longest = max(1, int(area / multiple**2))
    height, width = (multiple * min(max(1, round(side * scale / multiple)), longest) for side in shape[:2])
    return height, width


def shape_within(shape: tuple[int, ...], area: float) -> Shape:
    """`shape`, reduced if it has more than `area` pixels."""
    return (shape[0], shape[1]) if shape[0] * shape[1] <= area else shape_with_area(shape, area)


def resize_image(image: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Resize H x W or H x W x 3 bytes, or H x W x C floats, without aliasing."""
    if image.shape[:2] == shape[:2]:
        return image
    if image.ndim == 3 and image.dtype == np.float32:
        planes, done = image.transpose(2, 0, 1), list[np.ndarray]()
        for n, plane in enumerate(planes):  # a grey composite is one plane several times
            done.append(
                done[-1] if n and np.array_equal(plane, planes[n - 1]) else resize_image(plane, shape)
            )
        return np.dstack(done)
    resized = Image.fromarray(image).resize((shape[1], shape[0]), Image.Resampling.LANCZOS, reducing_gap=3)
    return np.array(resized)


def resize_labels(labels: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Resize by taking the value under each new pixel's centre."""
    if labels.shape[:2] == shape[:2]:
        return labels
    rows, columns = (
        (2 * np.arange(new) + 1) * old // (2 * new) for new, old in zip(shape[:2], labels.shape, strict=False)
    )
    return labels.take(rows, axis=0).take(columns, axis=1)


def resize_plane(plane: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Resize H x W floats: bilinear when enlarging, a weighted average when reducing."""
    plane = np.ascontiguousarray(plane, dtype=np.float32)
    if plane.shape == shape[: plane.ndim]:
        return plane
    return np.array(Image.fromarray(plane).resize((shape[1], shape[0]), Image.Resampling.BILINEAR))


def resample_plane(
    plane: np.ndarray, source: Window, target: Window, shape: tuple[int, ...], fill: float = 0.0
) -> np.ndarray:
    """A plane over an image's `source` window, as `shape` over the `target` one. Beyond it is `fill`."""
    resampled, places, ends = np.full(shape[:2], fill, np.float32), [], []
    for old, new, cells, count in zip(source, target, plane.shape, shape, strict=False):
        step = (new.stop - new.start) / count
        first, last = (min(max(round((end - new.start) / step), 0), count) for end in (old.start, old.stop))
        places.append(slice(first, last))
        shares = [(new.start + end * step - old.start) / (old.stop - old.start) for end in (first, last)]
        ends.append(np.clip(shares, 0, 1) * cells)
    if (part := resampled[tuple(places)]).size:
        (top, bottom), (left, right) = ends
        picture = Image.fromarray(np.ascontiguousarray(plane, np.float32))
        size, box = (part.shape[1], part.shape[0]), (left, top, right, bottom)
        part[:] = np.asarray(picture.resize(size, Image.Resampling.BILINEAR, box))
    return resampled


def resize_planes(planes: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Resize each plane of K x H x W."""
    return np.stack([resize_plane(plane, shape) for plane in planes])


def block_mean(planes: np.ndarray, size: int) -> np.ndarray:
    """Average ... x H x W over size x size blocks. H and W are multiples of `size`."""
    rows = reduce(np.add, (planes[..., offset::size, :] for offset in range(size)))
    return reduce(np.add, (rows[..., offset::size] for offset in range(size))) / np.float32(size * size)


def blur(planes: np.ndarray, sigma: float) -> np.ndarray:
    """Gaussian blur of the last two axes."""
    return gaussian_filter(planes, sigma, mode="nearest", truncate=2.5, axes=(-2, -1))


def shrink_marks(marks: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Marks at a smaller size, where even a stroke one pixel wide survives."""
    small = resize_labels(marks, shape).copy()
    if small.shape != marks.shape:
        edge = marks >= 0
        edge[1:-1, 1:-1] &= (
            (marks[:-2, 1:-1] < 0) | (marks[2:, 1:-1] < 0) | (marks[1:-1, :-2] < 0) | (marks[1:-1, 2:] < 0)
        )
        y, x = np.nonzero(edge)
        at = y * shape[0] // marks.shape[0], x * shape[1] // marks.shape[1]
        small[at] = np.where(small[at] < 0, marks[y, x], small[at])
    return small
