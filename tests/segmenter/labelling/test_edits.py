import numpy as np
import pytest
from PIL import Image

from segmenter import SegmenterError, UsageError
from segmenter.labelling.class_list import FIRST
from segmenter.labelling.counting import edited
from segmenter.labelling.editing import Editor
from segmenter.labelling.labels import Labels
from segmenter.labelling.server import open_learner
from segmenter.labelling.strokes import Stroke
from segmenter.labelling.tasks import Tasks
from segmenter.result import Outcome, Result


def line(*points, number=1, size=1):
    return Stroke(number, size, np.array(points, float))


@pytest.fixture
def cells(tmp_path, discs):
    """A lone disc, two that touch, and another lone one; learnt from two strokes."""
    Image.fromarray(discs([(12, 12), (32, 12), (42, 12), (30, 34)])[0]).save(tmp_path / "a.png")
    learner = open_learner(tmp_path)
    learner.store.paint(0, line((9, 12), (15, 12), size=3))
    learner.store.paint(0, line((22, 3), (22, 23), (60, 23), (55, 44), number=0, size=3))
    return learner


def test_edits_change_only_their_objects_and_reach_the_table(cells, tmp_path, finished):
    editor, first = Editor(cells), cells.settled(0)

    def count_after(tool, *points, number=1):
        editor.edit(0, tool, line(*points, number=number))
        return len(cells.settled(0).objects.owners)

    assert len(first.objects.owners) == 3
    assert count_after("split", (37, 2), (37, 22)) == 4
    assert count_after("join", (32, 12), (42, 12)) == 3
    assert np.array_equal(cells.settled(0).numbers, first.numbers)
    cells.store.step(0, back=True)
    assert count_after("delete", (30, 34)) == 3
    assert count_after("polygon", (4, 30), (10, 30), (10, 36), (4, 36)) == 4
    assert count_after("polygon", (10, 30), (14, 30), (14, 36), (10, 36)) == 5
    assert count_after("fill", (12, 33), number=0) == 4
    assert np.array_equal(cells.settled(0).numbers[:22], first.numbers[:22])
    for tool in ("split", "join", "delete", "polygon", "lasso"):
        with pytest.raises(UsageError):
            editor.edit(0, tool, line((60, 3)))

    # Neither later learning nor a restart changes what was accepted.
    cells.accept(0, cells.store.revision)
    accepted, again = cells.settled(0), open_learner(tmp_path)
    assert "4 objects" in finished(Tasks(again), "segment")["message"]
    assert np.array_equal(Image.open(tmp_path / "segmented/a.mask.png"), accepted.numbers)
    assert np.array_equal(Image.open(tmp_path / "segmented/a.objects.tif"), accepted.objects.numbered)
    assert 36 in np.bincount(accepted.objects.numbered.ravel())


def test_an_outline_inside_a_found_object_leaves_no_rim(cells):
    around = np.linspace(0, 2 * np.pi, 24)
    Editor(cells).edit(
        0, "polygon", line(*zip(30 + 5.6 * np.cos(around), 34 + 5.6 * np.sin(around), strict=True))
    )
    settled = cells.settled(0)
    assert len(settled.objects.owners) == 3
    assert np.array_equal(settled.numbers[26:] == 1, settled.own[26:] > 0)


def test_a_numbered_object_replaces_a_learnt_one_that_is_much_fatter():
    learnt = np.zeros((30, 60), np.int32)
    learnt[2:28, 2:28], learnt[2:28, 28:50] = 1, 2
    inside = np.zeros(learnt.shape, bool)
    inside[2:28, 2:13] = True
    result = Result((learnt > 0).astype(np.int16), np.ones(learnt.shape), FIRST, "unary", Outcome(0), {})
    indices, own = edited(result, Labels.blank(learnt.shape).with_object(inside, 1), learnt)
    assert np.array_equal(indices == 1, inside | (learnt == 2)) and len(np.unique(own)) == 3


def test_the_chosen_model_is_kept_and_never_silently_replaced(cells, tmp_path, finished):
    finished(Tasks(cells), "quick")
    cells.choice.choose("quick-1.model")
    before = cells.settled(0).numbers
    cells.store.paint(0, line((28, 34), (32, 34), number=0, size=5))  # the live model would unlearn discs
    again = open_learner(tmp_path)
    assert "quick-1.model" in finished(Tasks(again), "segment")["message"]
    written = np.array(Image.open(tmp_path / "segmented/a.mask.png"))
    assert np.array_equal(written, cells.settled(0).numbers) and np.array_equal(written[:22], before[:22])
    with pytest.raises(UsageError, match="no such model"):
        again.choice.choose("../quick-1.model")
    (tmp_path / "quick-1.model").unlink()
    assert "choose another model" in finished(Tasks(again), "segment")["error"]
    with pytest.raises(SegmenterError, match="no such file"):
        open_learner(tmp_path).settled(0)


def test_numbered_objects_train_a_model_that_parts_those_that_touch(tmp_path, discs, finished):
    centres = [(x + shift, y) for x in (16, 52, 88) for y in (12, 36, 60) for shift in (0, 10)]
    for seed, name in enumerate("ab"):
        Image.fromarray(discs(centres, (72, 112), seed=seed)[0]).save(tmp_path / f"{name}.png")
    learner, around = open_learner(tmp_path), np.exp(2j * np.pi * np.arange(16) / 16)
    for x, y in centres[:12]:
        Editor(learner).edit(0, "polygon", line(*((x + 6 * z.real, y + 6 * z.imag) for z in around)))
    learner.store.paint(
        0, line((3, 3), (3, 24), (76, 24), (76, 48), (3, 48), (39, 48), (39, 3), number=0, size=8)
    )
    learner.store.paint(1, line((15, 12), (27, 12), size=3))  # over two objects, so it must not teach one
    assert "from 12 of yours" in finished(Tasks(learner), "quick")["message"]
    assert len(learner.settled(1).objects.owners) == 18
    learner.accept(1, learner.store.revision)
    learner.choice.choose(None)
    assert len(learner.settled(1).objects.owners) == 18
