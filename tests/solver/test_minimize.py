"""`minimize` against brute force and max-flow, and its controls."""

import signal
import subprocess
import sys
from unittest.mock import Mock

import numpy as np
import pytest

import solver
from solver import shortcuts

# A broken solver should fail a test, not hang it.
LIMIT = 5000


def energy_of(c, edges, d, regions, lam):
    f = solver.Energy(c)
    f.add_cut(edges, d)
    f.add_regions(regions, lam)
    return f


def grid_problem(seed, side=40, weights=None):
    """Weak, noisy evidence under strong edges and overlapping regions."""
    rng = np.random.default_rng(seed)
    draw = weights or (lambda rng, size: rng.random(size))
    ids = np.arange(side * side).reshape(side, side)
    edges = np.r_[np.c_[ids[:-1].ravel(), ids[1:].ravel()], np.c_[ids[:, :-1].ravel(), ids[:, 1:].ravel()]]
    regions = [ids[y : y + 8, x : x + 8].ravel() for y, x in rng.integers(0, side - 4, (side, 2))]
    signs = np.where(np.sin(ids.ravel() % side / 5) + rng.normal(size=ids.size) > 0, 1, -1)
    return signs * draw(rng, ids.size), edges, draw(rng, len(edges)), regions, draw(rng, side) / 128


def test_every_family_is_minimised_exactly(problem, families, weights):
    for seed in range(4 if "queue" in families else 25):
        p = problem(seed, families, weights)
        least, rounding = p.brute_force()
        r = solver.minimize(p.f, max_iter=LIMIT)
        assert r.certified
        assert p.values(r.mask)[0] <= least + rounding
        assert r.value == pytest.approx(least, abs=rounding)
        assert r.lower_bound == pytest.approx(least, abs=4 * rounding)


def test_bounds_hold_wherever_a_solve_is_stopped(problem, families, weights):
    for seed in range(3):
        p = problem(seed, families, weights)
        least, rounding = p.brute_force()
        for budget in (0, 1, 3):
            r = solver.minimize(p.f, max_iter=budget)
            assert r.iterations <= budget
            assert r.lower_bound <= least + rounding
            assert r.value == pytest.approx(p.values(r.mask)[0], abs=rounding)
            assert r.value <= least + rounding if r.certified else r.reason == "max_iter"


def test_any_earlier_result_is_a_safe_start(problem, families):
    for seed in range(3):
        p = problem(seed, families, "plain")
        least, rounding = p.brute_force()
        earlier = solver.minimize(p.f, max_iter=LIMIT)
        rng = np.random.default_rng(seed)
        wild = tuple(1e30 * rng.normal(size=len(v)) for v in earlier.duals)
        start = solver.Result(~earlier.mask, 0.0, 0.0, "max_iter", earlier.x, 0, wild)
        assert solver.minimize(p.f, start=start, max_iter=0).lower_bound <= least + rounding
        r = solver.minimize(p.f, start=start, max_iter=LIMIT)
        assert r.certified
        assert r.value == pytest.approx(least, abs=rounding)


@pytest.mark.parametrize("name", ["cow-10k", "cow-40k", "car-68k", "dog-68k", "octopus-500", "plant-200"])
def test_known_optima(exact_cut, data, name):
    arrays, optimum = exact_cut.load(data / "dsfm" / f"{name}.npz")
    r = solver.minimize(energy_of(*arrays), max_iter=LIMIT)
    assert r.certified
    assert exact_cut.energy(*arrays, r.mask) == pytest.approx(optimum, rel=1e-9)
    assert (r.value, r.lower_bound) == pytest.approx((optimum, optimum), rel=1e-9)


def test_agrees_with_max_flow(exact_cut, draw):
    for seed in range(4):
        arrays = grid_problem(seed, weights=draw)
        r = solver.minimize(energy_of(*arrays), max_iter=4 * LIMIT)
        assert r.certified
        assert r.value == pytest.approx(exact_cut.energy(*arrays, exact_cut.minimise(*arrays)), rel=1e-11)


def test_a_problem_shrunk_to_its_active_part_has_the_same_minimum(exact_cut, monkeypatch):
    monkeypatch.setattr(shortcuts, "_LARGE", 0)
    monkeypatch.setattr(shortcuts, "_ACTIVE_SHARE", 0.2)
    monkeypatch.setattr(shortcuts, "descend_locally", spy := Mock(wraps=shortcuts.descend_locally))
    for seed in range(4):
        arrays = grid_problem(seed, side=80)
        least = exact_cut.energy(*arrays, exact_cut.minimise(*arrays))
        r = solver.minimize(energy_of(*arrays), max_iter=LIMIT)
        assert (r.certified, r.value) == (True, pytest.approx(least, rel=1e-11))
        short = solver.minimize(energy_of(*arrays), max_iter=r.iterations - 2)
        assert short.iterations <= r.iterations - 2
        assert short.lower_bound - 1e-9 <= least <= short.value + 1e-9
    assert spy.called


def test_one_function_written_in_four_families_has_one_minimum():
    c, edges, d, regions, lam = grid_problem(0, side=24)
    expected = solver.minimize(energy_of(c, edges, d, regions, lam), max_iter=LIMIT)
    # A cut is 2 min(1, count) - count, and a region is a parabola.
    shifted = c - np.bincount(edges.ravel(), np.repeat(d, 2))
    counts, callables = solver.Energy(shifted), solver.Energy(c)
    counts.add_thresholds(edges, 1, 1, 2 * d)
    counts.add_counts(regions, lambda count, size: count * (size - count), lam)
    callables.add_cut(np.r_[edges, edges[:, ::-1]], np.r_[d, d], directed=True)
    for region, weight in zip(regions, lam, strict=True):
        callables.add_concave(region, 1, lambda t, a=weight, size=region.size: a * t * (size - t))
    for f in (counts, callables):
        r = solver.minimize(f, max_iter=LIMIT)
        assert r.certified
        assert np.array_equal(r.mask, expected.mask)
    assert 0 < expected.mask.sum() < len(c)


def test_small_weights_are_not_lost_beside_large_ones():
    f = solver.Energy([-1e9, 2e9, -3e-6, 1e-6, 1e-6, -1e-6])
    f.add_cut([[0, 1], [2, 3], [3, 4], [4, 5]], [3e9, 5e-6, 0.5e-6, 4e-6])
    f.add_regions([[4, 5, 1]], 1e-6)
    assert solver.minimize(f, max_iter=LIMIT).mask.tolist() == [False, False, True, True, False, False]


def test_a_tiny_minimum_is_found_among_huge_weights():
    for seed in range(1100):
        rng = np.random.default_rng(seed)
        n = int(rng.integers(3, 12))

        def draw(size, rng=rng):
            return rng.choice([1e-6, 1e-6, 1, 1e9], size) * rng.uniform(1, 2, size)

        c = draw(n)
        c *= np.where(c > 1e3, rng.choice([1, 1, 1, -1], n), rng.choice([1, -1], n))
        edges = rng.integers(0, n, (n, 2))
        edges = edges[edges[:, 0] != edges[:, 1]]
        d, region, lam = draw(len(edges)), rng.choice(n, 3, replace=False), draw(1)
        masks = (np.arange(2**n)[:, None] >> np.arange(n)) % 2 == 1
        count = masks[:, region].sum(axis=1)
        values = masks @ c + (masks[:, edges[:, 0]] != masks[:, edges[:, 1]]) @ d + lam * count * (3 - count)
        r = solver.minimize(energy_of(c, edges, d, [region], lam), max_iter=LIMIT)
        assert r.certified
        assert r.value == pytest.approx(values.min(), rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("scale", [1e-60, 1e-9, 1e60])
def test_the_unit_of_energy_does_not_matter(scale):
    c, edges, d, regions, lam = grid_problem(1)
    expected = solver.minimize(energy_of(c, edges, d, regions, lam), max_iter=LIMIT)
    r = solver.minimize(energy_of(scale * c, edges, scale * d, regions, scale * lam), max_iter=LIMIT)
    assert r.certified
    assert np.array_equal(r.mask, expected.mask)


def test_a_long_chain_that_is_one_tie():
    c = np.zeros(300)
    c[[0, -1]] = -5, 5
    f = solver.Energy(c)
    f.add_cut(np.c_[np.arange(299), np.arange(1, 300)])
    r = solver.minimize(f, max_iter=LIMIT)
    assert (r.certified, r.value) == (True, -4)


@pytest.mark.parametrize("c", [[], [0.0, 0.0], [-1.0, 2.0]])
def test_empty_terms(c):
    f = solver.Energy(c)
    f.add_cut([], [])
    f.add_pairs([], np.zeros((0, 2, 2)))
    f.add_regions([[], []])
    f.add_counts([], solver.square_root)
    f.add_threshold([], [], 1)
    f.add_concave([], [], np.sqrt)
    f.add_cover([[]] * len(c))
    f.add_queue(1, 0, lambda t: -t)
    for r in (solver.minimize(f), solver.minimize_published(f, 0.01)):
        assert (r.certified, r.value, r.gap, len(r.mask)) == (True, min([0, *c]), 0, len(c))


def test_warm_starts_save_iterations():
    c, *terms = grid_problem(2)
    first = solver.minimize(energy_of(c, *terms), max_iter=LIMIT)
    kept = [v.copy() for v in first.duals]
    assert solver.minimize(energy_of(c, *terms), start=first).iterations <= 1
    c[:3] += 0.1
    cold, warm, masked = (
        solver.minimize(energy_of(c, *terms), start=start, max_iter=LIMIT)
        for start in (None, first, first.mask)
    )
    assert warm.iterations < cold.iterations
    assert (warm.value, masked.value) == pytest.approx((cold.value, cold.value))
    assert all(map(np.array_equal, kept, first.duals))


def test_a_tolerance_stops_sooner_and_is_met():
    f = energy_of(*grid_problem(3))
    exact, rough = solver.minimize(f), solver.minimize(f, tol=0.05)
    assert rough.certified
    assert rough.iterations < exact.iterations
    assert rough.lower_bound <= exact.value <= rough.value <= rough.lower_bound + 0.05 * abs(rough.value)


def test_a_time_limit_is_reported():
    r = solver.minimize(energy_of(*grid_problem(3)), time_limit=0)
    assert (r.certified, r.reason, r.iterations) == (False, "time_limit", 0)
    assert r.gap > 0


def test_a_callback_follows_a_solve_and_can_stop_it():
    f, seen = energy_of(*grid_problem(3)), []
    r = solver.minimize(f, callback=seen.append)
    assert [seen[0].iterations, seen[-1].iterations] == [0, r.iterations]
    assert seen[-1].gap < 1e-6 < seen[0].gap
    stopped = solver.minimize(f, callback=lambda progress: progress.iterations >= 2)
    assert (stopped.reason, stopped.certified) == ("callback", False)


def test_solves_repeat_exactly():
    first, second = (solver.minimize(energy_of(*grid_problem(4))) for _ in range(2))
    assert all(map(np.array_equal, (first.x, *first.duals), (second.x, *second.duals)))


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_ends_a_long_solve():
    script = """if True:
        import numpy as np, solver
        side = 1000  # noise under strong edges, which takes seconds
        ids = np.arange(side * side).reshape(side, side)
        f = solver.Energy(np.random.default_rng(0).normal(size=ids.size))
        for grid in (ids, ids.T):
            f.add_cut(np.c_[grid[1:].ravel(), grid[:-1].ravel()], 3)
        try:
            solver.minimize(f, callback=lambda p: p.iterations > 12 and print("solving", flush=True))
        except KeyboardInterrupt:
            raise SystemExit(130)
    """
    with subprocess.Popen(
        [sys.executable, "-c", script],
        stdout=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as child:
        try:
            assert child.stdout.readline() == b"solving\n"
            child.send_signal(signal.SIGINT)
            assert child.wait(30) == 130
        finally:
            child.kill()


def test_importing_loads_no_more_than_numba_does():
    script = "import sys, numba; before = set(sys.modules); import solver; print(*set(sys.modules) - before)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    packages = {name.split(".")[0] for name in loaded.split()} - set(sys.stdlib_module_names)
    assert {"solver"} <= packages <= {"solver", "numba", "numpy", "llvmlite"}
