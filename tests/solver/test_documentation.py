"""The manual's examples print what it says, and the benchmarks' baselines are right."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow

import solver

ROOT = Path(__file__).parents[2]


def test_the_examples_print_what_the_manual_says(capsys):
    code = "".join(re.findall(r"```python\n(.*?)```", (ROOT / "docs/solver.md").read_text("utf-8"), re.S))
    exec(code, {})
    promised = re.findall(r"^# (.*)", code, re.M)
    assert promised
    assert capsys.readouterr().out.splitlines() == promised


def test_the_min_norm_baseline_proves_the_minimum(problem):
    min_norm = runpy.run_path(str(ROOT / "scripts/min_norm.py"))["min_norm"]
    for seed in range(20):
        p = problem(seed, ["arcs", "thresholds"], n=10)
        assert min_norm(p.f, 1e-6, 60) == (pytest.approx(p.brute_force()[0], abs=1e-6), True)


@pytest.mark.parametrize(("a", "b"), [(4, 16), (9, 3)])
def test_genrmf_cuts_agree_with_scipy(a, b):
    c, arcs, capacities = runpy.run_path(str(ROOT / "scripts/genrmf.py"))["genrmf"](a, b, c2=100)
    n = len(c)
    assert n == a * a * b - 2
    matrix = np.zeros((n + 2, n + 2), np.int32)
    matrix[arcs[:, 0], arcs[:, 1]] = capacities
    matrix[n, :n], matrix[:n, n + 1] = np.maximum(-c, 0), np.maximum(c, 0)
    f = solver.Energy(c)
    f.add_cut(arcs, capacities, directed=True)
    r = solver.minimize(f, max_iter=5000)
    assert r.certified
    assert r.value == maximum_flow(csr_array(matrix), n, n + 1).flow_value + np.minimum(c, 0).sum()
    assert 0 < r.mask.sum() < n
