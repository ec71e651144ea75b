"""What the network of objects learns from: turned, zoomed and relit crops, with their targets."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from segmenter.arrays.bilinear import add_bilinear
from segmenter.arrays.resample import block_mean
from segmenter.objects.flows import flows_of
from segmenter.objects.network import CELL, CONTACT, DOWN, INSIDE, OUTPUTS, RIM

SIDE = 96
ZOOM, SQUEEZE = 0.4, 0.15
"""The largest changes of size and of proportions, as powers of two."""
COLOUR = 0.12
NEAR_CONTACT = 3.0
"""The weight of the directions where objects touch, which is rare and decides the count."""


class Labelled(NamedTuple):
    """A picture in which objects are told apart."""

    image: np.ndarray  # H x W x C levels in 0..255
    objects: np.ndarray  # H x W: a number from 1 for each object, 0 outside them, and -1 where unlabelled


def random_crop(
    picture: Labelled, centre: np.ndarray, zoom: float, side: int, rng: np.random.Generator
) -> Labelled:
    """`side` pixels square, near `centre`, with about `zoom` pixels for each of the picture's."""
    angle = rng.uniform(0, 2 * np.pi) if rng.random() < 0.6 else rng.integers(4) * np.pi / 2
    steps = 2 ** (rng.uniform(-ZOOM, ZOOM) + rng.uniform(-SQUEEZE, SQUEEZE, 2)) / zoom
    matrix = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]) * steps
    matrix[:, 0] *= rng.choice([-1, 1])
    last = np.array(picture.objects.shape)[:, None] - 1
    margin = np.minimum(steps.mean() * side / 2, last / 2)
    places = matrix @ (np.indices((side, side)).reshape(2, -1) - (side - 1) / 2)
    places += np.clip(centre[:, None], margin, last - margin)
    within = np.clip(places, 0, last)
    objects = np.where(
        (np.abs(places - within) > 0.5).any(axis=0), -1, picture.objects[*np.rint(within).astype(int)]
    )
    (top, left), (bottom, right) = within.min(axis=1).astype(int), within.max(axis=1).astype(int) + 2
    window = np.ascontiguousarray(picture.image[top:bottom, left:right], np.float32)
    image = np.zeros((side * side, window.shape[2]), np.float32)
    rows, columns = (within - [[top], [left]]).astype(np.float32)
    add_bilinear(window, rows, columns, image, 0)
    return Labelled(_relit(image.reshape(side, side, -1), rng), objects.reshape(side, side))


def _relit(image: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """With another gamma, contrast, tint and sharpness. Grey stays grey."""
    is_grey = np.array_equal(image[..., 0], image[..., 1])
    tint = rng.normal(0, COLOUR, (2, image.shape[2]))
    if is_grey:
        tint[:, :3] = 0
    image = 255 * (image.clip(0) / 255) ** (2 ** (rng.uniform(-0.4, 0.4) + tint[0])).astype(np.float32)
    mean = image.mean(axis=(0, 1))
    image = (image - mean) * 2 ** rng.uniform(-0.6, 0.4) + mean * 2 ** (rng.uniform(-0.2, 0.2) + tint[1] / 3)
    if rng.random() < 0.25:
        image = ndimage.gaussian_filter(image, rng.uniform(0.5, 1.2), axes=(0, 1))
    return image.clip(0, 255).astype(np.float32)


def contacts(objects: np.ndarray, side: int = 5) -> np.ndarray:
    """The pixels of objects that have another one, or something unlabelled, in the square around them."""
    lowest = ndimage.minimum_filter(np.where(objects == 0, objects.max(), objects), side)
    return (objects > 0) & (ndimage.maximum_filter(objects, side) != lowest)


def targets(objects: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What the network should give for each cell of a crop, and the weight of each of those values.

    An object's rim and directions are known even if nothing around it is labelled.
    """
    cells = objects[::CELL, ::CELL]

    def share(pixels: np.ndarray) -> np.ndarray:
        return block_mean(pixels.astype(np.float32), CELL)

    wanted = np.empty((*cells.shape, OUTPUTS), np.float32)
    wanted[..., INSIDE] = share(objects > 0)
    is_rim = ndimage.maximum_filter(objects, 3) != ndimage.minimum_filter(objects, 3)
    wanted[..., RIM] = share(is_rim & (objects > 0)) > 0
    wanted[..., CONTACT] = share(contacts(objects)) > 0.3
    wanted[..., DOWN:] = flows_of(cells.clip(0))
    weights = np.repeat((cells >= 0)[..., None], OUTPUTS, axis=2).astype(np.float32)
    weights[..., INSIDE] = share(objects >= 0) == 1
    weights[ndimage.maximum_filter(share(contacts(objects.clip(0))) > 0, 5) & (cells > 0), DOWN:] = (
        NEAR_CONTACT
    )
    return wanted, weights
