from dataclasses import replace
from pathlib import Path

import numpy as np

import segmenter
from segmenter.classifier.volume import predictor
from segmenter.classifier.volume.thinning import choose_steps


def test_slices_are_passed_over_only_along_axes_where_that_loses_nothing():
    truth = np.zeros((12, 12, 12), np.int16)
    truth[:, :, 5] = 1  # a membrane, one voxel thick
    scores = np.log(np.stack([1 - truth, truth, truth]) + np.float32(0.01))
    assert choose_steps([np.stack([scores] * 3)], [truth], np.array([0.1, 0.2, 0.7])) == (4, 2, 1)
    assert choose_steps([scores[None]], [truth], np.ones(1)) == (1,)


def test_the_slices_between_are_interpolated(monkeypatch, tmp_path):
    model = segmenter.load_model(Path(__file__).parents[2] / "fixtures/format-2-volumes.model")
    replace(model, classifier=replace(model.classifier, steps=(2, 4, 2))).save(tmp_path / "m")
    thinned, seen = segmenter.load_model(tmp_path / "m").classifier, []
    monkeypatch.setattr(
        predictor, "slice_scores", lambda _, image, __: seen.append(0) or image * [[[1]], [[-1]], [[1]]]
    )
    ramp = np.indices((10, 40, 6), np.float32).sum(axis=0) / 50
    found = thinned.classify_volume(ramp.__getitem__, ramp.shape, None)
    assert len(seen) == 6 + 11 + 4
    assert np.allclose(found, model.classifier.classify_volume(ramp.__getitem__, ramp.shape, None), atol=4e-3)
