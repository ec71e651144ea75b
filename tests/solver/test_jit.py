import importlib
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
