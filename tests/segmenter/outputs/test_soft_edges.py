import numpy as np
import pytest
from PIL import Image

import segmenter
from segmenter.matting import matte as matting
from segmenter.matting.alpha import FLATNESS, _add_laplacian
from segmenter.matting.trimap import find_trimap

RED, GREEN = np.array([220, 60, 40]), np.array([20, 170, 60])


def blurred_disc(side=120):
    """A red disc that fades into green, its alpha, and a trimap."""
    radius = np.hypot(*(np.indices((side, side)) - side / 2)) / side
    alpha = ((0.33 - radius) / 0.06).clip(0, 1)
    image = alpha[..., None] * RED + (1 - alpha[..., None]) * GREEN
    image += np.random.default_rng(0).normal(0, 1, image.shape)
    return (
        image.round().astype(np.uint8),
        alpha,
        np.select([radius < 0.22, radius < 0.38], [255, 128]).astype("u1"),
    )


def test_the_laplacian_is_levins():
    colours, count = np.random.default_rng(0).random((4, 5, 3)), 20
    numbers, expected = np.arange(count, dtype=np.int32).reshape(4, 5), np.zeros((count, count))
    for top, left in np.ndindex(2, 3):
        window = np.s_[top : top + 3, left : left + 3]
        centred = colours[window].reshape(9, 3) - colours[window].mean(axis=(0, 1))
        fit = centred @ np.linalg.solve(centred.T @ centred + FLATNESS * np.eye(3), centred.T)
        expected[np.ix_(*[numbers[window].ravel()] * 2)] += np.eye(9) - 1 / 9 - fit
    entries, columns, found = np.zeros((count, 25)), np.zeros((count, 25), np.int32), np.zeros_like(expected)
    _add_laplacian(colours, numbers, np.zeros((4, 5), np.float32), entries, columns, np.zeros(count))
    np.add.at(found, (np.arange(count)[:, None], columns), entries)
    np.testing.assert_allclose(found, expected, atol=1e-7)


@pytest.mark.parametrize("area", [matting.AREA, 4000])
def test_a_trimap_gives_the_true_alpha_and_a_rim_with_no_background(monkeypatch, area):
    monkeypatch.setattr(matting, "AREA", area)
    image, alpha, trimap = blurred_disc()
    cutout = segmenter.refine(image, trimap, soft_edges=True).cutout
    assert np.abs(cutout[..., 3] / 255 - alpha)[trimap == 128].mean() < 0.02
    np.testing.assert_array_equal(cutout[..., 3][trimap != 128], trimap[trimap != 128])
    rim = (alpha > 0.2) & (alpha < 0.8)
    assert np.abs(cutout[rim, :3] - RED).mean() < 8 < np.abs(image[rim] - RED).mean()


def test_without_a_trimap_it_beats_the_hard_mask(cli, tmp_path):
    image, alpha, _ = blurred_disc()
    Image.fromarray(image).save(path := tmp_path / "a.png")
    errors = []
    for flag in ("--cutout", "--soft-edges"):
        assert cli(path, "--box", "15,15,105,105", flag)[0] == 0
        errors.append(np.abs(np.array(Image.open(tmp_path / "a.cutout.png"))[..., 3] / 255 - alpha).sum())
    assert errors[1] < 0.8 * errors[0]


def test_the_band_is_wider_where_confidence_is_low():
    kept, confidence = np.tile(np.arange(200) < 100, (200, 1)), np.ones((200, 200), np.float32)
    confidence[:100] = 0.6
    widths = (find_trimap(kept, confidence, np.zeros_like(kept), kept.shape) < 0).sum(axis=1)
    assert widths[20] > widths[180] > 0


def test_what_was_transparent_stays_so():
    image, _, trimap = blurred_disc()
    clear = np.dstack([image, np.full(trimap.shape, 255, np.uint8)])
    clear[55:60, 55:60, 3], clear[60:65, 55:60, 3] = 0, 100
    cutout = segmenter.refine(Image.fromarray(clear), trimap, soft_edges=True).cutout
    assert cutout[[57, 62, 67], 57, 3].tolist() == [0, 100, 255]


@pytest.mark.parametrize("shape", [(1, 1), (2, 40), (30, 30)])
@pytest.mark.parametrize("share", [0, 0.5, 1])
def test_tiny_empty_and_full_masks(shape, share):
    kept = np.tile(np.arange(shape[1]) < share * shape[1], (shape[0], 1))
    image = np.where(kept[..., None], RED, GREEN).astype(np.uint8)
    cutout = matting.matte(image, kept, np.ones(shape, np.float32), np.zeros(shape, bool))
    np.testing.assert_allclose(cutout[..., 3], 255 * kept, atol=8)
