import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

from segmenter.classifier.network.predictor import NetworkClassifier
from segmenter.cli import main
from segmenter.model import load_model
from segmenter.scoring.evaluation import evaluate

NAMES = ("ant", "bee", "cat")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """A dataset of three tiny images in the working folder."""
    monkeypatch.chdir(tmp_path)
    for part in ("set/images", "set/masks", "tool"):
        (tmp_path / part).mkdir(parents=True)
    for n, name in enumerate(NAMES):
        mask = np.zeros((24, 32), np.uint8)
        mask[6:18, 8 + n : 22] = 255
        Image.fromarray(np.dstack([mask, 255 - mask, mask // 2])).save(f"set/images/{name}.jpg")
        Image.fromarray(mask).save(f"set/masks/{name}.png")
    return tmp_path


def report(*arguments):
    return main(["report", "--model", "foreground", "-j", "1", *arguments])


def test_scores_are_those_of_evaluate_from_one_classification_an_image(folder, read_page, monkeypatch):
    calls, predict = [], NetworkClassifier.classify
    monkeypatch.setattr(NetworkClassifier, "classify", lambda *given: calls.append(1) or predict(*given))
    assert report("set") == 0
    assert len(calls) == len(NAMES)
    row, figures = (
        read_page(folder / "report.html").methods["+ grid"],
        evaluate("set", "foreground", energy="pairwise"),
    )
    for title, key in {"Mean IoU": "mean_iou", "Calibration error": "calibration_error"}.items():
        assert float(row[title].rstrip("%")) == pytest.approx(100 * figures[key], abs=0.051)
    assert str(folder) not in (folder / "report.html").read_text("utf-8")


def test_other_tools_masks_are_scored_and_missing_ones_named(folder, read_page, capsys):
    for name in NAMES[:2]:
        Image.open(f"set/masks/{name}.png").save(f"tool/{name}_pred.png")
    assert report("set", "--compare", "exact=tool") == 0
    page, sentence = read_page(folder / "report.html"), "exact has no mask for 1 of 3 images: cat.jpg."
    assert (page.methods["exact"]["Object IoU"], page.methods["exact"]["Images"]) == ("100.0%", "only 2")
    assert sentence in page.text and sentence in capsys.readouterr().err


def test_our_own_masks_score_as_we_do(folder, read_page):
    assert main(["set/images", "--model", "foreground", "-o", "tool", "-j", "1"]) == 0
    assert report("set", "--compare", "again=tool", "--limit", "2") == 0
    methods = read_page(folder / "report.html").methods
    assert methods["again"]["Mean IoU"] == methods["+ grid + regions"]["Mean IoU"]
    assert methods["again"]["Images"] == "2"


def test_a_mask_of_the_wrong_size_costs_only_its_panel(folder, read_page, capsys):
    Image.new("L", (5, 5)).save("tool/bee.png")
    assert report("set", "--compare", "small=tool") == 1
    page = read_page(folder / "report.html")
    assert "bee.png: the mask is 5 x 5" in page.text and str(folder) not in page.text
    assert page.methods["Unary only"]["Images"] == "3"
    assert "bee.png: the mask is 5 x 5" in capsys.readouterr().err


def test_two_models(folder, read_page):
    load_model("foreground").save("mine.model")
    assert report("set", "--model", "mine.model", "--limit", "1") == 0
    methods = read_page(folder / "report.html").methods
    assert len(methods) == 6 and methods["mine"]["Mean IoU"] == methods["foreground"]["Mean IoU"]


def test_plain_images_with_a_broken_one(folder, read_page, capsys):
    (folder / "set/images/bad.jpg").write_text("no picture")
    assert report("set/images", "--model", "scene") == 1
    page = read_page(folder / "report.html")
    assert page.values("article", "data-name") == [f"{name}.jpg" for name in NAMES]
    assert "methods" not in page.tables and "Left out after an error: bad.jpg" in page.text
    assert "bad.jpg" in capsys.readouterr().err


def test_workers_write_a_figure(folder):
    assert report("set", "-o", "out/figure.png", "--limit", "2", "-j", "2") == 0
    assert [path.name for path in (folder / "out").iterdir()] == ["figure.png"]
    assert Image.open("out/figure.png").format == "PNG"


def test_the_report_flag_of_segment(folder, read_page):
    assert main(["set/images/ant.jpg", "--model", "foreground", "--report", "-o", "out"]) == 0
    assert read_page(folder / "out/ant.report.html").values("article", "data-name") == ["ant.jpg"]


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        ("", 2, "give a dataset folder or images"),
        ("set -o a.txt", 2, "a.txt: a report's name ends in"),
        ("set -o a.pdf --limit 99", 2, "a.pdf: a figure holds at most"),
        ("set -o set/masks/cat.png --limit 1", 2, "is one of the inputs"),
        ("set --model scene --model scene", 2, "at most two models"),
        ("set --model scene", 2, "scene: its classes"),
        ("set --split test", 2, "has no 'test' split"),
        ("set tool --split all", 2, "--split goes with one dataset"),
        ("set/images --split all", 1, "no masks"),
        ("set --compare tool", 2, "NAME=FOLDER"),
        ("set --compare a=tool --compare a=set", 2, "'a' twice"),
        ("set --compare a=nowhere", 1, "nowhere: no such folder"),
        ("set --compare a=tool", 1, "tool: no mask is named like any of the images"),
        ("tool", 1, "tool: no images found"),
        ("absent.jpg", 1, "absent.jpg"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(folder, capsys, arguments, code, words):
    def contents():
        return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}

    before = contents()
    assert report(*arguments.split()) == code
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("error: ") and words in line
    assert contents() == before


def test_help_does_not_load_the_library():
    code = "import sys, segmenter.cli; segmenter.cli.main(['report', '-h']); sys.exit('numpy' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert done.returncode == 0 and "--compare" in done.stdout


def test_msrc_is_light_and_carries_its_terms(data, folder, read_page):
    assert main(["report", str(data / "msrc"), "--split", "val", "--limit", "3", "-j", "1"]) == 0
    assert (folder / "report.html").stat().st_size < 150_000 + 3 * 30e6 / 256
    assert "Images: MSRC" in read_page(folder / "report.html").text
