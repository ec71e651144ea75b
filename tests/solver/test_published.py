"""The paper's algorithm, its smoothing, and the soft minimiser."""

import numpy as np
import pytest
from scipy.optimize import brentq, minimize

import solver
from solver.certificate import gradient
from solver.published import optimality_check


@pytest.mark.parametrize("early_stopping", [True, False])
def test_the_epsilon_guarantee(problem, families, early_stopping):
    for seed, epsilon in enumerate([2.0, 0.5] if "queue" in families else [1.0, 0.3, 0.1, 0.05]):
        p = problem(seed, families, n=6)
        least, rounding = p.brute_force()
        # Nesterov's bound: after t steps the smoothed value is within 4 L (n / 8) / t^2 of its minimum.
        bend, error = np.sum([terms.curvature() for terms in p.f.terms], axis=0)
        steps = int(np.sqrt(2 * p.n * max(bend, epsilon) * max(error, epsilon)) / epsilon) + 1
        r = solver.minimize_published(p.f, epsilon, early_stopping=early_stopping, max_iter=steps)
        assert p.values(r.mask)[0] <= least + epsilon
        assert r.lower_bound <= least + rounding
        assert r.gap <= epsilon if r.certified else r.reason == "max_iter"


def test_early_stopping_saves_steps(problem):
    f = problem(0, ["cut", "regions"]).f
    early, late = (solver.minimize_published(f, 0.1, early_stopping=flag) for flag in (True, False))
    assert (early.certified, late.certified) == (True, True)
    assert early.iterations < late.iterations


def test_the_optimality_check_bounds_every_set(problem, families):
    p = problem(1, families, n=4)
    least, _ = p.brute_force()
    for mask in p.all_masks():
        gap, duals = optimality_check(p.f, mask, p.rng.random(p.n), 0.05)
        value = p.values(mask)[0]
        assert gradient(p.f, duals) @ mask == pytest.approx(value, abs=1e-9)  # Lemma 1
        assert gap >= value - least - 1e-9


def test_appendix_g_is_the_integral_of_threshold_gradients():
    rng = np.random.default_rng(0)
    w, z = np.append(rng.uniform(0.1, 1, 7), 1), rng.normal(size=8)
    knees, drops = rng.uniform(1, w.sum() - 1, 3), rng.random(3)
    f = solver.Energy(np.zeros(8))
    f.add_concave(np.arange(8), w, lambda t: drops @ np.minimum(knees, t))
    shifts = [brentq(lambda t, y=y: np.clip(z - t, 0, w).sum() - y, -9, 9) for y in knees]  # equation 4
    assert f.terms[0].threshold_gradient(z) == pytest.approx(drops @ [np.clip(z - t, 0, w) for t in shifts])


def test_smoothed_minimises_the_huber_energy_of_a_cut():
    rng = np.random.default_rng(0)
    c, d, mu = rng.normal(size=30) / 2, rng.random(29), 0.4
    f = solver.Energy(c)
    f.add_cut(np.c_[np.arange(29), np.arange(1, 30)], d)

    def huber(x):
        step = np.abs(np.diff(x))
        return c @ x + d @ np.where(step < mu, step**2 / (2 * mu), step - mu / 2)

    expected = minimize(huber, np.full(30, 0.5), bounds=[(0, 1)] * 30, tol=1e-13).x
    assert ((expected > 0.05) & (expected < 0.95)).any()
    assert solver.smoothed(f, mu, tol=1e-9, max_iter=5000) == pytest.approx(expected, abs=1e-3)


def test_smoothed_softens_a_region_as_a_spring():
    # No bound of the polytope is reached, so x_k = mean(x) - mu c_k / (weight |R|), or a bound of the cube.
    f = solver.Energy([-9.0, -0.2, 0.2, 9.0])
    f.add_regions([range(4)], 0.5)
    assert solver.smoothed(f, 1.0, tol=1e-9, max_iter=1000) == pytest.approx([1, 0.6, 0.4, 0], abs=1e-6)


def test_slight_smoothing_gives_a_best_set(problem, families):
    p = problem(2, families, n=6)
    x = solver.smoothed(p.f, 0.01, tol=1e-6, max_iter=300)
    assert p.values(x > 0.5)[0] == pytest.approx(p.brute_force()[0], abs=0.05)
