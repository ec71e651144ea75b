import csv
import json
from functools import partial

import numpy as np
import pytest
import tifffile
from PIL import Image

import segmenter
from segmenter.io.opening import open_source


def table(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def run(cli, drawings, tiny_model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in/deep").mkdir(parents=True)
    for seed, name in enumerate(("=a.png", "b.png", "deep/b.png")):
        Image.fromarray(drawings.make(seed)[0]).save(tmp_path / "in" / name)
    return partial(cli, "--model", tiny_model, "--measure")


def test_a_calibrated_file_is_measured_at_its_stored_values(run, drawings, tmp_path):
    image = drawings.make()[0].astype(np.uint16) * 16
    tifffile.imwrite("c.tif", image, resolution=(20000, 20000), resolutionunit="CENTIMETER")
    assert json.loads(run("c.tif", "--json")[1][0])["objects"] == 2
    objects = tifffile.imread("c.objects.tif")
    assert np.array_equal(np.array([0, 3, 7])[objects], Image.open("c.mask.png"))
    for row in table(tmp_path / "c.objects.csv"):
        inside = objects == int(row["object"])
        assert (float(row["area"]), row["unit"]) == (inside.sum() / 4, "um")
        assert float(row["mean_intensity_2"]) == pytest.approx(image[inside, 1].mean())
    assert (
        open_source(tmp_path / "c.objects.tif").scale().spacing()
        == open_source(tmp_path / "c.tif").scale().spacing()
    )
    run("c.tif", "--pixel-size", "2mm")
    assert float(table(tmp_path / "c.objects.csv")[0]["area"]) == 4 * (objects == 1).sum()
    assert not (tmp_path / "summary.csv").exists()


def test_the_folders_table_is_whole_after_resuming(run, tmp_path):
    run("in", "-o", "out")
    whole = table(tmp_path / "out/summary.csv")
    assert [row["image"] for row in whole[::3]] == ["'=a.png", "b.png", "deep/b.png"]
    assert [row["count"] for row in whole] == ["0", "1", "1"] * 3
    assert sum(float(row["share"]) for row in whole) == pytest.approx(3)
    for name in ("summary.csv", "b.objects.csv"):
        (tmp_path / "out" / name).unlink()
    assert run("in", "-o", "out", "--skip-existing")[2] == ["Skipping 2 of 3: already done."]
    assert table(tmp_path / "out/summary.csv") == whole
    run("in/deep", "-o", "out")
    files = [row["objects_file"] for row in table(tmp_path / "out/summary.csv")[::3]]
    assert len(files) == 3 and "./deep/b.objects.tif" not in files  # the same image, under its new name


def test_a_users_tables_and_annotations_stay(run, tmp_path):
    mine = [tmp_path / "in" / name for name in ("summary.csv", "b.objects.csv", "=a.geojson")]
    for path in mine:
        path.write_text("mine")
    for _ in range(2):
        assert run("in", "--outlines")[0] == 0
    assert {path.read_text() for path in mine} == {"mine"}
    assert len(table(tmp_path / "in/summary.new.csv")) == 9


def test_outlines_are_a_dataset_with_the_same_masks(run, tmp_path):
    run("in", "--outlines", "--split-touching")
    dataset = segmenter.open_dataset("in")
    numbers = np.array([label.number for label in dataset.classes])
    assert len(dataset.split("all")) == 3
    for sample in dataset.split("all"):
        assert np.array_equal(
            numbers[dataset.load(sample)[1]], Image.open(sample.image.with_suffix(".mask.png"))
        )


@pytest.mark.parametrize(
    "words", [("--split-touching",), ("--measure", "--pixel-size", "0"), ("--measure", "--background", "yak")]
)
def test_wrong_options_fail_before_the_work(run, cli, tmp_path, words):
    code, out, [_] = cli("in", "-o", "out", *words)
    assert (code, out, (tmp_path / "out").exists()) == (2, [], False)
