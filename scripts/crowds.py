"""Generated pictures of many small things that touch. Photographs of one subject have none."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

SIDE = 288


def crowds(count: int, most: int) -> Iterator[tuple[np.ndarray, list[np.ndarray]]]:
    """Pictures, each with the truth of up to `most` of its objects."""
    for seed in range(count):
        picture, numbers = crowd(rng := np.random.default_rng(seed))
        chosen = rng.permutation(np.flatnonzero(np.bincount(numbers.ravel()) > 40)[1:])[:most]
        yield picture, [(numbers == number).astype(np.int16) for number in chosen]


def crowd(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Blobs with grain, cores and rims on a mottled ground; and each pixel's blob, from 1."""

    def noise(sigma: float) -> np.ndarray:
        field = ndimage.gaussian_filter(rng.normal(size=(SIDE, SIDE)), sigma)
        return field / field.std()

    radius, lobed, has_cores = 2 ** rng.uniform(2.7, 4.4), rng.uniform(0.02, 0.2), rng.random() < 0.6
    count = int(rng.uniform(0.15, 0.6) * SIDE**2 / (np.pi * radius**2))
    reach = np.stack([_blob(radius, lobed, rng) for _ in range(count)])
    numbers, nearest = np.where(reach.min(axis=0) < 1, reach.argmin(axis=0) + 1, 0), reach.min(axis=0)
    depth = ndimage.distance_transform_edt(
        ndimage.maximum_filter(numbers, 2) == ndimage.minimum_filter(numbers, 2)
    )
    inside = numbers > 0
    level = inside * rng.uniform(0.3, 1) * rng.uniform(0.6, 1.2, count + 1)[numbers]
    level += np.where(inside, rng.uniform(0.03, 0.25) * noise(rng.uniform(0.7, 2)), 0)
    level += np.where(inside, 0, rng.uniform(0, 0.22) * (noise(rng.uniform(1, 3)) + noise(8)))
    level += has_cores * rng.uniform(0.2, 0.6) * (nearest + 0.08 * noise(2) < rng.uniform(0.2, 0.5))
    rim = np.exp(-depth / rng.uniform(1, 3))
    level += rim * np.where(inside, rng.uniform(-0.1, 0.4), rng.uniform(-0.8, 0))
    level = ndimage.gaussian_filter(level, rng.uniform(0.5, 1.3)) + rng.uniform(0.01, 0.06) * noise(0.3)
    dark, light = rng.uniform(0, 90, 3), rng.uniform(150, 255, 3)
    if rng.random() < 0.5:
        dark, light = np.full(3, dark[0]), np.full(3, light[0])
    ground, thing = (dark, light) if rng.random() < 0.4 else (light, dark)
    picture = ground + (0.2 + 0.6 * level[..., None]) * (thing - ground)
    return picture.clip(0, 255).astype(np.uint8), numbers


def _blob(radius: float, lobed: float, rng: np.random.Generator) -> np.ndarray:
    """Each pixel's distance from a random blob's middle, as a share of the way to its outline."""
    y, x = np.indices((SIDE, SIDE), np.float32) - rng.uniform(0, SIDE, (2, 1, 1)).astype(np.float32)
    turned, stretch = (
        (x + 1j * y) * complex(np.exp(2j * np.pi * rng.random())),
        rng.uniform(1, 1.3 + 3 * lobed),
    )
    place = turned.real / stretch + 1j * turned.imag * stretch
    angles = np.angle(place)
    waves = sum(rng.normal(0, lobed) * np.cos(n * angles + rng.uniform(0, 7)) * 2 / n for n in (2, 3, 4, 5))
    return np.abs(place) / (radius * rng.uniform(0.7, 1.3) * np.exp(waves))
