import json
import time
from functools import partial
from itertools import count
from operator import call
from pathlib import Path

import numpy as np
import pytest
import tifffile

from segmenter.batch.running import run_all
from segmenter.batch.waiting import Waiting
from segmenter.energy import tiles
from segmenter.io.images import read_image
from segmenter.methods.large import choosing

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


def test_the_blocks_of_one_image_spread_and_survive_a_lost_worker(
    cli, cluster, drawings, tiny_model, tmp_path, monkeypatch
):
    monkeypatch.chdir(drawings.write_dataset(tmp_path, 1))
    tifffile.imwrite("a.tif", np.tile(read_image(next(Path("images").iterdir())), (2, 2, 1)), tile=(32, 32))
    monkeypatch.setattr(choosing, "PIXELS", 1)
    monkeypatch.setattr(tiles, "BLOCK", 50)
    monkeypatch.setattr(tiles, "MARGIN", 8)
    words = "a.tif", "--model", tiny_model, "--keep-scale", "--measure", "--json"
    code, [line], _ = cli(*words, "-o", "here", "-j", 1)
    assert code == 0 and json.loads(line)["blocks"] >= 6
    victim, ended, calls = list(cluster.workers.values())[-1].process.process, Waiting.ended, count()

    def losing_a_worker(self, position):
        if next(calls) == 5:
            victim._process.kill()
        ended(self, position)

    monkeypatch.setattr(Waiting, "ended", losing_a_worker)
    assert cli(*words, "-o", "there", "--scheduler", cluster.scheduler_address)[0] == 0
    assert not victim.is_alive()
    for path in Path("here").iterdir():
        assert path.read_bytes() == Path("there", path.name).read_bytes(), path


def test_a_malformed_address_is_one_line(cli, drawings, tmp_path):
    code, _, [line] = cli(
        drawings.write_dataset(tmp_path, 1) / "images", "--scheduler", "nonsense://127.0.0.1"
    )
    assert code == 1
    assert "cannot reach a Dask scheduler" in line
