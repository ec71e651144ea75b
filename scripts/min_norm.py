"""The Fujishige-Wolfe minimum-norm-point algorithm: the general-purpose baseline of the paper.

To be fair to it, its greedy vertices come from the solver's vectorised code rather than from n calls of f,
its triangular factor is updated rather than rebuilt, and it stops as soon as its best level set is proved.
"""

import time

import numpy as np
from scipy.linalg import qr_delete, solve_triangular

import solver


class Corral:
    """Affinely independent vertices (rows of P), their convex weights, and R with R'R = scale + PP'."""

    def __init__(self, vertex: np.ndarray) -> None:
        self.scale = max(vertex @ vertex, 1e-300)
        self.rows = vertex[None].copy()  # grows by doubling; row slots[i] is the i-th vertex
        self.slots = [0]
        self.weights = np.ones(1)
        self.factor = np.sqrt([[self.scale + vertex @ vertex]])

    def point(self) -> np.ndarray:
        weights = np.empty(len(self.slots))
        weights[self.slots] = self.weights
        return weights @ self.rows[: len(weights)]

    def add(self, vertex: np.ndarray) -> bool:
        """Take in a vertex and move to the nearest point of the hull. False if it adds no direction."""
        count = len(self.slots)
        column = solve_triangular(
            self.factor, self.scale + (self.rows[:count] @ vertex)[self.slots], trans="T", check_finite=False
        )
        height = self.scale + vertex @ vertex - column @ column
        if height <= 0:
            return False
        if count == len(self.rows):
            self.rows = np.concatenate([self.rows, np.empty_like(self.rows)])
        self.rows[count] = vertex
        self.slots.append(count)
        self.factor = np.block([[self.factor, column[:, None]], [np.zeros(count), np.sqrt(height)]])
        self.weights = np.append(self.weights, 0)
        while True:
            half = solve_triangular(self.factor, np.ones(len(self.slots)), trans="T", check_finite=False)
            affine = solve_triangular(self.factor, half, check_finite=False) / (half @ half)
            if affine.min() > 0:
                self.weights = affine
                return True
            falling = np.flatnonzero(affine <= 0)
            reach = self.weights[falling] / (self.weights - affine + 1e-300)[falling]
            self.weights += reach.min() * (affine - self.weights)
            self._drop(falling[reach.argmin()])

    def _drop(self, i: int) -> None:
        last = len(self.slots) - 1
        self.factor = qr_delete(np.eye(last + 1), self.factor, i, which="col", check_finite=False)[1][:-1]
        self.weights = np.delete(self.weights, i)
        self.rows[self.slots[i]] = self.rows[last]
        self.slots[self.slots.index(last)] = self.slots[i]
        del self.slots[i]


def min_norm(f: solver.Energy, gap: float, seconds: float) -> tuple[float, bool]:
    """The best value found, and whether it was proved within `gap` before time or precision ran out."""
    deadline = time.process_time() + seconds
    best, x, corral = 0.0, f.c, None
    rank = np.empty(f.n, np.int64)
    while time.process_time() < deadline:
        order = np.argsort(x)
        rank[order] = np.arange(f.n)
        vertex = f.c.copy()
        for terms in f.terms:
            terms.add_greedy(rank, vertex)
        best = min(best, np.cumsum(vertex[order]).min())
        if corral is None:
            corral = Corral(vertex)
        elif best - np.minimum(x, 0).sum() <= gap:
            return best, True
        elif not corral.add(vertex):
            break
        x = corral.point()
    return best, False
