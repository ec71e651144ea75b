import json
import time
from functools import partial
from operator import call

import pytest

from segmenter.batch.running import run_all

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def cluster():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(**options) as running:
        yield running


def test_a_cluster_gives_the_same_masks_and_scores(cli, cluster, drawings, tiny_model, tmp_path, monkeypatch):
    monkeypatch.chdir(drawings.write_dataset(tmp_path, 4))
    remote = "--scheduler", cluster.scheduler_address
    here, there = (cli("evaluate", ".", "--model", tiny_model, "--json", *more)[1] for more in ((), remote))
    assert here == there
    assert json.loads(there[0])["images"] == 4
    assert cli("images", "--model", tiny_model, "-o", "here", "--measure")[0] == 0
    assert cli("images", "gone.png", "--model", tiny_model, "-o", "there", "--measure", *remote)[0] == 1
    tables = [(tmp_path / name / "summary.csv").read_text() for name in ("here", "there")]
    assert tables[0].count("\n") == 13 and tables[0] == tables[1].replace("images/", "")
    for number in range(4):
        name = f"{number}.mask.png"
        assert (tmp_path / "here" / name).read_bytes() == (tmp_path / "there/images" / name).read_bytes()


def test_relative_paths_reach_the_workers(cli, cluster, copy_case, monkeypatch):
    monkeypatch.chdir(copy_case("strokes-on-grey"))
    for option in ("--scribbles", "--probabilities"):
        assert cli("photo.png", option, "strokes.png", "--scheduler", cluster.scheduler_address)[0] == 0


def test_a_worker_ended_mid_run_loses_nothing(cluster):
    results = run_all(call, [partial(time.sleep, 0.1)] * 30, scheduler=cluster.scheduler_address)
    done = [next(results)]
    victim = next(iter(cluster.workers.values())).process.process
    victim._process.kill()
    done += results
    assert not victim.is_alive()
    assert sorted(item.position for item in done) == list(range(30))
    assert {item.error for item in done} == {None}


def test_a_malformed_address_is_one_line(cli, drawings, tmp_path):
    code, _, [line] = cli(
        drawings.write_dataset(tmp_path, 1) / "images", "--scheduler", "nonsense://127.0.0.1"
    )
    assert code == 1
    assert "cannot reach a Dask scheduler" in line
