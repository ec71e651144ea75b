"""Random problems that know their own value by formulas written independently of the solver."""

import importlib.util
import math
from pathlib import Path

import numpy as np
import pytest

import solver

WEIGHTS = {
    "plain": lambda rng, size: rng.random(size),
    "tied": lambda rng, size: rng.integers(0, 3, size) * 1.0,
    "wide": lambda rng, size: 10 ** rng.uniform(-6, 9, size),
}
FAMILIES = ["cut", "arcs", "pairs", "regions", "counts", "thresholds", "concave", "cover", "queue"]


class Problem:
    """An `Energy` named `f`, and `values`, which maps an array of masks to their true values."""

    def __init__(self, seed, families, weights="plain", n=None):
        self.rng = rng = np.random.default_rng(seed)
        self.n = n or int(rng.integers(2, 11))
        self.draw = lambda size=None: WEIGHTS[weights](rng, size)
        c = self.draw(self.n) * rng.choice([-2, -2, 2], self.n)
        self.f = solver.Energy(c)
        self.parts = [lambda masks: masks @ c]
        for family in families:
            for _ in range(2):
                self.parts.append(getattr(self, family)())

    def values(self, masks):
        return sum(part(np.atleast_2d(masks)) for part in self.parts)

    def all_masks(self):
        return (np.arange(2**self.n)[:, None] >> np.arange(self.n)) % 2 == 1

    def brute_force(self):
        """The minimum, and the rounding error of comparing anything with it."""
        masks = self.all_masks()
        parts = np.array([part(masks) for part in self.parts])
        return parts.sum(axis=0).min(), 1e-12 * np.abs(parts).max()

    def some_edges(self):
        first = self.rng.integers(0, self.n, self.n)
        return np.c_[first, (first + self.rng.integers(1, self.n, self.n)) % self.n]

    def some_group(self):
        return self.rng.permutation(self.n)[: self.rng.integers(1, min(self.n, 12) + 1)]

    def cut(self):
        edges, d = self.some_edges(), self.draw(self.n)
        self.f.add_cut(edges, d)
        return lambda masks: (masks[:, edges[:, 0]] != masks[:, edges[:, 1]]) @ d

    def arcs(self):
        edges, d = self.some_edges(), self.draw(self.n)
        self.f.add_cut(edges, d, directed=True)
        return lambda masks: (masks[:, edges[:, 0]] & ~masks[:, edges[:, 1]]) @ d

    def pairs(self):
        edges, tables = self.some_edges(), self.draw((self.n, 2, 2))
        convex = tables[:, 0, 1] + tables[:, 1, 0] < tables[:, 0, 0] + tables[:, 1, 1]
        tables[convex] = tables[convex, ::-1]
        self.f.add_pairs(edges, tables)
        shifted, rows = tables - tables[:, :1, :1], np.arange(self.n)
        return lambda masks: shifted[rows, 1 * masks[:, edges[:, 0]], 1 * masks[:, edges[:, 1]]].sum(axis=1)

    def regions(self):
        groups, d = [self.some_group() for _ in range(2)], self.draw(2) / 4
        self.f.add_regions(groups, d)
        return lambda masks: d @ [masks[:, r].sum(axis=1) * (~masks[:, r]).sum(axis=1) for r in groups]

    def counts(self):
        a, b, d = self.some_group(), self.some_group(), self.draw(2)
        self.f.add_counts([a], solver.square_root, d[0])
        self.f.add_counts([b], solver.robust_pn(0.3), d[1])

        def value(masks):
            minority = np.minimum(masks[:, b].sum(axis=1), (~masks[:, b]).sum(axis=1))
            return d[0] * masks[:, a].sum(axis=1) ** 0.5 + d[1] * np.minimum(minority / (0.3 * len(b)), 1)

        return value

    def thresholds(self):
        group = self.some_group()
        w = self.draw(len(group))
        y, d = w.sum() * self.rng.choice([0, 0.25, 0.5, 0.9, 2]), self.rng.integers(1, 4)
        self.f.add_threshold(group, w, y, d)
        return lambda masks: d * np.minimum(y, masks[:, group] @ w)

    def concave(self):
        group = self.some_group()
        w, d = self.draw(len(group)), self.draw()
        unit = w.sum() or 1.0
        shapes = [np.sqrt, math.log1p, lambda t: 1 - t * t, lambda t: min(3 * t, 1, 2 - 2 * t)]
        shape = shapes[self.rng.integers(len(shapes))]
        self.f.add_concave(group, w, lambda t: d * shape(t / unit))
        return lambda masks: d * np.array([shape(t / unit) - shape(0) for t in masks[:, group] @ w])

    def cover(self):
        holds, d = self.rng.random((self.n, 5)) < 0.3, self.draw(5)
        self.f.add_cover([np.flatnonzero(row) for row in holds], d)
        return lambda masks: (masks @ holds) @ d

    def queue(self):
        u, v = self.draw(self.n), self.draw(self.n)
        unit = v.sum() or 1.0
        self.f.add_queue(u, v, lambda t: 1 - (t / unit) ** 2)
        return lambda masks: (masks @ u) * (1 - (masks @ v / unit) ** 2)


@pytest.fixture(scope="session")
def problem():
    """The class of random problems."""
    return Problem


@pytest.fixture(params=[*FAMILIES, "mix"])
def families(request):
    """Each family alone, then all together."""
    return FAMILIES if request.param == "mix" else [request.param]


@pytest.fixture(params=list(WEIGHTS))
def weights(request):
    return request.param


@pytest.fixture(scope="session")
def exact_cut():
    """The max-flow oracle, scripts/exact_cut.py."""
    pytest.importorskip("maxflow")
    path = Path(__file__).parents[2] / "scripts" / "exact_cut.py"
    spec = importlib.util.spec_from_file_location("exact_cut", path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.fixture
def draw(weights):
    """draw(rng, size) for each kind of weights."""
    return WEIGHTS[weights]
