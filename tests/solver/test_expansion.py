"""Many labels, against enumeration of moves and of labellings."""

from itertools import combinations, product

import numpy as np
import pytest

import solver
from solver import move_solver
from solver.moves import expansion_move, move_energy

N = 8
SUBSETS = np.array(list(product([False, True], repeat=N)))


def label_problem(seed, n_labels, draw=lambda rng, size: rng.random(size)):
    """An energy, and a function that values an array of labellings pair by pair."""
    rng = np.random.default_rng(seed)
    costs = 3 * draw(rng, (N, n_labels))
    edges = rng.permutation(list(combinations(range(N), 2)))[:10]
    regions = [rng.permutation(N)[:size] for size in (7, 4, 1)]
    d, lam = draw(rng, 10), draw(rng, 3) / 4
    g = solver.LabelEnergy(costs)
    for part in (slice(0, 2), slice(2, None)):
        g.add_cut(edges[part], d[part])
        g.add_regions(regions[part], lam[part])
    pairs = [*zip(edges, d, strict=True)]
    pairs += [(pair, a) for region, a in zip(regions, lam, strict=True) for pair in combinations(region, 2)]

    def values(labels):
        labels = np.atleast_2d(labels)
        return costs[np.arange(N), labels].sum(axis=1) + sum(
            a * (labels[:, k] != labels[:, m]) for (k, m), a in pairs
        )

    return g, values, rng.integers(0, n_labels, N)


@pytest.mark.parametrize("n_labels", [1, 2, 3, 6])
def test_no_expansion_move_improves_the_result(n_labels, draw):
    for seed in range(25):
        g, values, start = label_problem(seed, n_labels, draw)
        r = solver.expand(g, start if seed % 2 else None)
        assert r.converged
        assert r.value == pytest.approx(values(r.labels)[0], rel=1e-12)
        for alpha in range(n_labels):
            assert values(np.where(SUBSETS, alpha, r.labels)).min() >= r.value * (1 - 1e-9)


def test_two_labels_reach_the_minimum():
    for seed in range(10):
        g, values, _ = label_problem(seed, 2)
        r, least = solver.expand(g), values(SUBSETS * 1).min()
        assert r.certified
        assert (r.value, r.lower_bound, r.gap) == pytest.approx((least, least, 0))


def test_many_labels_are_certified_only_at_the_minimum():
    labellings, proofs = np.array(list(product(range(3), repeat=N))), 0
    for seed in range(30):
        g, values, _ = label_problem(seed, 3)
        r = solver.expand(g)
        proofs += r.certified
        if r.certified:
            assert (r.value, r.lower_bound) == pytest.approx((values(labellings).min(),) * 2)
        else:
            assert (r.lower_bound, r.gap) == (None, None)
    assert 0 < proofs < 30


def test_a_move_values_every_switch():
    for seed, alpha in product(range(4), range(4)):
        g, values, labels = label_problem(seed, 4)
        f = move_energy(g, g.check(labels), alpha)
        assert [f(mask) for mask in SUBSETS] == pytest.approx(
            values(np.where(SUBSETS, alpha, labels)) - values(labels)
        )


def test_local_costs_are_the_changes_of_single_variables():
    g, values, labels = label_problem(0, 4)
    local = g.local_costs(labels)
    for k, label in product(range(N), range(4)):
        changed = np.where(np.arange(N) == k, label, labels)
        assert local[k, label] - local[k, labels[k]] == pytest.approx((values(changed) - values(labels))[0])


def test_a_budget_of_sweeps_never_makes_the_start_worse():
    unfinished = 0
    for seed in range(20):
        g, _, start = label_problem(seed, 5)
        kept = start.copy()
        none, one, every = (solver.expand(g, start, sweeps) for sweeps in (0, 1, None))
        assert (none.labels.tolist(), none.moves, none.converged) == (kept.tolist(), 0, False)
        assert every.value <= one.value <= none.value
        assert np.array_equal(start, kept)
        unfinished += not one.converged
    assert unfinished


def test_no_variables_and_no_terms():
    assert solver.expand(solver.LabelEnergy(np.zeros((0, 3)))).labels.shape == (0,)
    r = solver.expand(solver.LabelEnergy([[3, 1, 2], [0, 5, 5]]), start=[2, 2])
    assert (r.labels.tolist(), r.value, r.converged) == ([1, 0], 1, True)


def test_bad_labels_and_costs_are_refused():
    g = solver.LabelEnergy(np.zeros((2, 3)))
    with pytest.raises(ValueError, match="start: index 3 is out of range"):
        solver.expand(g, start=[0, 3])
    with pytest.raises(ValueError, match="labels must have shape"):
        g([0])
    with pytest.raises(ValueError, match="costs must have shape"):
        solver.LabelEnergy([1, 2])
    with pytest.raises(ValueError, match="costs must be finite"):
        solver.LabelEnergy([[0, np.nan]])


@pytest.mark.parametrize("memory", [0, 2**29])
@pytest.mark.parametrize("region_weight", [0, 0.02])
def test_warm_started_moves_take_the_same_steps_as_max_flow(exact_cut, monkeypatch, region_weight, memory):
    monkeypatch.setattr(move_solver, "_MEMORY", memory)
    monkeypatch.setattr(move_solver, "_HANDOVERS", 0)  # every move goes to the max-flow finish
    rng, ids = np.random.default_rng(0), np.arange(48 * 48).reshape(48, 48)
    g = solver.LabelEnergy(rng.normal(size=(ids.size, 4)))
    for grid in (ids, ids.T):
        g.add_cut(np.c_[grid[1:].ravel(), grid[:-1].ravel()], rng.uniform(0.2, 1.6, 48 * 47))
    g.add_regions([ids[y : y + 5, x : x + 5].ravel() for y, x in rng.integers(0, 44, (80, 2))], region_weight)
    moves, labels, gains = move_solver.MoveSolver(g), np.zeros(g.n, np.int32), 0
    for alpha in [1, 2, 3, 0] * 3:
        move = expansion_move(g, np.ascontiguousarray(g.costs.T), labels, alpha)
        members, offsets, weights = move.regions.cliques
        regions = list(solver.Groups(members, offsets))
        best = exact_cut.minimise(move.energy.c, *move.cuts.edges[:2], regions, weights)
        expected = np.where(best, alpha, labels)
        gains += moves.expand(labels, alpha)
        assert np.array_equal(labels, expected)
    assert moves.exact
    assert gains > 4
