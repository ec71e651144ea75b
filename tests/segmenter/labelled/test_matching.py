"""A dataset opened for a model that was trained on another."""

import pytest

from segmenter.classes import Label, object_classes
from segmenter.errors import SegmenterError

BLACK, WHITE, RED, GREEN, BLUE = (0, 0, 0), (255, 255, 255), (255, 0, 0), (0, 255, 0), (0, 0, 255)
STREET = (Label(0, "sky", BLUE), Label(1, "road", GREEN), Label(5, "car", RED))


@pytest.mark.parametrize(
    ("trained", "tested", "numbers"),
    [
        ((0, 1, 2), (0, 1), (0, 1)),
        ((0, 1, 2), (2, 255), (2, -1)),
        ((0, 3, 7), (7,), (7,)),
        ((0, 128, 255), (0, 255), (0, 255)),
        ((0, 85, 170, 255), (85, 255), (85, 255)),
        ((0, 255), (0,), (0,)),
        ((0, 255), (255,), (1,)),
        ((0, 7), (0, 255), (0, 7)),
        ((1, 2), (1,), (1,)),
        ((1, 2), (0, 255), (1, 2)),
        ((1, 2), (0, 1), (1, 2)),
        ((BLACK, BLUE, RED), (BLACK, RED), (0, 2)),
        ((BLACK, BLUE, WHITE), (BLACK, WHITE), (0, 2)),
        ((BLUE, GREEN, RED), (RED, GREEN), (2, 1)),
        ((BLACK, RED), (0, 1), (0, 1)),
    ],
)
def test_absent_classes_still_line_up(folder, trained, tested, numbers):
    folder.masks(folder.stripes(*trained))
    known = folder.open().classes
    folder.masks(folder.stripes(*tested))
    dataset = folder.open(known=known)
    assert dataset.classes == known
    assert folder.reads_as(dataset, *numbers)


@pytest.mark.parametrize(("text", "values"), [("0 Car\n1 sky", (0, 1)), (None, (5, 0)), (None, (RED, BLUE))])
def test_by_name_number_or_colour(folder, text, values):
    folder.masks(folder.stripes(*values))
    if text:
        folder.write("classes.txt", text)
    dataset = folder.open(known=STREET)
    assert dataset.classes == STREET
    assert folder.reads_as(dataset, 5, 0)


def test_classes_that_the_model_lacks_come_last(folder):
    folder.masks(folder.stripes(0, 1))
    folder.write("classes.txt", "0 tram #0000ff\n1 road #ffffff")
    dataset = folder.open(known=STREET)
    assert dataset.classes[:3] == STREET
    assert dataset.classes[3].name == "tram"
    assert len({c.number for c in dataset.classes}) == len({c.colour for c in dataset.classes}) == 4
    assert dataset.load(dataset.split("all")[0])[1][0, [0, -1]].tolist() == [3, 1]
    assert "Classes that the model lacks: tram" in dataset.describe()


@pytest.mark.parametrize("text", [None, "background\ndog", "soil\nleaf"])
def test_object_masks_fit_any_two_class_model(folder, text):
    folder.masks(folder.stripes(0, 255))
    if text:
        folder.write("classes.txt", text)
    for known in (
        object_classes("subject"),
        (Label(0, "cell", RED), Label(1, "background", BLACK)),
        STREET[:2],
    ):
        dataset = folder.open(known=known)
        assert dataset.classes == known
        assert folder.reads_as(dataset, *((1, 0) if known[1].name == "background" else (0, 1)))


@pytest.mark.parametrize(("text", "values"), [("cat\ndog", (0, 1)), (None, (0, 255)), (None, (8, 9))])
def test_nothing_lines_up(folder, text, values):
    folder.masks(folder.stripes(*values))
    if text:
        folder.write("classes.txt", text)
    with pytest.raises(SegmenterError, match=r"are not the model's \(sky, road, car\)"):
        folder.open(known=STREET)
