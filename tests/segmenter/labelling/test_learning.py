import shutil
import time
from dataclasses import replace

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy.ndimage import distance_transform_edt

import segmenter
from segmenter.labelling.listing import PAGE
from segmenter.labelling.server import open_learner
from segmenter.labelling.strokes import Stroke
from segmenter.labelling.tasks import Tasks
from segmenter.labelling.uncertainty import Uncertainty


def test_strokes_on_one_image_segment_another(learner, teach, drawings):
    teach(learner.store)
    assert drawings.iou(learner.shown(1, learner.answer(1)) == 1, drawings.make(1, bar=False)[1] == 1) > 0.8
    learner.store.step(0, back=True)
    assert learner.answer(1) is None


def test_only_the_result_that_was_seen_is_accepted(learner, teach):
    teach(learner.store)
    seen = learner.settled(1)
    with pytest.raises(segmenter.UsageError, match="just changed"):
        learner.accept(1, seen.revision - 1)
    learner.accept(1, seen.revision)
    assert np.array_equal(learner.store.mask(1), seen.numbers) and learner.store.complete == {1}
    learner.store.step(1, back=True)
    assert learner.store.mask(1).min() == 255 and not learner.store.complete


def test_next_goes_to_what_is_unlike_the_strokes(photos, teach, drawings):
    image = np.array(Image.open(photos / "c.png"))
    image[30:, 40:] = drawings.colours[:2].mean(axis=0)
    Image.fromarray(image).save(photos / "c.png")
    (photos / "d.png").write_text("damaged")
    learner = open_learner(photos)
    teach(learner.store)
    uncertainty = Uncertainty(learner)
    place = uncertainty.suggest()
    assert (place.image, place.compared) == (2, 3)
    confidence = learner.answer(2).confidence
    assert confidence[int(48 * place.y), int(64 * place.x)] < np.quantile(confidence, 0.1)
    assert uncertainty.suggest().image != 2
    assert 2 not in [Uncertainty(learner).suggest(current=2).image for _ in range(2)]
    assert list(learner.images.problems) == [3]


def test_a_model_gives_the_classes_and_the_first_results(photos, tiny_model, drawings, finished):
    image, truth = drawings.make(5)
    Image.fromarray(image).save(photos / "a.png")
    learner = open_learner(photos, segmenter.load_model(tiny_model))
    assert [label.number for label in learner.store.classes] == [0, 3, 7]
    assert (learner.answer(0).indices == truth).mean() > 0.9
    assert "3 images" in finished(Tasks(learner), "segment")["message"]
    assert np.unique(Image.open(photos / "segmented/a.mask.png")).tolist() == [0, 3, 7]

    # Strokes of two classes do not make it forget the third.
    learner.store.paint(0, Stroke(0, 3, np.array([[4.0, 4], [58, 4]])))
    learner.store.paint(0, Stroke(3, 3, np.argwhere(truth == 1).mean(axis=0)[None, ::-1]))
    assert drawings.iou(learner.answer(0).indices == 2, truth == 2) > 0.8


def test_segmenting_the_folder_keeps_strokes_and_passes_over_damage(photos, teach, finished):
    (photos / "d.png").write_text("damaged")
    learner = open_learner(photos)
    teach(learner.store)
    learner.store.paint(1, Stroke(1, 1, np.array([[2.5, 2.5]])))
    assert "Passed over: d.png" in finished(Tasks(learner), "segment")["message"]
    assert Image.open(photos / "segmented/b.mask.png").getpixel((2, 2)) == 1
    assert open_learner(photos).images.names == ["a.png", "b.png", "c.png", "d.png"]
    assert len(segmenter.open_dataset(photos).split("all")) == 2


def test_full_training_needs_accepted_masks_and_can_be_stopped(learner, teach, photos, finished):
    tasks = Tasks(learner)
    assert "paint two classes" in finished(tasks, "full")["error"]
    teach(learner.store)
    assert "accept three results" in finished(tasks, "full")["message"]
    assert learner.choice.name == "quick-1.model"
    for index in range(3):
        learner.accept(index, learner.store.revision)
    tasks.start("full")
    while not tasks.status["step"].startswith("Choosing"):  # a step that quick training lacks
        time.sleep(0.002)
    with pytest.raises(segmenter.UsageError, match="still running"):
        tasks.start("quick")
    tasks.stop()
    assert finished(tasks) == {"message": "Stopped."}
    assert [path.name for path in photos.glob("*.model")] == ["quick-1.model"]


def test_a_score_says_what_it_is_measured_against(learner, teach, finished, monkeypatch):
    teach(learner.store)
    scored = replace(learner.fit().model, about={"validation": {"mean_iou": 0.9, "images": 2}})
    monkeypatch.setattr("segmenter.labelling.tasks.train", lambda *_, **__: scored)
    message = finished(Tasks(learner), "full")["message"]
    assert "0.90 against this page's labels of 2 held-out images" in message and "earlier model" in message
    assert learner.choice.name == "full-1.model"


def test_what_is_learnt_in_tiny_slices_is_not_smoothed_away(data, tmp_path):
    volume = min((data / "domains/hippocampus3d/train/images").iterdir())
    shutil.copy(volume, tmp_path)
    truth, learner = tifffile.imread(volume.parents[1] / "masks" / volume.name) > 0, open_learner(tmp_path)
    for z in np.flatnonzero(truth.any(axis=(1, 2)))[2::6].tolist():
        y, x = np.unravel_index(distance_transform_edt(truth[z]).argmax(), truth.shape[1:])
        learner.store.paint(z * PAGE, Stroke(1, 1.5, np.array([[x + 0.5, y + 0.5]])))
        learner.store.paint(z * PAGE, Stroke(0, 1, np.array([[1.0, 1], [1, truth.shape[1] - 1]])))
    model, pages = learner.fit().model, [learner.images.read(z * PAGE) for z in range(0, len(truth), 2)]
    scored, solved = (
        sum(segmenter.segment(page, model, energy=energy).indices.sum() for page in pages)
        for energy in ("unary", "regions")
    )
    assert solved > 0.5 * scored > 0


def test_other_tools_masks_are_copied_and_never_changed(drawings, tmp_path, finished):
    folder = drawings.write_dataset(tmp_path, 2)
    (folder / "classes.txt").write_text("0 sky\n3 disc\n7 bar\n")
    before = {path: path.read_bytes() for path in folder.rglob("*.*")}
    learner = open_learner(folder)
    assert learner.images.names == ["images/0.png", "images/1.png"]
    learner.store.paint(0, Stroke(7, 1, np.array([[0.5, 0.5]])))
    assert "Imported 2 masks" in finished(Tasks(learner), "import")["message"]
    expected = np.array(Image.open(folder / "masks/0.png"))
    expected[0, 0] = 7
    assert np.array_equal(learner.store.mask(0), expected)
    assert all(path.read_bytes() == content for path, content in before.items())
    assert "Other tools' masks" in "\n".join(segmenter.open_dataset(folder).describe())
    assert "masks in masks/" in segmenter.open_dataset(folder, masks="masks").layout
