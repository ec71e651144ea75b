"""Hard constraints, infinite and huge, against enumeration in exact arithmetic."""

from fractions import Fraction
from itertools import product

import numpy as np
import pytest

import solver

INF = np.inf
N = 6
SUBSETS = np.array(list(product([False, True], repeat=N)))
HARD = [1e12, 1e17, 1e40, 1e100, INF]


def exact_sum(parts):
    return INF if INF in parts else sum(map(Fraction, parts))


def sprinkle(rng, values, share, hard):
    return np.where(rng.random(values.shape) < share, hard, values)


def random_edges(rng, hard):
    first = rng.integers(0, N, 9)
    return np.c_[first, (first + rng.integers(1, N, 9)) % N], sprinkle(rng, rng.integers(0, 9, 9), 0.25, hard)


def set_problem(seed, hard):
    """An energy, and the exact value of a set. A cost of -inf is paid as inf by a set that leaves it out."""
    rng = np.random.default_rng(seed)
    c = sprinkle(rng, rng.integers(0, 9, N), 0.3, hard) * rng.choice([-1, 1], N)
    (edges, d), directed, lam = random_edges(rng, hard), seed % 2 == 1, seed % 3 / 2
    f = solver.Energy(c)
    f.add_cut(edges, d, directed)
    f.add_regions([range(4)], lam)

    def value(mask):
        tail, head = mask[edges.T]
        costs = np.where(c == -INF, np.where(mask, 0, INF), np.where(mask, c, 0))
        cut = tail & ~head if directed else tail != head
        return exact_sum([*costs, *d[cut], lam * mask[:4].sum() * (4 - mask[:4].sum())])

    return f, value


def label_problem(seed, n_labels, hard):
    rng = np.random.default_rng(seed)
    costs = sprinkle(rng, rng.integers(0, 9, (N, n_labels)), 0.3, hard)
    costs[np.arange(N), rng.integers(0, n_labels, N)] = rng.integers(0, 9, N)
    edges, d = random_edges(rng, hard)
    g = solver.LabelEnergy(costs)
    g.add_cut(edges, d)
    g.add_regions([range(3)], 0.5)

    def values(labels):
        pairs = (labels[:, :3] != labels[:, [1, 2, 0]]).sum(axis=1)
        cut = np.where(labels[:, edges[:, 0]] != labels[:, edges[:, 1]], d, 0)
        return costs[np.arange(N), labels].sum(axis=1) + cut.sum(axis=1) + pairs / 2

    return g, values, rng.integers(0, n_labels, N)


@pytest.mark.parametrize("hard", HARD)
def test_the_set_is_exactly_a_minimiser_or_the_contradiction_is_named(hard):
    contradictions = 0
    for seed in range(120):
        f, value = set_problem(seed, hard)
        least = min(map(value, SUBSETS))
        if least == INF:
            contradictions += 1
            with pytest.raises(ValueError, match=r"contradict each other.*variable \d"):
                solver.minimize(f)
            continue
        r = solver.minimize(f, max_iter=5000)
        assert r.certified
        assert value(r.mask) == least
        if hard == INF:
            assert (r.value, r.lower_bound) == pytest.approx((least, least))
    assert (0 < contradictions < 60) == (hard == INF)


def test_values_and_unfinished_solves_respect_infinite_constraints():
    for seed in range(40):
        f, value = set_problem(seed, INF)
        assert [f(mask) for mask in SUBSETS] == [value(mask) for mask in SUBSETS]
        if (least := min(map(value, SUBSETS))) < INF:
            for r in (solver.minimize(f, max_iter=0), solver.minimize_published(f, 0.5, max_iter=20)):
                assert r.lower_bound - 1e-9 <= least <= value(r.mask) == r.value < INF
            x = solver.smoothed(f, 0.1)
            assert (x[f.c == INF] == 0).all()
            assert (x[f.c == -INF] == 1).all()


def test_a_hard_cost_outweighs_every_family(problem, families):
    for seed in range(5):
        p = problem(seed, families, n=6)
        masks = p.all_masks()
        p.f.c[:2] = -INF, INF
        best = solver.minimize(p.f, max_iter=5000)
        assert (best.certified, *best.mask[:2]) == (True, True, False)
        assert p.values(best.mask)[0] == pytest.approx(p.values(masks[masks[:, 0] & ~masks[:, 1]]).min())


@pytest.mark.parametrize("hard", HARD)
def test_small_costs_decide_beside_a_hard_cost_and_a_hard_edge(hard):
    g = solver.LabelEnergy([[hard, 0], [7, 6], [0, 9], [2, 5]])
    g.add_cut([[1, 3], [3, 2], [1, 0], [3, 2], [2, 3]], [hard, 4, 2, 1, 5])
    r = solver.expand(g)
    assert (r.labels.tolist(), r.value, r.certified) == ([1, 0, 0, 0], 11, True)
    assert r.lower_bound == pytest.approx(11)


@pytest.mark.parametrize(("n_labels", "hard"), list(product([2, 3, 4], [1e17, 1e100, INF])))
def test_labels_meet_the_constraints_and_no_move_improves_them(n_labels, hard):
    labellings = np.array(list(product(range(n_labels), repeat=N)))
    for seed in range(40):
        g, values, start = label_problem(seed, n_labels, hard)
        least = values(labellings).min()
        if least == INF:
            with pytest.raises(ValueError, match="contradict each other"):
                solver.expand(g)
            continue
        r = solver.expand(g, start if seed % 2 else None)
        assert r.converged
        assert r.value == pytest.approx(values(r.labels[None])[0])
        assert (r.value < hard) == (least < hard)
        assert r.value == pytest.approx(least) or not r.certified
        for alpha in range(n_labels):
            assert values(np.where(SUBSETS, alpha, r.labels)).min() >= r.value * (1 - 1e-12)


def test_local_costs_of_forbidden_changes_are_infinite():
    g = solver.LabelEnergy([[0, 1, INF], [2, 0, 0], [1, 2, 3]])
    g.add_cut([[0, 1], [1, 2]], [INF, 1])
    assert g.local_costs([1, 1, 0]).tolist() == [[INF, 1, INF], [INF, 0, INF], [1, 1, 3]]


def test_impossible_costs_are_refused():
    with pytest.raises(ValueError, match="every cost of variable 1 is inf"):
        solver.LabelEnergy([[0, INF], [INF, INF]])
    with pytest.raises(ValueError, match="must not be -inf"):
        solver.LabelEnergy([[0, -INF]])
    with pytest.raises(ValueError, match="or inf for a hard constraint"):
        solver.Energy([1e200])
