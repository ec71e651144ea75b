"""What an energy means, and what it refuses."""

import numpy as np
import pytest

import solver
from solver.certificate import best_level_set

NAN = float("nan")


def test_values_follow_the_formulas(problem, families, weights):
    for seed in range(3):
        p = problem(seed, families, weights, n=5)
        masks = p.all_masks()
        assert [p.f(mask) for mask in masks] == pytest.approx(p.values(masks), abs=p.brute_force()[1])


def test_rounding_finds_the_best_level_set(problem, families):
    for seed in range(5):
        p = problem(seed, families)
        x = p.rng.random(p.n)
        best = p.values(x >= np.append(x, 2)[:, None]).min()
        assert p.values(best_level_set(p.f, x))[0] == pytest.approx(best, abs=1e-12)


REFUSALS = {
    "weights must not be negative": lambda f: f.add_cut([[0, 1]], -1),
    "weights must not be negative: entry 1": lambda f: f.add_regions([[0, 1], [1, 2]], [1, -1]),
    "weights must be finite": lambda f: f.add_cut([[0, 1]], [NAN]),
    "weights must be one number or have shape": lambda f: f.add_cut([[0, 1]], [1, 2]),
    "edges: index 4 is out of range": lambda f: f.add_cut([[0, 4]]),
    "edges: index -1 is out of range": lambda f: f.add_cut([[0, -1]]),
    "edges: index 2 is repeated": lambda f: f.add_cut([[2, 2]]),
    "edges must have shape": lambda f: f.add_cut([[0, 1, 2]]),
    "edges must be integers": lambda f: f.add_cut([[0.0, 1.5]]),
    "regions: index 1 is repeated in group 1": lambda f: f.add_regions([[0, 1], [1, 2, 1]]),
    "regions: index 4294967296 is out of range": lambda f: f.add_regions([[1, 2**32]]),
    "regions must be integers, not bool": lambda f: f.add_regions([[True, False, True, True]]),
    "regions must be a sequence of one-dimensional": lambda f: f.add_regions([0, 1]),
    "not submodular": lambda f: f.add_pairs([[0, 1]], [[1, 0], [0, 1]]),
    "tables must have shape": lambda f: f.add_pairs([[0, 1]], [1, 0, 0, 1]),
    "w must not be negative": lambda f: f.add_threshold([0, 1], [1, -1], 1),
    "y must not be negative": lambda f: f.add_threshold([0, 1], 1, -1),
    "d must be finite": lambda f: f.add_threshold([0, 1], 1, 1, np.inf),
    "indices: index 0 is repeated": lambda f: f.add_concave([0, 0], 1, np.sqrt),
    "phi is not concave": lambda f: f.add_concave([0, 1], 1, np.square),
    "phi is not concave: it bends upwards at 2": lambda f: f.add_counts([range(4)], lambda t, _: abs(t - 2)),
    "phi must be finite": lambda f: f.add_concave([0, 1], 1, lambda t: NAN),
    "phi must be callable": lambda f: f.add_concave([0, 1], 1, 2.0),
    "phi must return an array": lambda f: f.add_counts([[0, 1]], lambda count, size: 1.0),
    "phi must not increase": lambda f: f.add_queue(1, 1, np.sqrt),
    "sets must have one entry for each": lambda f: f.add_cover([[0]]),
    "sets: index 2 is out of range": lambda f: f.add_cover([[0], [1], [2], []], [1, 1]),
    "fraction must be": lambda f: solver.robust_pn(0.7),
    "c must be finite": lambda f: solver.Energy([0, NAN]),
    "c must be one-dimensional": lambda f: solver.Energy(np.zeros((2, 2))),
    "c must be real": lambda f: solver.Energy([1j]),
    "mask must have shape": lambda f: f([True]),
    "mask must be boolean": lambda f: f([0, 1, 2, 3]),
    "start must have shape": lambda f: solver.minimize(f, start=[True]),
    "tol must be": lambda f: solver.minimize(f, tol=NAN),
    "max_iter must be": lambda f: solver.minimize(f, max_iter=-1),
    "epsilon must be": lambda f: solver.minimize_published(f, 0),
    "mu must be": lambda f: solver.smoothed(f, 0),
    "offsets must rise": lambda f: solver.Groups([0, 1, 2], [0, 2, 1, 3]),
    "offsets must rise from 0 to len": lambda f: solver.Groups([0, 1, 2], [0, 2]),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_bad_input_is_refused_by_name_and_leaves_no_trace(message):
    f = solver.Energy([1, -2, 3, -4])
    with pytest.raises(ValueError, match=message):
        REFUSALS[message](f)
    assert (f.terms, f.c.tolist()) == ([], [1, -2, 3, -4])


def test_a_dent_between_the_samples_of_phi_is_caught_during_the_solve():
    w = np.random.default_rng(0).uniform(1, 2, 20)
    dent = w[-2:].sum()
    f = solver.Energy(np.r_[np.ones(18), -1, -1])
    f.add_concave(np.arange(20), w, lambda t: np.sqrt(t) - (abs(t - dent) < 1e-9))
    with pytest.raises(ValueError, match="phi is not concave"):
        solver.minimize(f, max_iter=100)


@pytest.mark.parametrize("scale", [1, 1e-3, 1e-6])
def test_rounding_error_in_phi_is_not_taken_for_convexity(scale):
    w = scale * np.array([6e-7, 3e-7, 8e-7])
    for phi in (lambda t: np.log(1 + t), lambda t: 1000 * (1 - np.exp(-t)), lambda t: np.sqrt(1 + t) - 1):
        f = solver.Energy(phi(w) * [-2, -0.5, -2])
        f.add_concave([0, 1, 2], w, phi)
        r = solver.minimize(f, max_iter=500)
        assert (r.certified, r.mask.tolist()) == (True, [True, False, True])
    with pytest.raises(ValueError, match="phi is not concave"):
        f.add_concave([0, 1, 2], w, lambda t: np.log(1 + t) + t * t / w.sum())


def test_arguments_are_copied():
    c, edges, d, members = np.array([-1.0, 2.0]), np.array([[0, 1]], np.uint32), np.ones(1), np.arange(2)
    f = solver.Energy(c)
    f.add_cut(edges, d)
    f.add_regions(solver.Groups(members, [0, 2]), d)
    c[:], edges[:], d[:], members[:] = 0, 0, 0, 0
    assert f([True, False]) == 1


def test_groups_are_a_sequence_of_index_arrays():
    groups = solver.Groups(np.array([3, 1, 0, 2, 1], np.int32), [0, 2, 2, 5])
    assert [group.tolist() for group in groups] == [[3, 1], [], [0, 2, 1]]
    assert (len(groups), groups[-1].tolist()) == (3, [0, 2, 1])
    with pytest.raises(IndexError):
        groups[3]
    f = solver.Energy(np.zeros(4))
    f.add_regions(groups, np.float32([1, 10, 100]))
    assert f([False, True, False, False]) == 201
