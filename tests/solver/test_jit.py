import importlib
import os
import subprocess
import sys

import numba
import pytest
from numba.core.caching import IndexDataCacheFile


@pytest.fixture
def fresh_kernel(tmp_path, monkeypatch):
    """Gives the same kernel as each new process would see it."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    (tmp_path / "double.py").write_text(
        "from solver.jit import kernel\n@kernel\ndef f(x):\n    return 2 * x\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    yield lambda: importlib.reload(importlib.import_module("double")).f
    del sys.modules["double"]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_rebuilt(fresh_kernel, tmp_path, suffix):
    fresh_kernel()(1)
    [path] = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(b"")
    assert fresh_kernel()(2) == 4
    kernel = fresh_kernel()
    assert kernel(3) == 6 and kernel.stats.cache_hits


def test_a_full_disk_costs_only_the_cache(fresh_kernel, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "_save_data", full)
    assert fresh_kernel()(2) == 4
    assert not list(tmp_path.rglob("*.nbi"))


def test_a_change_to_a_kernel_reaches_its_callers_in_other_files(tmp_path):
    (package := tmp_path / "sums/inner").mkdir(parents=True)
    for folder in (package, package.parent):
        (folder / "__init__.py").touch()
    head = "from solver.jit import kernel\n"
    (package / "caller.py").write_text(
        f"{head}from sums.called import g\n@kernel\ndef f(x):\n    return g(x)\n"
    )

    def run(factor):
        (package.parent / "called.py").write_text(f"{head}@kernel\ndef g(x):\n    return {factor} * x\n")
        code = "from sums.inner.caller import f; print(f(1), sum(f.stats.cache_hits.values()))"
        settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output([sys.executable, "-B", "-c", code], cwd=tmp_path, env=settings).split()

    assert [run(2), run(2), run(3)] == [[b"2", b"0"], [b"2", b"1"], [b"3", b"0"]]
