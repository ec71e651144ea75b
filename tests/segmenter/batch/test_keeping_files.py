"""No run replaces a file that was not made from the same image, or skips an image silently."""

import os
import shutil
import tempfile
from functools import partial

import pytest
from PIL import Image

from segmenter.io.finding import find_images
from segmenter.outputs.files import save_png

EXTRAS = "--class", 3, "--cutout", "--save-probabilities", "--report"


@pytest.fixture
def run(cli, drawings, tiny_model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate(("d1", "d2", "d3")):
        (tmp_path / name).mkdir()
        Image.fromarray(drawings.make(seed)[0]).save(f"{name}/a.png")
    return partial(cli, "--model", tiny_model)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_namesakes_from_separate_runs(run, tmp_path):
    run("d1", "-o", "out")
    first = contents(tmp_path / "out")
    assert [bool(run(name, "-o", "out", "--skip-existing")[1]) for name in ("d2", "d3", "d2")] == [
        True,
        True,
        False,
    ]
    assert first.items() < contents(tmp_path / "out").items()
    assert len(contents(tmp_path / "out")) == 9


def test_a_moved_image_is_done_and_an_edited_one_is_done_again(run, tmp_path):
    run("d1", "-o", "out", *EXTRAS)
    shutil.copytree("d1", "moved")
    assert run("moved", "-o", "out", "--skip-existing", *EXTRAS)[1] == []
    shutil.copy("d2/a.png", "d1")
    assert run("d1", "-o", "out", "--skip-existing", *EXTRAS)[1]
    assert len(contents(tmp_path / "out")) == 6


@pytest.mark.parametrize("ending", ["cutout.png", "overlay.png", "probabilities.npy", "report.html"])
def test_a_users_file_stays(run, tmp_path, ending):
    run("d1")
    (mine := tmp_path / f"d1/a.{ending}").write_text("mine")
    assert run("d1", *EXTRAS)[0] == 0
    assert mine.read_text() == "mine"
    assert (tmp_path / f"d1/a.png.{ending}").exists()


def test_results_that_record_only_a_name_are_recognised(run, tmp_path):
    for kind in ("mask", "confidence", "overlay"):
        save_png(Image.new("L", (64, 48)), tmp_path / f"d1/a.{kind}.png", "a.png")
    (tmp_path / "d1/a.report.html").write_text("<html>")
    assert run("d1", "--skip-existing")[1] == []
    run("d1", "--report")
    assert len(contents(tmp_path / "d1")) == 5


@pytest.mark.parametrize("argument", [".", "*/*.png", "**/*.png"])
def test_an_unreadable_folder_is_a_failure(run, monkeypatch, argument):
    def scandir(path, real=os.scandir):  # permissions would not stop root
        if "d2" in str(path):
            raise PermissionError(13, "Permission denied", str(path))
        return real(path)

    monkeypatch.setattr(os, "scandir", scandir)
    found = find_images([argument])
    assert len(found.images) == 2
    [(_, message)] = found.problems
    assert message.endswith("d2: cannot read: Permission denied")


@pytest.mark.parametrize("output", [(), ("-o", "out")])
def test_an_unwritable_folder_fails_before_the_work(run, monkeypatch, output):
    def refuse(*_, **__):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)
    monkeypatch.setattr("segmenter.cli.job.Job.__call__", lambda *_: pytest.fail("the work began"))
    code, _, [line] = run("d1", *output)
    assert code == 1 and "may write to" in line
