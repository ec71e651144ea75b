import numpy as np
import pytest
from PIL import Image

from segmenter import SegmenterError, UsageError, open_dataset
from segmenter.labelling.history import History, Patch
from segmenter.labelling.saving import SaveError
from segmenter.labelling.server import open_learner
from segmenter.labelling.strokes import Stroke


def dot(number, x=10.5, y=10.5, size=3):
    return Stroke(number, size, np.array([[x, y]]))


def on_disk(photos, name="a.png"):
    return np.array(Image.open(photos / f"painted-labels/{name}.png"))


def test_a_stroke_covers_the_pixels_under_the_brush_and_stops_at_the_edge():
    mask = Stroke(1, 2, np.array([[-50.0, 3], [4, 3]])).painted_on(np.zeros((8, 8), np.uint8))
    assert np.argwhere(mask).tolist() == [[y, x] for y in (2, 3) for x in range(5)]


@pytest.mark.parametrize(
    "wrong",
    [{"class": 255}, {"class": "1"}, {"size": 0}, {"size": None}, {"points": []}, {"points": [[1, np.nan]]}],
)
def test_wrong_strokes_are_refused(wrong):
    with pytest.raises(UsageError):
        Stroke.from_json({"class": 1, "size": 3, "points": [[1, 1]]} | wrong)


def test_nothing_is_written_before_the_first_stroke(learner, photos):
    assert learner.answer(0) is None
    assert sorted(path.name for path in photos.iterdir()) == ["a.png", "b.png", "c.png"]


def test_strokes_are_a_dataset_as_they_are(photos, teach):
    Image.open(photos / "b.png").save(photos / "a.jpg")  # shares its stem with a.png
    store = open_learner(photos).store
    store.change_class(1, "<b>2, 3</b>", "#102030")
    teach(store, 0)
    store.paint(1, dot(0))  # only 0 and 255, as in other tools' masks of one object
    dataset = open_dataset(photos)
    assert dataset.classes == store.classes
    for index, sample in enumerate(dataset.split("train")):
        assert sample.name == ("a.jpg", "a.png")[index]
        assert np.array_equal(dataset.load(sample)[1].astype(np.uint8), store.mask(index))


def test_undo_and_redo_reach_the_disk(learner, photos):
    store = learner.store
    store.paint(0, dot(1))
    first = on_disk(photos)
    store.paint(0, dot(255, size=1))
    assert (on_disk(photos) == 1).sum() == (first == 1).sum() - 1
    store.step(0, back=True)
    assert np.array_equal(on_disk(photos), first)
    store.step(0, back=True)
    assert not (photos / "painted-labels/a.png.png").exists()
    store.step(0, back=False)
    assert np.array_equal(on_disk(photos), first)
    store.paint(0, dot(0, 30))
    assert not store.history.redo[0]


def test_the_history_is_bounded(monkeypatch):
    monkeypatch.setattr("segmenter.labelling.history.HISTORY_BYTES", 25)
    history = History()
    for index in (0, 1, 0, 0):
        history.record(index, Patch((slice(1), slice(1)), bytes(10)))
    assert {index: len(stack) for index, stack in history.undo.items()} == {0: 2, 1: 0}


def test_a_failed_save_changes_nothing(learner, photos, monkeypatch):
    learner.store.paint(0, dot(1))
    before = on_disk(photos), learner.store.snapshot()

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(SaveError, match=r"a\.png\.png: cannot write: No space"):
        learner.store.paint(0, dot(0, 30))
    assert np.array_equal(on_disk(photos), before[0]) and learner.store.snapshot() == before[1]
    assert np.array_equal(learner.store.mask(0), before[0])


def test_removing_a_class_erases_only_its_strokes(learner, photos):
    store = learner.store
    store.add_class("third")
    for number in range(3):
        store.paint(0, dot(number, 10 + 10 * number))
    store.remove_class(1)
    assert np.unique(on_disk(photos)).tolist() == [0, 2, 255]
    assert [(c.number, c.name) for c in open_learner(photos).store.classes] == [
        (0, "background"),
        (2, "third"),
    ]
    with pytest.raises(UsageError, match="no class 1"):
        store.paint(0, dot(1))
    with pytest.raises(UsageError, match="fewest"):
        store.remove_class(2)

    store.paint(0, dot(0, 20, size=1))
    store.restore_class(1)
    assert [(on_disk(photos) == number).sum() for number in range(3)] == [10, 6, 8]


def test_undo_reaches_back_past_a_removed_class(learner, photos):
    store = learner.store
    store.add_class("third")
    store.paint(0, dot(0))
    store.paint(0, dot(2, 30))
    store.remove_class(2)
    store.step(0, back=True)
    assert on_disk(photos)[10, 30] == 2 and open_dataset(photos).classes[2].name == "third"
    store.step(0, back=True)
    assert np.unique(on_disk(photos)).tolist() == [0, 255]


@pytest.mark.parametrize("name", ["", " \n", "OBJECT", "bg", "unlabelled", "x" * 81, "\ud800", 5])
def test_names_that_training_would_misread_are_refused(learner, name):
    with pytest.raises(UsageError):
        learner.store.add_class(name)


def test_another_programs_file_is_not_overwritten(photos):
    (photos / "painted-labels").mkdir()
    Image.new("L", (64, 48), 1).save(path := photos / "painted-labels/a.png.png")
    before = path.read_bytes()
    with pytest.raises(SegmenterError, match="another program"):
        open_learner(photos).store.paint(0, dot(0))
    assert path.read_bytes() == before


def test_links_do_not_lead_out_of_the_folder(photos, tmp_path):
    (photos / "a.png").rename(tmp_path / "outside.png")
    (photos / "a.png").symlink_to(tmp_path / "outside.png")
    with pytest.raises(SegmenterError, match="outside the folder"):
        open_learner(photos).images.picture(0)
    (photos / "painted-labels").symlink_to(tmp_path)
    with pytest.raises(SegmenterError, match="through a link"):
        open_learner(photos)


def test_opening_a_folder_decodes_no_image(photos, monkeypatch):
    monkeypatch.setattr("segmenter.labelling.images.read_source", None)
    (photos / "to label").mkdir()
    (photos / "c.png").rename(photos / "to label/c.png")  # named like a folder of masks, but of no image
    assert open_learner(photos).images.names == ["a.png", "b.png", "to label/c.png"]
