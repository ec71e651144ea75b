import csv
import json
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

import segmenter


@pytest.fixture
def photo(drawings, tmp_path):
    Image.fromarray(drawings.make(seed=50)[0]).save(path := tmp_path / "café 1.png")
    return path


def beside(photo, ending):
    return photo.with_name(f"{photo.stem}.{ending}")


def test_the_three_files_hold_the_result(cli, photo):
    code, out, err = cli(photo, "--model", "scene")
    result = segmenter.segment(photo)
    assert (code, err) == (0, [])
    assert result.legend[next(iter(result.shares))].name in out[0]
    mask, confidence, overlay = (
        Image.open(beside(photo, f"{kind}.png")) for kind in ("mask", "confidence", "overlay")
    )
    assert (mask.mode, confidence.mode) == ("P", "L")
    assert np.array_equal(mask, result.labels)
    assert np.array(confidence) / 255 == pytest.approx(result.confidence, abs=0.002)
    assert overlay.height > mask.height
    assert len(list(photo.parent.iterdir())) == 4


def test_one_class_with_every_extra(cli, photo, tiny_model):
    flags = "--cutout", "--save-smoothed", "--save-probabilities", "--report", "--json"
    code, [line], _ = cli(photo, "--model", tiny_model, "--class", 3, *flags)
    record = json.loads(line)
    assert (code, record["certified"], len(record["files"])) == (0, True, 7)
    inside = np.array(Image.open(record["files"]["mask"])) == 1
    cutout = np.array(Image.open(record["files"]["cutout"]))
    assert np.array_equal(cutout[..., 3], 255 * inside)
    assert np.array_equal(cutout[inside, :3], np.array(Image.open(photo))[inside])
    assert ((np.array(Image.open(record["files"]["smoothed"])) > 127) == inside).mean() > 0.97
    assert (np.load(record["files"]["probabilities"]).argmax(axis=2) == inside).mean() > 0.95


def test_probabilities_scribbles_and_a_box_give_the_usual_files(cli, drawings, photo, tmp_path):
    disc = drawings.make(seed=50)[1] == 1
    np.save(tmp_path / "p.npy", 0.2 + 0.6 * disc)
    strokes = np.zeros(disc.shape, np.uint8)
    strokes[[2, 46]], strokes[20] = 2, disc[20]
    Image.fromarray(strokes).save(tmp_path / "s.png")
    for source in (
        ("--probabilities", tmp_path / "p.npy"),
        ("--scribbles", tmp_path / "s.png"),
        ("--box", "14,5,56,36"),
    ):
        code, [line], _ = cli(photo, *source, "--cutout", "--report", "--json")
        files = json.loads(line)["files"]
        assert (code, len(files)) == (0, 5)
        assert drawings.iou(np.array(Image.open(files["mask"])) == 1, disc) > 0.9


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [
        (["gone.png"], 1, "gone.png"),
        (["notes.png"], 1, "notes.png"),
        (["empty"], 1, "empty: no images"),
        (["PHOTO", "--model", "yak"], 2, "yak: unknown model"),
        (["PHOTO", "--model", "notes.png"], 1, "notes.png: not a segmenter model"),
        (["PHOTO", "--class", "yak"], 2, "unknown class 'yak'"),
        (["PHOTO", "--energy", "all"], 2, "--energy"),
        (["PHOTO", "--grid-weight", "nan"], 2, "grid weight"),
        (["PHOTO", "--box", "1,2,3"], 2, "four numbers"),
        (["PHOTO", "--box", "1,2,3,4", "--model", "scene"], 2, "does not go with"),
        (["PHOTO", "--probabilities", "gone.npy"], 1, "gone.npy"),
        (["PHOTO", "--scribbles", "notes.png"], 1, "notes.png"),
        (["PHOTO", "--save-smoothed"], 2, "two classes"),
        (["PHOTO", "--max-megapixels", "0.001"], 1, "--max-megapixels"),
        (["PHOTO", "-o", "notes.png"], 2, "is a file"),
        (["train", "empty", "-o", "m"], 1, "empty"),
        (["train", "empty"], 2, "-o"),
        (["evaluate", "gone"], 1, "gone"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(cli, photo, monkeypatch, words, code, message):
    monkeypatch.chdir(photo.parent)
    (photo.parent / "notes.png").write_text("no picture")
    (photo.parent / "empty").mkdir()
    found, out, [line] = cli(*(photo if word == "PHOTO" else word for word in words))
    assert (found, out) == (code, [])
    assert message in line
    assert "unexpected" not in line
    assert len(list(photo.parent.iterdir())) == 3


def test_evaluate_prints_json_and_writes_names_as_text(cli, drawings, tiny_model, tmp_path):
    folder = drawings.write_dataset(tmp_path / "data", 3)
    for kind in ("images", "masks"):
        (folder / kind / "0.png").rename(folder / kind / '=SUM(1,"2").png')
    code, [line], _ = cli(
        "evaluate",
        "--images",
        folder / "images",
        "--masks",
        folder / "masks",
        "--model",
        tiny_model,
        "--json",
        "--csv",
        tmp_path / "scores.csv",
    )
    figures = json.loads(line)
    assert (code, figures["images"]) == (0, 3)
    assert (
        min(figures[key] for key in ("global_accuracy", "class_accuracy", "mean_iou", "boundary_iou")) > 0.8
    )
    assert 0 < figures["calibration_error"] < 0.2
    assert figures["per_class"] == segmenter.evaluate(folder, tiny_model)["per_class"]
    with (tmp_path / "scores.csv").open(encoding="utf-8") as file:
        assert {row["image"] for row in csv.DictReader(file)} == {"1.png", "2.png", '\'=SUM(1,"2").png'}


def test_models_names_the_terms_of_use(cli):
    code, out, _ = cli("models")
    assert code == 0
    assert "non-commercial" in " ".join(out).lower()
    assert [json.loads(line)["name"] for line in cli("models", "--json")[1]] == [
        "everyday",
        "foreground",
        "scene",
        "subject",
    ]


def test_the_demo_runs_twice_but_spares_a_users_file(cli, tmp_path):
    assert cli("demo", "-o", tmp_path)[0] == cli("demo", "-o", tmp_path)[0] == 0
    assert len(list(tmp_path.glob("*.overlay.png"))) == 3
    (tmp_path / "astronaut.png").write_text("mine")
    assert cli("demo", "-o", tmp_path)[0] == 1
    assert (tmp_path / "astronaut.png").read_text() == "mine"


def imported_by(*words):
    program = "import sys; from segmenter.cli import main; main(sys.argv[1:]); print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", program, *words], text=True).split())


def test_slow_libraries_are_imported_only_when_needed(photo):
    assert not imported_by("--help") & {"numpy", "numba"}
    assert imported_by(photo) & {"numba", "sklearn", "matplotlib", "skimage"} == {"numba"}
