"""Distances along paths through an image."""

import numpy as np

from solver.jit import fast_kernel, kernel


@kernel
def barrier_distance(planes: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """How much the colour must vary on the way from a seed: for each channel, highest minus lowest.

    `planes` is H x W x C and `seeds` H x W booleans. Approximated by raster scans.
    """
    height, width, channels = planes.shape
    distance = np.empty((height, width), np.float32)
    for y in range(height):
        for x in range(width):
            distance[y, x] = 0 if seeds[y, x] else 1e9
    high, low = planes.copy(), planes.copy()
    for scan in range(4):
        down, right = 1 - 2 * (scan % 2), 1 if scan in (0, 3) else -1
        for row in range(height):
            y = row if down > 0 else height - 1 - row
            for column in range(width):
                x = column if right > 0 else width - 1 - column
                for v, u in ((y - down, x), (y, x - right)):
                    if not (0 <= v < height and 0 <= u < width) or distance[v, u] >= distance[y, x]:
                        continue
                    span = np.float32(0)
                    for c in range(channels):
                        span += max(high[v, u, c], planes[y, x, c]) - min(low[v, u, c], planes[y, x, c])
                    if span < distance[y, x]:
                        distance[y, x] = span
                        for c in range(channels):
                            high[y, x, c] = max(high[v, u, c], planes[y, x, c])
                            low[y, x, c] = min(low[v, u, c], planes[y, x, c])
    return distance


def shortest_paths(count: int, pairs: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """All distances in a small connected graph with m x 2 edges: count x count."""
    distances = np.full((count, count), 1e9, np.float32)
    distances[pairs[:, 0], pairs[:, 1]] = distances[pairs[:, 1], pairs[:, 0]] = lengths
    np.fill_diagonal(distances, 0)
    _floyd_warshall(distances)
    return distances


@fast_kernel
def _floyd_warshall(distances: np.ndarray) -> None:
    for via in range(len(distances)):
        onward = distances[via].copy()
        for start in range(len(distances)):
            row, first = distances[start], distances[start, via]
            if first < 1e9:
                for end in range(len(row)):
                    row[end] = min(row[end], first + onward[end])


@fast_kernel
def geodesic_distance(steps: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """The cheapest way to each pixel from one of H x W `seeds`, approximated by raster scans.

    `steps` holds the cost of each step, laid out as by `step_changes`.
    """
    height, width = seeds.shape
    distance = np.empty((height + 2, width + 2), np.float32)
    distance[:] = 1e6
    for y in range(height):
        for x in range(width):
            distance[y + 1, x + 1] = 0 if seeds[y, x] else 1e6
    for _ in range(3):
        for y in range(1, height + 1):
            for x in range(1, width + 1):
                best = min(distance[y, x], distance[y, x - 1] + steps[y, x, 0])
                for side in range(3):
                    best = min(best, distance[y - 1, x + side - 1] + steps[y, x, side + 1])
                distance[y, x] = best
        for y in range(height, 0, -1):
            for x in range(width, 0, -1):
                best = min(distance[y, x], distance[y, x + 1] + steps[y, x + 1, 0])
                for side in range(3):
                    best = min(best, distance[y + 1, x + 1 - side] + steps[y + 1, x + 1 - side, side + 1])
                distance[y, x] = best
    return distance[1:-1, 1:-1]


def step_changes(planes: np.ndarray) -> np.ndarray:
    """For H x W x C, the change towards the left, up left, up and up right: (H + 2) x (W + 2) x 4."""
    padded = np.pad(planes, ((2, 1), (2, 2), (0, 0)), mode="edge")
    here = padded[1:, 1:-1]
    steps = (
        here - there for there in (padded[1:, :-2], padded[:-1, :-2], padded[:-1, 1:-1], padded[:-1, 2:])
    )
    return np.sqrt(np.stack([np.einsum("ijk,ijk->ij", step, step) for step in steps], axis=-1))
