import numpy as np
import pytest
from PIL import Image
from skimage import data as photographs

import segmenter
from segmenter.arrays.resample import resize_image, resize_labels
from segmenter.arrays.rows import softmax
from segmenter.classifier.handmade.predictor import Classifier
from segmenter.energy import tiles
from segmenter.methods.trained import Trained


def test_a_path_a_pillow_image_and_an_array_give_one_result(drawings, tiny_model, tmp_path):
    image, truth = drawings.make(seed=50)
    Image.fromarray(image).save(tmp_path / "a.png")
    results = [
        segmenter.segment(source, tiny_model)
        for source in (image, Image.fromarray(image), tmp_path / "a.png")
    ]
    assert all(np.array_equal(result.labels, results[0].labels) for result in results)
    assert (results[0].labels == np.array([0, 3, 7])[truth]).mean() > 0.98
    assert results[0].classes == {0: "class 0", 3: "class 3", 7: "class 7"}
    assert 0 <= results[0].confidence.min() <= results[0].confidence.max() <= 1


def test_one_class_is_solved_with_a_certificate(drawings, tiny_model):
    image, truth = drawings.make(seed=50)
    result = segmenter.segment(image, tiny_model, class_name="CLASS 7")
    assert result.classes == {0: "background", 1: "class 7"}
    assert drawings.iou(result.labels == 1, truth == 2) > 0.9
    assert result.outcome.certified


@pytest.mark.parametrize("shape", [(1, 1), (1, 300), (300, 1), (2, 3), (3, 20_000)])
@pytest.mark.parametrize("options", [{}, {"model": "foreground"}, {"keep_scale": True}])
def test_any_size_works(shape, options):
    result = segmenter.segment(np.random.default_rng(0).integers(0, 256, shape, np.uint8), **options)
    assert result.labels.shape == result.confidence.shape == shape
    assert np.isfinite(result.confidence).all()


@pytest.mark.parametrize("value", [0, 128, 255])
def test_a_blank_image_has_a_finite_confidence(value):
    assert np.isfinite(segmenter.segment(np.full((40, 60, 3), value, np.uint8)).confidence).all()


@pytest.mark.parametrize(
    "options",
    [
        {"energy": "all"},
        {"grid_weight": -1},
        {"region_weight": np.nan},
        {"class_name": "yak"},
        {"connectivity": 6},
    ],
)
def test_wrong_options_are_refused(options):
    with pytest.raises(segmenter.UsageError):
        segmenter.segment(np.zeros((4, 4)), **options)


def test_a_photograph_is_segmented_alike_at_any_size():
    image = photographs.coffee()
    small, large = (
        segmenter.segment(resize_image(image, shape), "foreground") for shape in ((200, 300), (1600, 2400))
    )
    assert 0.1 < small.labels.mean() < 0.9
    assert (resize_labels(large.labels, (200, 300)) == small.labels).mean() > 0.9


def test_a_mosaic_keeps_its_scale_without_seams(drawings, tiny_model, monkeypatch):
    sizes = set()

    def by_colour(self, tile, area):
        """Right about each pixel, except along the tile's own rim."""
        sizes.add(tile.shape)
        planes = softmax(-np.abs(tile - drawings.colours[:, None, None]).sum(axis=3) / np.float32(40))
        planes[:, :2] = planes[:, -2:] = planes[:, :, :2] = planes[:, :, -2:] = np.array([0, 1, 0])[
            :, None, None
        ]
        return planes.astype(np.float32)

    model = segmenter.load_model(tiny_model)
    monkeypatch.setattr(Classifier, "predict", by_colour)
    monkeypatch.setattr(tiles, "BLOCK", 100)
    parts = [[drawings.make(10 * row + column) for column in range(4)] for row in range(4)]
    image, truth = (np.vstack([np.hstack([part[kind] for part in row]) for row in parts]) for kind in (0, 1))
    result = segmenter.segment(image, model, keep_scale=True)
    assert (result.outcome.blocks, sizes) == (6, {(55, 55, 3)})
    assert (result.indices == truth)[2:-2, 2:-2].all()


def test_the_real_classifier_leaves_no_seams_between_tiles_or_blocks(monkeypatch):
    """Labels and confidence change no more along any row or column than the picture itself explains."""
    monkeypatch.setattr(tiles, "BLOCK", 300)
    image = np.tile(photographs.grass()[..., None] * np.float32([0.6, 0.9, 0.35]), (2, 4, 1)).astype(np.uint8)
    image[:400] = (120, 170, 235)
    problem = Trained(model=segmenter.load_model(), keep_scale=True).pose(image)
    result = segmenter.segment(image, keep_scale=True)
    assert result.outcome.blocks > 4
    assert (result.indices == problem.solve().indices).mean() > 0.995
    steps = np.abs(np.diff(problem.belief.probabilities, axis=2)).sum(axis=0).mean(axis=0)
    assert steps.max() < 4 * np.median(steps) + 0.01
    assert (np.diff(result.indices) != 0).mean(axis=0).max() < 0.2


def test_bundled_models_on_real_photographs(data):
    for name, folder, least in (("scene", "msrc", 0.92), ("foreground", "ecssd", 0.93)):
        dataset = segmenter.open_dataset(data / folder)
        pictures = [dataset.load(sample) for sample in dataset.split("test")[::8]]
        right = [(segmenter.segment(image, name).indices == truth)[truth >= 0] for image, truth in pictures]
        assert np.concatenate(right).mean() > least


def test_every_kind_of_file_segments(data, tiny_model):
    paths = [*sorted((data / "formats/png").glob("*.png")), *sorted((data / "formats/exif").glob("*.jpg"))]
    model = segmenter.load_model(tiny_model)
    shapes = [segmenter.segment(path, model).labels.shape for path in paths]
    assert len(shapes) > 160
    assert len(set(shapes[-8:])) == 1
