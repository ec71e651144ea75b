import numpy as np
from skimage import data as photographs

from segmenter.backbones.efficientnet import BACKBONE, HEAD, HEAD_CHANNELS
from segmenter.classifier.network.fit_namer import fit_namers
from segmenter.classifier.network.namer import Namer, describe_objects, name_wholes
from segmenter.classifier.network.sampling import Example
from segmenter.support.progress import Step


def test_each_object_gets_one_name_and_keeps_its_outline():
    """The first channel of the network means class 1 and the second class 2. The points are undecided."""
    head = np.zeros((1, 2, HEAD_CHANNELS), np.float32)
    head[0, 0, 0] = head[0, 1, 1] = 1
    namer = Namer((1, 2), np.eye(HEAD_CHANNELS, 2, dtype=np.float32), np.zeros(2, np.float32))
    planes = np.tile(np.float32([0.9, 0.05, 0.05])[:, None, None], (1, 8, 16))
    for columns in (slice(1, 7), slice(9, 15)):
        planes[:, 1:4, columns] = np.array([0.1, 0.8, 0.1])[:, None, None]
        planes[:, 4:7, columns] = np.array([0.1, 0.1, 0.8])[:, None, None]
    before = planes.copy()
    namer.rename(planes, head)
    assert (planes.argmax(axis=0) == (before[0] < 0.5) * (1 + (np.arange(16) >= 8))).all()
    assert (planes[0] == before[0]).all()
    np.testing.assert_allclose(planes.sum(axis=0), 1, rtol=1e-5)


def test_a_namer_names_the_pictures_that_it_did_not_see():
    textures = [photographs.brick(), photographs.grass(), photographs.gravel()]
    examples = [
        Example(np.dstack([texture[top : top + 96, :96]] * 3), np.full((96, 96), number + 1, np.int16))
        for top in range(0, 400, 100)
        for number, texture in enumerate(textures)
    ]
    _, (blind, _) = fit_namers(examples, (1, 2, 3), 96 * 96, np.arange(12) // 6, Step())
    for image, truth, *_ in examples[:6]:
        [described] = describe_objects(np.ones_like(truth), BACKBONE.run(image, [HEAD])[0])
        assert blind.classes[(described @ blind.weights + blind.bias).argmax()] == truth[0, 0]


def test_an_objects_points_vote_on_its_name():
    planes = np.zeros((3, 4, 30), np.float32)
    planes[1, :, :20], planes[0, :, 20:25] = 0.9, 1
    planes[1, :, 18:20], planes[2, :, :20] = 0.3, 0.1
    planes[2, :, 18:20] = planes[2, :, 25:] = 0.7
    total = planes.sum(axis=0)
    name_wholes(planes, (1, 2))
    assert planes.argmax(axis=0)[0, [0, 19, 22, 27]].tolist() == [1, 1, 0, 2]
    np.testing.assert_allclose(planes.sum(axis=0), total, atol=1e-5)
