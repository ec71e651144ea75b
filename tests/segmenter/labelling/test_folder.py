"""Folders that change, that may not be written to, that hold stacks, or that earlier releases painted."""

import csv
import shutil
from pathlib import Path

import nibabel
import numpy as np
import pytest
import tifffile
from PIL import Image

from segmenter import open_dataset
from segmenter.labelling.listing import PAGE
from segmenter.labelling.server import open_learner
from segmenter.labelling.strokes import Stroke
from segmenter.labelling.tasks import Tasks

FIXTURES = Path(__file__).parents[2] / "fixtures"


def rows_of(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("running", [True, False])
def test_strokes_follow_a_renamed_image(photos, learner, teach, running):
    teach(learner.store)
    painted = learner.store.mask(0)
    (photos / "a.png").rename(photos / "z.png")
    shutil.copy(photos / "b.png", photos / "a.png")  # another image takes its name
    learner = learner if running else open_learner(photos)
    learner.follower.look(now=True)
    assert learner.images.names == ["a.png", "b.png", "c.png", "z.png"]
    assert list(learner.store.snapshot().masks) == [3] and np.array_equal(learner.store.mask(3), painted)
    assert "a.png is now z.png" in learner.follower.notes[0]
    assert [sample.name for sample in open_dataset(photos).split("all")] == ["z.png"]


def test_replaced_and_missing_images_are_told_and_block_nothing(photos, learner, teach, finished):
    for index in range(3):
        teach(learner.store, index)
    tasks, before = Tasks(learner), learner.store.mask(1)
    finished(tasks, "segment")
    Image.open(photos / "a.png").point(lambda level: level + 1).save(photos / "a.png")
    Image.open(photos / "b.png").resize((80, 60)).save(photos / "b.png")
    (photos / "c.png").unlink()
    assert "Saved quick-1.model" in finished(tasks, "quick")["message"]
    changed, resized, missing = learner.follower.notes
    assert "a.png has changed" in changed and "another size" in resized and "c.png have no image" in missing
    assert np.array_equal(Image.open(photos / "painted-labels/.set-aside/1/b.png.png"), before)
    assert learner.settled(1).numbers.shape == (60, 80)
    finished(tasks, "segment")
    assert {row["image"] for row in rows_of(photos / "segmented/summary.csv")} == {"a.png", "b.png"}


def test_a_mask_of_format_1_follows_only_its_own_file(tmp_path):
    folder = shutil.copytree(FIXTURES / "painted-format-1", tmp_path / "folder")
    shutil.copy2(folder / "a.png", folder / "c.png")  # of the same size and time
    learner = open_learner(folder)
    (folder / "a.png").rename(folder / "d.png")
    learner.follower.look(now=True)
    assert sorted(path.name for path in folder.glob("painted-labels/*.png")) == ["b.tif.png", "d.png.png"]


def test_labels_elsewhere_leave_the_folder_alone(photos, teach, finished, tmp_path, cli):
    learner = open_learner(photos, labels=tmp_path / "work")
    teach(learner.store)
    assert "Saved quick-1" in finished(Tasks(learner), "quick")["message"]
    assert "3 images" in finished(Tasks(learner), "segment")["message"]
    assert sorted(path.name for path in photos.iterdir()) == ["a.png", "b.png", "c.png"]
    assert {path.name for path in (tmp_path / "work").iterdir()} == {
        "painted-labels",
        "quick-1.model",
        "segmented",
    }
    code, out, _ = cli("train", photos, "--masks", tmp_path / "work", "--dry-run")
    assert code == 0 and "painted with segment label" in str(out)


def test_a_scan_a_film_and_a_second_series_keep_their_forms(tmp_path, discs, finished):
    pages = np.array([discs([(20 + 2 * n, 20), (50, 30)], seed=n)[0] for n in range(3)]).astype(np.uint16) * 9
    nibabel.save(nibabel.Nifti1Image(pages.T, np.diag([1.0, 1, 2, 1])), tmp_path / "a.nii.gz")
    with tifffile.TiffWriter(tmp_path / "b.ome.tif") as file:
        for stack in (pages[0], pages):
            file.write(stack, photometric="minisblack", metadata={"axes": "TYX"[-stack.ndim :]})
    learner = open_learner(tmp_path)
    assert learner.images.names == ["a.nii.gz", "b.ome.tif", "b.ome.tif (series 2)"]
    learner.store.paint(2 + 2 * PAGE, Stroke(1, 3, np.array([[22.0, 20], [26, 20]])))
    learner.store.paint(2 + PAGE, Stroke(0, 3, np.array([[4.0, 4], [4, 42], [58, 42]])))
    assert (tmp_path / "painted-labels/b.ome.tif.series2.page3.png").exists()
    assert "10 objects" in finished(Tasks(learner), "segment")["message"]
    scan = nibabel.load(tmp_path / "segmented/a.mask.nii.gz")
    assert np.allclose(scan.affine, np.diag([1, 1, 2, 1]))
    assert ((np.asarray(scan.dataobj).T == 1) == (pages > 1000)).mean() > 0.98
    assert [row["frame"] for row in rows_of(tmp_path / "segmented/b.ome.series2.objects.csv")] == list(
        "001122"
    )

    [sample] = (dataset := open_dataset(tmp_path)).split("all")
    assert [np.unique(page).tolist() for page in dataset.read(sample)[1]] == [[-1], [-1, 0], [-1, 1]]
    assert "Saved quick-1" in finished(Tasks(learner), "quick")["message"]


@pytest.mark.parametrize("version", [1, 2])
def test_each_format_of_labels_opens_whole(tmp_path, version):
    folder = shutil.copytree(FIXTURES / f"painted-format-{version}", tmp_path / "folder")
    learner, last = open_learner(folder), 1 + PAGE * (version - 1)
    store = learner.store
    assert [(label.number, label.name) for label in store.classes] == [(0, "background"), (1, "cell")]
    assert sorted(store.snapshot().masks) == [0, last] and not learner.follower.notes
    assert (store.mask(0)[2, 2], store.mask(last)[5, 5], store.mask(last)[0, 0]) == (0, 1, 255)
    assert store.labels(0).objects[7, 7] == version - 1
    pixels = [sample.pixels for sample in open_dataset(folder).split("all")]
    assert pixels == [{0: 9} if version == 1 else {0: 9 + 12, 1: 4}, {1: 9}]  # an object has a margin
    store.paint(0, Stroke(1, 1, np.array([[0.5, 0.5]])))
    assert open_learner(folder).store.mask(0)[0, 0] == 1
