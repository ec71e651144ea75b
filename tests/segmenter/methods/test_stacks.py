import csv
import json
from functools import partial
from itertools import product

import numpy as np
import pytest
import tifffile
from PIL import Image

import segmenter
from segmenter.arrays.neighbours import grid_edges
from segmenter.classes import object_classes
from segmenter.energy import tiles
from segmenter.energy.grid import grid_weights
from segmenter.energy.problem import Belief, Problem
from segmenter.energy.regions import grow_regions
from segmenter.settings import Settings
from segmenter.training.with_volumes import LEARNT

SHAPE = (14, 28, 32)
IMAGEJ = {"imagej": True, "resolution": (2, 2), "metadata": {"axes": "ZYX", "spacing": 1.0, "unit": "um"}}


def ball(seed, shape=SHAPE):
    rng = np.random.default_rng(seed)
    places = np.indices(shape).T - rng.uniform(0.4, 0.6, 3) * shape
    truth = (np.linalg.norm(places * (2, 1, 1), axis=-1).T < 9).astype(np.uint8)
    return (1000 + 60.0 * truth + rng.normal(0, 20, shape)).astype(np.uint16), truth


def write_volumes(folder, count, labelled=lambda truth: truth, **options):
    for kind in ("images", "masks"):
        (folder / kind).mkdir(parents=True)
    for seed in range(count):
        image, truth = ball(seed)
        tifffile.imwrite(folder / f"images/{seed}.tif", image, **options)
        tifffile.imwrite(folder / f"masks/{seed}.tif", labelled(truth))
    return folder


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    """A dataset of volumes, and the path of its model."""
    folder = write_volumes(tmp_path_factory.mktemp("volumes") / "set", 3, **IMAGEJ)
    segmenter.train(folder).save(path := folder.with_name("m"))
    return folder, path


def test_a_model_of_volumes_writes_stacks_with_their_spacing(cli, drawings, trained, tmp_path):
    image, truth = ball(9)
    tifffile.imwrite(tmp_path / "a.tif", image, **IMAGEJ)
    code, out, _ = cli(tmp_path, "--model", trained[1], "--measure", "--outlines", "--json")
    assert code == 0
    assert json.loads(out[0])["shape"] == list(SHAPE)
    for kind in ("mask", "confidence", "objects"):
        with tifffile.TiffFile(tmp_path / f"a.{kind}.tif") as file:
            assert (file.series[0].axes, file.series[0].shape) == ("ZYX", SHAPE)
            assert (file.imagej_metadata["spacing"], file.imagej_metadata["unit"]) == (1, "um")
            assert file.pages[0].resolution == (2, 2)
    mask = tifffile.imread(tmp_path / "a.mask.tif")
    assert drawings.iou(mask == 1, truth == 1) > 0.85
    assert np.array_equal(mask, segmenter.segment(image, trained[1]).labels)
    [row] = csv.DictReader((tmp_path / "a.objects.csv").read_text().splitlines())
    assert float(row["volume"]) == mask.sum() / 4
    assert float(row["mean_intensity"]) == pytest.approx(image[mask == 1].mean())
    assert Image.open(tmp_path / "a.overlay.png").width > 300
    assert "Skipping 1 of 1" in cli(tmp_path, "--model", trained[1], "--skip-existing")[2][0]


def test_blocks_and_another_spacing_change_little(trained, monkeypatch):
    image, truth = ball(9)
    whole = segmenter.segment(image, trained[1]).labels
    finer = segmenter.segment(image.repeat(2, axis=0), trained[1], pixel_size="0.5x0.5x0.5um")
    assert (finer.labels[::2] == truth).mean() > 0.97
    monkeypatch.setattr(tiles, "VOXELS", 2000)
    parts = segmenter.segment(image, trained[1])
    assert parts.outcome.blocks > 4
    assert (parts.labels == whole).mean() > 0.998


def test_evaluate_and_report_score_whole_volumes(cli, trained, tmp_path):
    data, model = trained
    scores = segmenter.evaluate(data, model)
    assert sum(row["pixels"] for row in scores["per_class"].values()) == 3 * np.prod(SHAPE)
    assert scores["mean_iou"] > 0.9
    page = tmp_path / "r.html"
    words = ["report", data, "--model", model, "-o", page]
    assert cli(*words, "--slices", "6,8", "--compare", f"truth={data / 'masks'}")[0] == 0
    assert f"{100 * scores['mean_iou']:.1f}" in page.read_text()
    assert "has 14 pages, so --slices cannot show 40" in cli(*words, "--slices", "40", "--limit", 1)[2][0]
    assert cli(*words[:-1], tmp_path / "r.png", "--limit", 1)[0] == 0


def test_a_few_labelled_slices_are_enough(drawings, tmp_path):
    def sparse(blank, truth):
        return np.where(np.isin(np.arange(len(truth)), [4, 7, 10])[:, None, None], truth, np.uint8(blank))

    for blank in (255, 0):
        dataset = segmenter.open_dataset(write_volumes(tmp_path / str(blank), 2, partial(sparse, blank)))
        assert (dataset.truth(dataset.split("train")[0], SHAPE)[5] == -1).all()
    image, truth = ball(9)
    assert drawings.iou(segmenter.segment(image, segmenter.train(dataset)).labels == 1, truth == 1) > 0.75


def test_a_users_masks_may_be_named_like_ours(tmp_path):
    for seed in range(2):
        for ending, array in zip((".tif", ".mask.tif"), ball(seed), strict=True):
            tifffile.imwrite(tmp_path / f"scan{seed}{ending}", array)
    dataset = segmenter.open_dataset(tmp_path)
    assert (dataset.stack, len(dataset.split("all"))) == ("volume", 2)


def test_what_does_not_suit_a_volume_is_refused(cli, trained, tmp_path):
    tifffile.imwrite(tmp_path / "flat.tif", ball(0)[0][7])
    words = [tmp_path / "flat.tif", "--model", trained[1]]
    assert "flat.tif: has one page, so is no volume" in cli(*words)[2][0]
    assert cli(*words, "--stack", "frames")[0] == 0
    assert "--cutout is for single images" in cli(*words, "--cutout")[2][0]
    assert "--stack frames" in cli("train", trained[0], "--quick", "-o", tmp_path / "m")[2][0]
    data = write_volumes(tmp_path / "set", 2, lambda truth: truth[:9], **IMAGEJ)
    assert "0.tif: has 9 pages, but its volume" in cli("train", data, "--dry-run")[2][0]


@pytest.mark.parametrize("name", ["a.tif", "a.png"])
def test_frames_are_segmented_each_by_itself(cli, drawings, tiny_model, tmp_path, name):
    frames = [Image.fromarray(drawings.make(seed)[0]) for seed in range(3)]
    frames[0].save(tmp_path / name, save_all=True, append_images=frames[1:])
    words = [tmp_path / name, "--model", tiny_model]
    assert "--stack frames" in "".join(cli(*words)[2])
    assert Image.open(tmp_path / "a.mask.png").size == (64, 48)
    assert cli(*words, "--stack", "frames", "--measure", "--outlines")[0] == 0
    with tifffile.TiffFile(tmp_path / "a.mask.tif") as file:
        assert file.series[0].axes == "TYX"
        assert np.array_equal(
            file.asarray(), [segmenter.segment(frame, tiny_model).labels for frame in frames]
        )
    rows = list(csv.DictReader((tmp_path / "a.objects.csv").read_text().splitlines()))
    assert {(row["frame"], row["class_number"]) for row in rows} == set(product("012", "37"))
    features = json.loads((tmp_path / "a.geojson").read_text())["features"]
    assert {feature["geometry"]["plane"]["t"] for feature in features} == {0, 1, 2}


def test_a_model_of_images_can_fill_volumes_at_several_times(drawings, tiny_model):
    image, truth = drawings.make()
    result = segmenter.segment(np.tile(image, (2, 3, 1, 1, 1)), tiny_model, stack="volume")
    assert (result.axes, result.labels.shape) == ("TZYX", (2, 3, *truth.shape))
    assert (result.indices == truth).mean() > 0.95
    assert [row["frame"] for row in segmenter.measure(result).rows] == [0, 0, 1, 1]


def test_a_labelled_series_trains_a_model_of_images(tmp_path):
    data = write_volumes(tmp_path / "set", 1, imagej=True, metadata={"axes": "TYX"})
    model = segmenter.train(data, quick=True)
    assert (model.of_volumes, model.about["images"]) == (False, SHAPE[0])
    assert segmenter.evaluate(data, model, stack="frames")["global_accuracy"] > 0.93


@pytest.mark.parametrize("connectivity", [4, 8])
def test_the_energy_of_a_volume_is_minimised_exactly(connectivity):
    rng = np.random.default_rng(0)
    chances, image = rng.random((2, 2, 3), np.float32), rng.integers(100, 110, (2, 2, 3, 3), np.uint8)
    belief = Belief(np.stack([1 - chances, chances]), object_classes(), spacing=(2, 1, 1))
    problem = Problem(image, belief, Settings(grid_weight=0.4, region_weight=0.3, connectivity=connectivity))
    function = problem.two_label_energy()
    assert len(problem.regions)
    assert function(problem.labels().ravel() == 1) == pytest.approx(
        min(function(np.array(choice)) for choice in product([False, True], repeat=12))
    )


def test_a_faint_structure_survives_the_usual_energy():
    truth = ball(0)[1]
    chances = np.where(truth, np.float32(0.65), np.float32(0.02))
    belief = Belief(np.stack([1 - chances, chances]), object_classes(), boundaries=np.full(SHAPE, 0.2, "f4"))
    image = np.zeros((*SHAPE, 3), np.uint8)
    assert not Problem(image, belief, LEARNT.changed(full_support=0)).labels().any()
    assert Problem(image, belief, LEARNT).labels().sum() > 0.8 * truth.sum()


def test_the_grid_and_the_regions_respect_the_spacing():
    flat, spacing = np.zeros((21, 21, 21, 3), np.uint8), (4.0, 1.0, 1.0)
    edges, weights = grid_edges(flat.shape, 6), grid_weights(flat.astype(np.float32), 6, spacing=spacing)
    assert np.allclose(weights, np.where(edges[:, 1] - edges[:, 0] == 21 * 21, 0.25, 1))
    regions = grow_regions(flat, Settings(region_radius=5), spacing=spacing)
    members = np.split(regions.indices, regions.offsets[1:-1])
    depth, height, _ = np.max([np.ptp(np.unravel_index(m, flat.shape[:3]), axis=1) for m in members], axis=0)
    assert depth == 4
    assert height >= 16
