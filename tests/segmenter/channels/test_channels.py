import json

import numpy as np
import pytest
import tifffile
from PIL import Image

import segmenter
from segmenter.channels.fit import Survey, fit_scaling
from segmenter.channels.ranges import intensity_range
from segmenter.io.source import Source
from segmenter.labelling.server import open_learner

SHAPE = (64, 96)


def discs(seed, count=1):
    """Class n is a disc."""
    rng, truth = np.random.default_rng(seed), np.zeros(SHAPE, np.uint8)
    y, x = np.indices(SHAPE)
    for number, column in enumerate(rng.permutation([16, 48, 80])[:count], 1):
        truth[np.hypot(y - rng.uniform(18, 46), x - column) < 13] = number
    return truth, rng


def six_channels(seed):
    """The class shows only in the fifth channel. The others have brighter discs of their own."""
    truth, rng = discs(seed)
    planes = [discs(1000 * (seed + 1) + n)[0] * 3000.0 for n in range(6)]
    planes[4] = truth * 90.0
    return (rng.normal(8000, 12, (6, *SHAPE)) + planes).astype(np.uint16), truth


def write(folder, make, count=5, **options):
    for kind in ("images", "masks"):
        (folder / kind).mkdir(parents=True)
    for seed in range(count):
        image, truth = make(seed)
        tifffile.imwrite(folder / f"images/{seed}.tif", image, photometric="minisblack", **options)
        Image.fromarray(truth).save(folder / f"masks/{seed}.png")
    return folder


def strokes(truth):
    marks = np.zeros_like(truth)
    row = int(np.nonzero(truth)[0].mean())
    marks[[3, -4], 4:-4] = 2
    marks[row - 1 : row + 2] = np.where(np.roll(truth[row], 4) & np.roll(truth[row], -4), 1, 0)
    return marks


@pytest.mark.parametrize("name", ["narrow-16-bit", "imagej-two-channels"])
@pytest.mark.parametrize("more", [[], ["--everywhere"]])
def test_strokes_find_the_disc(cli, copy_case, name, more):
    case = copy_case(name)
    assert cli(case / "cells.tif", "--scribbles", case / "strokes.png", *more)[0] == 0
    assert abs(np.count_nonzero(Image.open(case / "cells.mask.png")) - 1005) <= 30


def test_channels_last_keeps_its_size(cli, copy_case, tiny_model):
    case = copy_case("channels-last-tiff")
    assert cli(case / "cells.tif", "--model", tiny_model)[0] == 0
    assert Image.open(case / "cells.mask.png").size == (96, 64)


@pytest.mark.parametrize("everywhere", [False, True])
def test_strokes_pick_the_channel_that_matters(drawings, everywhere):
    image, truth = six_channels(1)  # here the strokes touch no other channel's disc
    result = segmenter.segment(image, axes="CYX", scribbles=strokes(truth), everywhere=everywhere)
    assert drawings.iou(result.labels == 1, truth == 1) > 0.9


@pytest.mark.parametrize("options", [[], ["--quick"], ["--features", "textons"]])
def test_a_class_in_the_fifth_of_six_channels_is_learnt(cli, drawings, tmp_path, options):
    code, out, _ = cli("train", write(tmp_path / "set", six_channels), "-o", tmp_path / "m", *options)
    assert code == 0
    assert "6 channels; one scale for the whole series" in "".join(out)
    assert "the composite mainly shows 5." in "".join(out)
    image, truth = six_channels(9)
    result = segmenter.segment(np.moveaxis(image, 0, -1), tmp_path / "m")
    assert drawings.iou(result.labels == 1, truth == 1) > 0.9


def test_the_commands_use_all_channels_and_refuse_others(cli, drawings, tmp_path):
    data, model = write(tmp_path / "set", six_channels, metadata={"axes": "CYX"}), tmp_path / "m"
    segmenter.train(data, quick=True).save(model)
    assert json.loads(cli("evaluate", data, "--model", model, "--json")[1][0])["mean_iou"] > 0.9
    assert cli("report", data, "--model", model, "--limit", 1, "-o", tmp_path / "r.html")[0] == 0
    assert cli(data / "images/0.tif", "--model", model, "--measure", "--cutout", "-o", tmp_path)[0] == 0
    header, row = (line.split(",") for line in (tmp_path / "0.objects.csv").read_text().splitlines())
    assert float(row[header.index("mean_intensity_5")]) == pytest.approx(8090, abs=6)
    Image.fromarray(drawings.make()[0]).save(tmp_path / "colour.png")
    code, _, errors = cli(tmp_path / "colour.png", "--model", model)
    assert code == 1
    assert "colour.png: has 3 channels, but the model's images have 6" in errors[0]
    ordinary = segmenter.train(drawings.write_dataset(tmp_path / "colour", 2), quick=True)
    with pytest.raises(segmenter.SegmenterError, match=r"0\.tif: has 6 channels, but"):
        segmenter.segment(data / "images/0.tif", ordinary)
    tifffile.imwrite(data / "images/1.tif", six_channels(1)[0][:5], metadata={"axes": "CYX"})
    with pytest.raises(segmenter.SegmenterError, match=r"\.tif: has [56] channels, but"):
        segmenter.train(data, quick=True)


def test_the_page_learns_from_all_channels(drawings, tmp_path):
    (tmp_path / "set").mkdir()
    for seed in range(3):
        tifffile.imwrite(tmp_path / f"set/{seed}.tif", six_channels(seed)[0], metadata={"axes": "CYX"})
    learner = open_learner(tmp_path / "set")
    first, second = (label.number for label in learner.store.classes)
    for seed in range(2):
        learner.store.fill(seed, np.array([first, second], np.uint8)[six_channels(seed)[1]])
    assert drawings.iou(learner.answer(2).indices == 1, six_channels(2)[1] == 1) > 0.8
    assert learner.images.picture(2)[0].startswith(b"\x89PNG")


def by_brightness(seed):
    """Each image has a dim disc or a bright one, and nothing else tells them apart."""
    truth, rng = discs(seed)
    truth *= 1 + seed % 2
    return (np.array([500, 1500, 3000])[truth] * rng.normal(1, 0.03, SHAPE)).astype(np.uint16), truth


def by_contrast(seed):
    truth, rng = discs(seed, 2)
    return ((np.array([1, 2, 3])[truth] + rng.normal(0, 0.1, SHAPE)) * 5.0**seed).astype(np.float32), truth


def with_a_faint_class(seed):
    truth, rng = discs(seed, 2)
    return (np.array([1000, 1040, 60_000])[truth] + rng.normal(0, 5, SHAPE)).astype(np.uint16), truth


@pytest.mark.parametrize(
    ("make", "per_image"), [(by_brightness, False), (by_contrast, True), (with_a_faint_class, False)]
)
def test_training_chooses_one_scale_or_one_for_each_image(tmp_path, make, per_image):
    segmenter.train(write(tmp_path / "set", make, 6), quick=True).save(tmp_path / "m")
    model = segmenter.load_model(tmp_path / "m")
    assert model.scaling.per_image == per_image
    for seed in (8, 9):
        image, truth = make(seed)
        assert (segmenter.segment(image, model).labels == truth).mean() > 0.98


@pytest.mark.parametrize("spoil", ["hot", "nan", "declared", "undeclared", "border"])
def test_the_range_is_not_moved_by_bad_pixels(spoil):
    truth, rng = discs(0)
    clean = (8000 + 300.0 * truth + rng.normal(0, 10, SHAPE))[..., None]
    values = clean.copy()
    if spoil == "hot":
        values[::7, ::9] = rng.uniform(20_000, 65_535, values[::7, ::9].shape)
    else:
        values[:, :2] = values[-4:] = {"nan": np.nan, "declared": 7000, "undeclared": -9999, "border": 0}[
            spoil
        ]
    source = Source("a", values, "YXC", no_data=7000 if spoil == "declared" else None)
    assert np.abs(intensity_range(source) - intensity_range(Source("a", clean, "YXC"))).max() < 15
    assert np.isfinite(fit_scaling([Survey.of(source, truth)]).levels(source)).all()


def test_values_unlike_the_series_get_a_notice(caplog):
    source = Source("a", by_brightness(0)[0], "YX")
    scaling = fit_scaling([Survey.of(source)])
    usual = scaling.levels(source)
    assert not caplog.text
    scaling.levels(source.holding(source.values + 30_000))
    assert "far outside the range" in caplog.text
    assert np.abs(scaling.levels(source.holding((source.values // 8).astype(np.uint8))) - usual).max() < 4
    assert "is 8-bit" in caplog.text
