"""Plain graph cuts, with no regions, on which a change must propagate far."""

from typing import NamedTuple

import numpy as np

import solver


class Graph(NamedTuple):
    """c.e_A plus the weights of the edges cut. If `directed`, only edges that leave A count."""

    c: np.ndarray
    edges: np.ndarray
    weights: np.ndarray
    directed: bool = False

    def energy(self) -> solver.Energy:
        f = solver.Energy(self.c)
        f.add_cut(self.edges, self.weights, self.directed)
        return f


def grid_edges(*shape: int) -> np.ndarray:
    """The pairs of neighbours along each axis of an array, as m x 2 row-major indices."""
    ids = np.arange(np.prod(shape)).reshape(shape)
    pairs = [(np.delete(ids, -1, axis).ravel(), np.delete(ids, 0, axis).ravel()) for axis in range(ids.ndim)]
    return np.concatenate([np.stack(pair, axis=1) for pair in pairs])


def uniform_grid(costs: np.ndarray, weight: float) -> Graph:
    """Costs of any dimension, with one weight between all neighbours."""
    edges = grid_edges(*costs.shape)
    return Graph(costs.ravel(), edges, np.full(len(edges), float(weight)))


def noise(side: int, weight: float, seed: int = 0) -> Graph:
    """Standard normal costs on a square grid."""
    return uniform_grid(np.random.default_rng(seed).normal(size=(side, side)), weight)


def ties(side: int) -> Graph:
    """Unit edges and costs only at two opposite sides, so that every straight cut is a minimum."""
    return uniform_grid(np.tile(np.r_[-1e6, np.zeros(side - 2), 1e6], (side, 1)), 1)


def ball(side: int) -> Graph:
    """A ball in a volume, under noise twice as strong as its contrast."""
    radius = np.linalg.norm(np.indices((side,) * 3) - side / 2, axis=0)
    signal = np.where(radius < side / 3, -0.5, 0.5)
    return uniform_grid(signal + 2 * np.random.default_rng(0).normal(size=radius.shape), 1)


def strokes(image: np.ndarray, marks: np.ndarray) -> Graph:
    """Boykov and Jolly's energy with no colour model. `marks` is 1 on the object and 2 on the background."""
    edges = grid_edges(*marks.shape)
    pixels = image.reshape(marks.size, -1).astype(float)
    contrast = np.square(pixels[edges[:, 0]] - pixels[edges[:, 1]]).sum(axis=1)
    c = 10.0 * (marks == 2) - 10.0 * (marks == 1)
    return Graph(c.ravel(), edges, np.exp(-contrast / (2 * contrast.mean())) + 0.001)
