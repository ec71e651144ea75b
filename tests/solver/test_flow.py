"""The max-flow finish, against brute force on small problems and PyMaxflow on large ones."""

import numpy as np
import pytest

import solver
from solver.budget import Budget
from solver.solve import solve

NO_REGIONS = [], np.zeros(0)


def grid_edges(side):
    ids = np.arange(side * side).reshape(side, side)
    return np.r_[np.c_[ids[:-1].ravel(), ids[1:].ravel()], np.c_[ids[:, :-1].ravel(), ids[:, 1:].ravel()]]


def grid(kind, side, seed):
    """Costs, edges and weights."""
    rng, edges, n = np.random.default_rng(seed), grid_edges(side), side * side
    marks = rng.choice([-1, 0, 1], n, p=[0.002, 0.996, 0.002])
    c, d = {
        "ties": lambda: (np.tile(np.r_[-1e6, np.zeros(side - 2), 1e6], side), 1.0),
        "integers": lambda: (rng.integers(-2, 3, n), rng.integers(0, 3, len(edges))),
        "weak equal edges": lambda: (rng.normal(size=n), [0.1, 0.3][seed % 2]),
        "strong equal edges": lambda: (rng.normal(size=n), [1.1, 3][seed % 2]),
        "strokes": lambda: (10 * marks, np.exp(-rng.exponential(2, len(edges))) + 0.001),
        "wide": lambda: (marks * 10 ** rng.uniform(-3, 6, n), 10 ** rng.uniform(-6, 6, len(edges))),
    }[kind]()
    return c * 1.0, edges, d * np.ones(len(edges))


def assert_agrees(exact_cut, c, edges, d, regions, lam, finite=None):
    """The result, which must be certified at the oracle's minimum for the `finite` costs and weights."""
    f = solver.Energy(c)
    f.add_cut(edges, d)
    f.add_regions(regions, lam)
    r = solver.minimize(f, max_iter=5000)
    c, d = finite or (c, d)
    arrays = c, edges, d, regions, lam
    least = exact_cut.energy(*arrays, exact_cut.minimise(*arrays))
    assert r.certified
    assert exact_cut.energy(*arrays, r.mask) == pytest.approx(least, rel=1e-12, abs=1e-9)
    return r


def finish_at_once(f, max_iter):
    duals = [terms.first_dual() for terms in f.terms]
    return solve(f, f.c < 0, duals, 0.0, Budget(max_iter, None, None), flow_first=True)


KINDS = ["ties", "integers", "weak equal edges", "strong equal edges", "strokes", "wide"]


def test_the_finish_minimises_every_family(problem, families, weights):
    for seed in range(3 if "queue" in families else 15):
        p = problem(seed, families, weights)
        least, rounding = p.brute_force()
        r = finish_at_once(p.f, 5000)
        assert r.certified
        assert r.flow_iterations
        assert p.values(r.mask)[0] <= least + rounding
        assert r.lower_bound == pytest.approx(least, abs=4 * rounding)


def test_bounds_hold_wherever_the_finish_is_stopped(problem, families):
    for seed in range(3):
        p = problem(seed, families)
        least, rounding = p.brute_force()
        for budget in range(4):
            r = finish_at_once(p.f, budget)
            assert r.iterations <= budget
            assert r.lower_bound <= least + rounding
            assert r.value == pytest.approx(p.values(r.mask)[0], abs=rounding)
            assert r.value <= least + rounding if r.certified else r.reason == "max_iter"


@pytest.mark.parametrize("kind", KINDS)
def test_grids_agree_with_max_flow(exact_cut, kind):
    for seed, side in enumerate([3, 10, 30, 30, 100, 100]):
        assert_agrees(exact_cut, *grid(kind, side, seed), *NO_REGIONS)


@pytest.mark.parametrize(
    ("kind", "side", "seed"),
    [("weak equal edges", 512, 0), ("weak equal edges", 512, 1), *((kind, 1000, 0) for kind in KINDS[1:3])],
)
def test_large_grids_agree_with_max_flow(exact_cut, kind, side, seed):
    assert_agrees(exact_cut, *grid(kind, side, seed), *NO_REGIONS)


@pytest.mark.parametrize("hard", [1e17, np.inf])
@pytest.mark.parametrize("side", [60, 1000])
def test_hard_constraints_on_grids_agree_with_max_flow(exact_cut, side, hard):
    c, edges, d = grid("integers", side, 0)
    rng = np.random.default_rng(0)
    welded = rng.random(len(d)) < 0.1
    marked = np.setdiff1d(rng.integers(0, len(c), len(c) // 50), edges[welded])
    signs = rng.choice([-1, 1], len(marked))

    def with_constraints(size):
        costs = c.copy()
        costs[marked] = size * signs
        return costs, np.where(welded, size, d)

    costs, weights = with_constraints(hard)
    assert_agrees(exact_cut, costs, edges, weights, *NO_REGIONS, finite=with_constraints(1e4))


@pytest.mark.parametrize(("kind", "side"), [("ties", 80), ("strokes", 140)])
def test_slow_propagation_is_finished_in_the_presence_of_regions(exact_cut, kind, side):
    for seed, weight in enumerate([0.001, 0.02]):
        ids = np.arange(side * side).reshape(side, side)
        corners = np.random.default_rng(seed).integers(0, side - 5, (40, 2))
        regions = [ids[y : y + 8, x : x + 8].ravel() for y, x in corners]
        r = assert_agrees(exact_cut, *grid(kind, side, seed), regions, np.full(40, weight))
        assert r.flow_iterations
        assert r.iterations < 500


def test_a_chain_of_a_million_ties():
    n = 10**6
    f = solver.Energy(np.r_[-5, np.zeros(n - 2), 5])
    f.add_cut(np.c_[np.arange(n - 1), np.arange(1, n)])
    r = solver.minimize(f, max_iter=50)
    assert (r.certified, r.value) == (True, -4)


def test_slg_is_left_alone_while_its_gap_falls(exact_cut):
    assert not assert_agrees(exact_cut, *grid("weak equal edges", 100, 0), *NO_REGIONS).flow_iterations


def test_the_finish_leaves_tied_variables_where_they_started():
    c, edges, d = grid("ties", 30, 0)
    f = solver.Energy(np.r_[c, 0, 0])
    f.add_cut(edges, d)
    r = solver.minimize(f, start=np.r_[c < 0, True, False])
    assert (r.certified, r.flow_iterations > 0, *r.mask[-2:]) == (True, True, True, False)


def test_a_callback_follows_the_finish_and_can_stop_it():
    c, edges, d = grid("strong equal edges", 400, 0)
    f, seen = solver.Energy(c), []
    f.add_cut(edges, d)
    whole = solver.minimize(f, callback=seen.append)
    assert seen[-1].iterations == whole.iterations - 1
    r = solver.minimize(f, callback=lambda progress: progress.iterations == seen[-1].iterations)
    assert (r.reason, r.flow_iterations) == ("callback", whole.flow_iterations - 1)
    assert r.flow_iterations
    assert r.lower_bound < whole.value <= r.value == f(r.mask)
