import json
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

import segmenter
from segmenter.classes import numbered_classes
from segmenter.classifier.handmade import fit
from segmenter.energy.problem import Belief, Problem
from segmenter.settings import Settings
from segmenter.support.progress import Step
from segmenter.support.search import climb
from segmenter.training.pictures import Picture, choose_resolution, choose_samples
from segmenter.training.rough import masks_are_rough, without_spill
from segmenter.training.tuning import Case, fit_calibrations, fit_settings
from segmenter.training.views import sides_matter


@pytest.fixture(autouse=True)
def few_rounds(monkeypatch):
    monkeypatch.setattr(fit, "MOST_LEAF_SCORES", 1)


def accuracy(model, drawings, numbers=(0, 3, 7), **options):
    image, truth = drawings.make(seed=99, **options)
    return (segmenter.segment(image, model).labels == np.array(numbers)[truth]).mean()


def test_the_command_trains_a_useful_reproducible_model(cli, drawings, tmp_path):
    folder = drawings.write_dataset(tmp_path / "data", numbers=(0, 3, 700))
    (folder / "classes.txt").write_text("0 sky\n3 sun\n9 moon\n700 grass\n")
    code, out, _ = cli("train", folder, "-o", tmp_path / "a.model", "--seed", 4)
    assert code == 0
    assert any("Validation split" in line for line in out)
    assert any(line.split()[:1] == ["sun"] for line in out)
    assert accuracy(tmp_path / "a.model", drawings, (0, 3, 700)) > 0.97

    shares = []
    segmenter.train(folder, seed=4, progress=lambda _, share: shares.append(share)).save(tmp_path / "b.model")
    assert (tmp_path / "a.model").read_bytes() == (tmp_path / "b.model").read_bytes()
    assert shares[-1] == pytest.approx(1)

    _, out, _ = cli(folder / "images/0.png", "--model", tmp_path / "a.model", "-o", tmp_path, "--json")
    assert set(np.unique(Image.open(json.loads(out[0])["files"]["mask"]))) == {0, 3, 700}


@pytest.mark.parametrize("count", [1, 2, 3])
def test_very_few_images_are_enough(drawings, tmp_path, count):
    assert accuracy(segmenter.train(drawings.write_dataset(tmp_path, count)), drawings) > 0.93


def test_textons_need_no_network(cli, drawings, tmp_path, monkeypatch):
    monkeypatch.setattr("segmenter.backbones.runtime.Program.load", None)
    folder = drawings.write_dataset(tmp_path / "data", 3)
    assert cli("train", folder, "-o", tmp_path / "a.model", "--features", "textons", "--hold-out")[0] == 0
    assert accuracy(tmp_path / "a.model", drawings) > 0.93


def test_the_energy_is_fitted_on_pictures_larger_than_the_solve(drawings):
    image, truth = drawings.make()
    planes = 0.3 + 0.1 * (truth == np.arange(3)[:, None, None]).astype(np.float32)
    cases = [Case(image, truth, Belief(planes, numbered_classes(range(3))))]
    settings = fit_settings(cases, Settings(area=1000), Step())
    calibrations = fit_calibrations(cases, settings, Step())
    result = Problem(image, cases[0].belief, settings, calibrations).solve()
    assert (result.indices == truth).mean() > 0.97
    assert result.confidence.mean() > 0.8


def test_strokes_are_enough(drawings, tmp_path):
    folder = drawings.write_dataset(tmp_path, 4, numbers=(1, 2, 3))
    for path in (folder / "masks").iterdir():
        mask = np.array(Image.open(path), np.uint8)
        mask[np.arange(48) % 8 != 4] = 255
        Image.fromarray(mask).save(path)
    assert accuracy(segmenter.train(folder, hold_out=True), drawings, (1, 2, 3)) > 0.93


def test_training_on_tiles_gives_a_model_that_tiles(drawings, tmp_path, monkeypatch):
    monkeypatch.setattr("segmenter.training.pictures.TILE", 48)
    model = segmenter.train(
        drawings.write_dataset(tmp_path, 2, shape=(96, 96)), keep_scale=True, hold_out=True
    )
    assert (model.keep_scale, model.about["images"]) == (True, 8)
    assert accuracy(model, drawings, shape=(100, 130)) > 0.93


def test_an_interrupted_run_leaves_the_old_model(cli, drawings, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("segmenter.classifier.network.fit.sample_table", interrupt)
    (tmp_path / "old.model").write_text("old")
    assert cli("train", drawings.write_dataset(tmp_path / "data"), "-o", tmp_path / "old.model")[0] == 130
    assert (tmp_path / "old.model").read_text() == "old"


def test_a_dry_run_writes_nothing_and_no_input_is_overwritten(cli, drawings, tmp_path):
    folder = drawings.write_dataset(tmp_path / "data")
    code, out, _ = cli("train", folder, "--dry-run", "-o", tmp_path / "a.model")
    assert (code, (tmp_path / "a.model").exists()) == (0, False)
    assert any(line.startswith("Pairs: 6") for line in out)
    code, _, err = cli("train", folder, "-o", folder / "masks/0.png")
    assert code == 2
    assert "is one of the inputs" in err[0]


def test_thin_classes_get_a_finer_resolution(drawings, tmp_path):
    folder = drawings.write_dataset(tmp_path, 2, shape=(300, 400))

    def resolution():
        dataset = segmenter.open_dataset(folder)
        return choose_resolution(dataset, dataset.split("train"), False, np.random.default_rng(0))

    assert resolution().stride == 4
    for path in (folder / "masks").iterdir():
        mask = np.array(Image.open(path))
        mask[:, ::37] = 9
        Image.fromarray(mask).save(path)
    assert (resolution().stride, resolution().working) == (1, 120_000)


def test_a_sample_of_a_large_dataset_has_the_rare_class(drawings, tmp_path):
    [sample] = segmenter.open_dataset(drawings.write_dataset(tmp_path, 1)).split("train")
    samples = [replace(sample, name=str(n), pixels={0: 1, 1 + (n == 777): 1}) for n in range(5000)]
    chosen = choose_samples(samples, 20, np.random.default_rng(0))
    assert len(chosen) == 20
    assert samples[777] in chosen


def test_rough_masks_are_noticed_and_their_spill_is_dropped(drawings):
    image, truth = drawings.make(shape=(200, 260), bar=False)
    spilt = (ndimage.distance_transform_edt(truth == 0) < 4.5).astype(np.int16)
    assert not masks_are_rough([Picture(image, truth, False)])
    assert masks_are_rough([Picture(image, spilt, False)])
    cleaned = without_spill(Picture(image, spilt, False)).truth
    assert (cleaned[spilt != truth] == -1).mean() > 0.9
    assert (cleaned[spilt == truth] == -1).mean() < 0.01


def test_classes_that_keep_to_one_side_are_not_mirrored(drawings):
    pictures = [Picture(*drawings.make(seed), False) for seed in range(5)]
    assert not sides_matter(pictures, 3)
    assert sides_matter(
        [p._replace(truth=p.truth + (p.truth == 2) * (np.arange(64) > 32)) for p in pictures], 4
    )


@pytest.mark.parametrize(("peak", "gain", "found"), [(4, 0.1, 4), (0, 0.1, 0), (4, 2, 2)])
def test_climbing_finds_a_peak_worth_the_walk(peak, gain, found):
    assert climb(lambda value: -abs(value - peak), range(6), 2, gain) == found
