"""Strokes and boxes generated from a true mask, in the manner of a person in a hurry or a careful one."""

import numpy as np
from scipy import ndimage
from skimage.draw import line
from skimage.morphology import skeletonize

OBJECT, BACKGROUND = 1, 2


def box_around(mask: np.ndarray, margin: int = 10) -> tuple[int, int, int, int]:
    """X0, Y0, X1, Y1 of the mask, grown by `margin` within the image."""
    y, x = np.nonzero(mask)
    height, width = mask.shape
    left, top = max(x.min() - margin, 0), max(y.min() - margin, 0)
    return int(left), int(top), int(min(x.max() + 1 + margin, width)), int(min(y.max() + 1 + margin, height))


def hasty_box(mask: np.ndarray, looseness: float, rng: np.random.Generator) -> tuple[float, ...]:
    """A box with uneven margins, of up to about `looseness` times the object's size."""
    left, top, right, bottom = tight = box_around(mask, 0)
    margins = rng.uniform(0, looseness) * rng.uniform(0.3, 1.7, 4) * np.sqrt((right - left) * (bottom - top))
    return tuple(tight + margins * (-1, -1, 1, 1))


def sparse_strokes(mask: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One straight stroke in the object and three spread around it."""
    inside, outside = depth_in(mask), depth_in(~mask)
    strokes = np.zeros(mask.shape, np.uint8)
    size = np.sqrt(mask.size)
    _straight(strokes, OBJECT, inside > 0.3 * inside.max(), inside > 0.7 * inside.max(), 0.22 * size, rng)
    y, x = np.indices(mask.shape)
    middle = ndimage.center_of_mass(mask)
    third = ((np.arctan2(y - middle[0], x - middle[1]) / (2 * np.pi) + rng.random()) % 1 * 3).astype(int)
    clear = outside > min(0.03 * size, 0.4 * outside.max())
    near = clear & (ndimage.distance_transform_edt(~mask) < 0.25 * size)
    for part in range(3):
        _straight(strokes, BACKGROUND, clear, near & (third == part), 0.28 * size, rng)
    return _thicken(strokes, mask)


def dense_strokes(mask: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The skeleton of the object's main parts, and a broken line around it."""
    size, inside = np.sqrt(mask.size), depth_in(mask)
    body = ndimage.gaussian_filter(mask.astype(float), size * rng.uniform(0.01, 0.03)) > 0.55
    strokes = np.zeros(mask.shape, np.uint8)
    strokes[(skeletonize(body) & (inside > 3)) | (inside == inside.max())] = OBJECT
    distance = ndimage.gaussian_filter(ndimage.distance_transform_edt(~mask), 0.03 * size)
    ring = np.abs(distance - min(size * rng.uniform(0.04, 0.1), 0.6 * distance.max())) < 0.6
    wave = ndimage.gaussian_filter(rng.standard_normal(mask.shape), 0.08 * size)
    strokes[ring & ~mask & (wave >= np.quantile(wave[ring], 0.35))] = BACKGROUND
    return _thicken(strokes, mask)


def short_strokes(truth: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Classes, or -1: two short strokes well inside each class that has a fifth of a percent of the image."""
    marks = np.full_like(truth, -1)
    for value in np.flatnonzero(np.bincount(truth[truth >= 0]) > 0.002 * truth.size):
        depth = depth_in(truth == value)
        for place in rng.choice(np.argwhere(depth >= np.quantile(depth[depth > 0], 0.7)), 2):
            marks[_short(depth, tuple(place), rng)] = value
    return marks


def correction(
    truth: np.ndarray, labels: np.ndarray, marks: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """The marks, with a short stroke on the deepest error."""
    wrong = np.where(labels != truth, truth, -1)
    if wrong.max() < 0:
        return marks
    depth = max((depth_in(wrong == value) for value in np.unique(wrong[wrong >= 0])), key=np.max)
    return np.where(_short(depth, np.unravel_index(depth.argmax(), depth.shape), rng), truth, marks)


def _short(depth: np.ndarray, place: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Up to a 25th of the image long and 3 pixels wide. It keeps at least half the depth of its middle."""
    angle, drawn = rng.uniform(0, np.pi), np.zeros(depth.shape, bool)
    along = np.outer(
        np.arange(-(reach := round(depth.size**0.5 / 50)), reach + 1), [np.sin(angle), np.cos(angle)]
    )
    drawn[tuple(np.rint(place + along).clip(0, np.subtract(depth.shape, 1)).astype(int).T)] = True
    parts = ndimage.label(ndimage.maximum_filter(drawn, 3) & (depth >= depth[place] / 2))[0]
    return parts == parts[place]


def depth_in(mask: np.ndarray) -> np.ndarray:
    depths = np.zeros(mask.shape)
    for window in ndimage.find_objects(mask.astype(np.uint8)):
        depths[window] = ndimage.distance_transform_edt(np.pad(mask[window], 1))[1:-1, 1:-1]
    return depths


def _straight(
    strokes: np.ndarray,
    value: int,
    allowed: np.ndarray,
    starts: np.ndarray,
    length: float,
    rng: np.random.Generator,
) -> None:
    """The longest of a few random lines within `allowed`."""
    if not len(middles := np.argwhere(starts)):
        return
    tries = []
    for middle, angle in zip(rng.choice(middles, 8), rng.uniform(0, np.pi, 8), strict=True):
        half = np.array([np.sin(angle), np.cos(angle)]) * length / 2
        ends = np.clip([middle - half, middle + half], 0, np.array(strokes.shape) - 1).astype(int)
        y, x = line(*ends.ravel())
        tries.append((y[allowed[y, x]], x[allowed[y, x]]))
    strokes[max(tries, key=lambda pixels: len(pixels[0]))] = value


def _thicken(strokes: np.ndarray, mask: np.ndarray) -> np.ndarray:
    thick = ndimage.maximum_filter(strokes, 4)
    return thick * (thick == np.where(mask, OBJECT, BACKGROUND))
