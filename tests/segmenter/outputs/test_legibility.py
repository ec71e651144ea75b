import numpy as np

import segmenter
from segmenter.arrays.colour import to_lab
from segmenter.classes import Label
from segmenter.outputs.legibility import distinct_colours, name_places
from segmenter.outputs.overlay import draw_overlay
from segmenter.result import Outcome, Result


def test_scenes_body_beside_a_tree_gets_another_colour():
    classes, indices = (
        segmenter.load_model("scene").classes,
        np.repeat([[5, 2, 19]], 30, axis=1).repeat(30, 0),
    )
    shown = distinct_colours(indices, classes, [2, 5, 19])
    assert shown[:19] == classes[:19]
    tree, body = to_lab(np.array([[shown[2].colour, shown[19].colour]], np.uint8))[0]
    assert np.linalg.norm(tree - body) > 40


def test_a_name_lies_on_its_ring_and_a_speck_has_none():
    radius = np.hypot(*(np.indices((200, 200)) - 100))
    indices = ((radius > 40) & (radius < 80)).astype(int)
    indices[:3, :3] = 2
    places = name_places(indices, dict.fromkeys(range(3), (10, 30)))
    assert sorted(index for index, _, _ in places) == [0, 0, 1]
    assert all(indices[int(y), int(x)] == index for index, y, x in places)


def test_the_overlay_writes_names_on_the_picture():
    indices, image = np.repeat([[0, 1]], 150, axis=1).repeat(200, 0), np.full((200, 300, 3), 128, np.uint8)

    def overlay(name):
        classes = Label(0, "sky", (0, 0, 255)), Label(1, name, (255, 0, 0))
        result = Result(indices, np.ones(indices.shape, np.float32), classes, "unary", Outcome(0), {})
        return np.array(draw_overlay(image, result))[:200]

    changed = (overlay("cow") != overlay("zebra")).any(axis=2)
    assert changed[:, 150:].any()
    assert not changed[:, :150].any()


def test_all_frames_have_the_same_colours():
    classes, image = segmenter.load_model("scene").classes, np.full((60, 300, 3), 128, np.uint8)
    frames = np.repeat([[[2, 5, 19]], [[5, 2, 19]]], 100, axis=2).repeat(60, 1)
    result = Result(frames, np.ones(frames.shape, np.float32), classes, "unary", Outcome(0), {})
    apart, touching = (np.array(draw_overlay(image, result, frame)) for frame in frames)
    np.testing.assert_array_equal(apart[60:], touching[60:])
