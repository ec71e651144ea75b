import csv
import json
from dataclasses import replace

import numpy as np
import pytest
import roifile
import tifffile
from PIL import Image
from scipy.spatial import KDTree
from skimage.draw import disk

import segmenter
from segmenter.classifier.volume import fit as volume_fit
from segmenter.methods.large import choosing, slide
from segmenter.objects import fields, fit, fit_network
from segmenter.objects.matching import Matching
from segmenter.objects.scores import ObjectScores
from segmenter.training.with_objects import survey_objects

COLOURS = np.array([(25, 25, 25), (230, 90, 70), (80, 140, 240)])
NAMES = {0: "background", 1: "red", 2: "blue"}


def scene(seed, shape=(96, 96)):
    """Pairs of touching discs that darken towards their rims: the image, the objects and their classes."""
    rng, objects, light = np.random.default_rng(seed), np.zeros(shape, np.int32), np.ones(shape)
    kinds = [0]
    for corner in np.ndindex(shape[0] // 48, shape[1] // 48):
        angle, middle = rng.uniform(0, np.pi), 48 * np.array(corner) + 24
        for side in (-1, 1):
            centre = middle + side * 9 * np.array([np.sin(angle), np.cos(angle)])
            at = disk(centre, 11, shape=shape)
            objects[at], light[at] = len(kinds), 1 - 0.5 * np.square(np.transpose(at) - centre).sum(1) / 121
            kinds.append(1 + sum(corner) % 2)
    labels = np.array(kinds)[objects]
    image = COLOURS[labels] * light[..., None] + rng.normal(0, 4, (*shape, 3))
    return image.clip(0, 255).astype(np.uint8), objects, labels


def f1(found, true):
    return ObjectScores.of(Matching.of(found, true)).f1


def trained(root, steps, **options):
    with pytest.MonkeyPatch.context() as patch:
        for name, value in {"SIDE": 64, "BATCH": 2, "FRESH": 1}.items():
            patch.setattr(fit_network, name, value)
        for name in ("FEWEST_STEPS", "QUICK_STEPS", "MOST_STEPS"):
            patch.setattr(fit, name, steps)
        patch.setattr(volume_fit, "POINTS", 4000)
        patch.setattr(volume_fit, "LAST_STEPS", 100)
        return segmenter.train(root, features="network", **options)


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    """Outlines of two classes, as GeoJSON."""
    from segmenter.classes import numbered_classes
    from segmenter.objects.polygons import feature_collection

    root, classes = tmp_path_factory.mktemp("discs"), numbered_classes(list(NAMES), list(NAMES.values()))
    for seed in range(3):
        image, objects, labels = scene(seed)
        owners = [classes[labels[objects == n][0]] for n in range(1, objects.max() + 1)]
        Image.fromarray(image).save(root / f"{seed}.png")
        (root / f"{seed}.geojson").write_text(json.dumps(feature_collection(objects, owners, None, "YX")))
    return root


@pytest.fixture(scope="module")
def model(data, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "discs.model"
    trained(data, 120, quick=True).save(path)
    return path


def test_touching_objects_are_found_with_their_classes(model):
    image, objects, labels = scene(10)
    result = segmenter.segment(image, model)
    assert f1(result.objects, objects) == 1 and result.object_confidence.min() > 0.5
    assert (np.append(0, result.object_classes)[result.objects] == labels).mean() > 0.97
    found = segmenter.measure(result, image)
    assert np.array_equal(found.objects, result.objects) and found.columns[-1] == "confidence"
    assert [row["count"] for row in found.summary] == [0, 4, 4]
    assert sum(row["area"] for row in found.summary[1:]) == sum(row["area"] for row in found.rows)
    assert len(segmenter.measure(result, background="red").rows) == 5  # the blue, and the former background
    assert np.array_equal(
        segmenter.split_touching(result), segmenter.split_touching(result.labels, classes=NAMES)
    )
    assert result.above(1).objects.max() == 0
    assert segmenter.segment(image, model, class_name="blue").object_classes.tolist() == [1] * 4
    assert segmenter.segment(image, replace(segmenter.load_model(model), objects=None)).objects is None


def test_an_empty_a_tiny_and_an_enlarged_image(model):
    image, objects, _ = scene(11)
    for empty in (np.full_like(image, 25), image[:1, :3]):
        assert segmenter.measure(segmenter.segment(empty, model)).rows == []
    larger = np.array(Image.fromarray(image).resize((384, 384), Image.Resampling.BILINEAR))
    assert f1(segmenter.segment(larger, model).objects[2::4, 2::4], objects) == 1


def test_the_commands_use_the_learnt_objects(cli, data, model, tmp_path):
    words = data / "0.png", "--model", model, "-o", tmp_path, "--measure", "--outlines"
    for _ in range(2):  # the second run knows its own files
        assert cli(*words, "--outline-format", "coco", "--outline-format", "imagej")[0] == 0
    assert not list(tmp_path.glob("0.png*"))
    rows = list(csv.DictReader((tmp_path / "0.objects.csv").open()))
    coco = json.loads((tmp_path / "0.coco.json").read_text())["annotations"]
    assert [(own["area"], own["score"]) for own in coco] == [
        (float(r["area"]), float(r["confidence"])) for r in rows
    ]
    assert len(rows) == len(roifile.roiread(tmp_path / "0.rois.zip")) == 8
    scores = json.loads(cli("evaluate", data, "--model", model, "--json")[1][-1])
    assert (scores["object_f1"], scores["count_error"], scores["true_objects"]) == (1, 0, 24)
    replace(segmenter.load_model(model), objects=None).save(tmp_path / "plain.model")
    assert (
        cli("report", data, "--model", model, "--model", tmp_path / "plain.model", "-o", tmp_path / "r.html")[
            0
        ]
        == 0
    )
    page = (tmp_path / "r.html").read_text()
    assert page.count("<span>8 found of 8</span>") == page.count("<span>4 found of 8, 4 merged</span>") == 3
    assert "Sizes of objects" in page


def test_objects_cross_tiles_and_blocks(cli, model, tmp_path, monkeypatch):
    image, objects, _ = scene(12, (144, 192))
    tifffile.imwrite(tmp_path / "a.tif", image, tile=(32, 32))
    monkeypatch.setattr(fields, "TURNS", (0,))
    monkeypatch.setattr(fields, "TILE", 5)
    assert f1(segmenter.segment(image, model, keep_scale=True).objects, objects) == 1
    monkeypatch.setattr(choosing, "PIXELS", 1)
    monkeypatch.setattr(slide, "COUNTING_SIDE", 70)
    record = json.loads(
        cli(tmp_path / "a.tif", "--model", model, "--keep-scale", "--measure", "--json", "-j", 1)[1][-1]
    )
    found = tifffile.imread(tmp_path / "a.objects.tif")
    assert "blocks" in record and f1(found, objects) == 1
    overlay = np.array(Image.open(tmp_path / "a.overlay.png").convert("RGB"))[:144, :192]
    touching = (found[1:] != found[:-1]) & (found[1:] > 0) & (found[:-1] > 0)
    assert touching.any() and (overlay[1:][touching] == 255).all()


def test_frames_are_numbered_on_and_slices_are_joined(model):
    image, objects, _ = scene(13)
    frames, volume = (segmenter.segment(np.stack([image] * 2), model, stack=s) for s in ("frames", "volume"))
    assert [row["frame"] for row in segmenter.measure(frames).rows] == [0] * 8 + [1] * 8
    assert np.array_equal(segmenter.measure(frames).objects, frames.objects)
    assert f1(volume.objects, np.stack([objects] * 2)) == 1


def test_objects_are_learnt_from_masks_that_number_only_some(folder):
    for seed in range(3):
        image, objects, _ = scene(seed)
        objects[(objects > 4) | (np.arange(96)[:, None] >= 48)] = 65535
        folder.save(f"images/{seed}.png", image)
        folder.save(f"masks/{seed}.png", objects.astype(np.uint16))
    model = trained(folder.open(mask_values="objects"), 120, quick=True)
    image, objects, _ = scene(14)
    assert model.about["objects"]["count"] == 12 and f1(segmenter.segment(image, model).objects, objects) == 1


def grains(seed, shape):
    """Objects that fill an image or a volume, with dark borders."""
    rng, places = np.random.default_rng(seed), np.indices(shape).reshape(len(shape), -1).T
    lattice = np.indices(np.array(shape) // 16).reshape(len(shape), -1).T
    distances, nearest = KDTree(16 * (lattice + rng.uniform(0.2, 0.8, lattice.shape))).query(places, 2)
    image = 200 - 150 * np.exp((distances[:, 0] - distances[:, 1]) / 2) + rng.normal(0, 4, len(places))
    return image.astype(np.uint8).reshape(shape), (nearest[:, 0] + 1).astype(np.uint16).reshape(shape)


def numbered(root, pairs):
    for number, pair in enumerate(pairs):
        for name, array in zip(("images", "masks"), pair, strict=True):
            (root / name).mkdir(exist_ok=True)
            tifffile.imwrite(root / name / f"{number}.tif", array, photometric="minisblack")
    return segmenter.open_dataset(root, mask_values="objects")


@pytest.mark.parametrize("shape", [(64, 64), (32, 32, 32)])
def test_grains_with_no_background_are_learnt_in_images_and_volumes(tmp_path, shape):
    model = trained(
        numbered(tmp_path, [grains(seed, shape) for seed in range(2)]), 100, quick=len(shape) == 2
    )
    image, objects = grains(9, shape)
    tifffile.imwrite(tmp_path / "new.tif", image, photometric="minisblack")
    result = segmenter.segment(tmp_path / "new.tif", model)
    assert result.labels.all() and f1(result.objects, objects) > 0.9
    assert model.objects.planes == (3 if len(shape) == 3 else 1)


def test_a_few_objects_among_unlabelled_pixels_are_not_taken_for_grains(tmp_path):
    pairs = [grains(seed, (64, 64)) for seed in range(2)]
    for _, objects in pairs:
        objects[objects > 6] = 65535
    with pytest.raises(segmenter.SegmenterError, match="at least two classes"):
        trained(numbered(tmp_path, pairs), 1, quick=True)


def forks(seed):
    """Four thin objects, each with three arms."""
    rng, objects = np.random.default_rng(seed), np.zeros((128, 128), np.uint16)
    for number, corner in enumerate(np.ndindex(2, 2), 1):
        for angle in rng.uniform(0, 7) + np.array([0, 2, 4]):
            for reach in range(rng.integers(18, 27)):
                place = 64 * np.array(corner) + 32 + reach * np.array([np.sin(angle), np.cos(angle)])
                objects[disk(place, 4)] = number
    return (40 + 150 * (objects > 0) + rng.normal(0, 6, objects.shape)).astype(np.uint8), objects


def test_long_branched_objects_stay_whole(tmp_path):
    model = trained(numbered(tmp_path, map(forks, range(3))), 100, quick=True)
    image, objects = forks(9)
    assert f1(segmenter.segment(image, model).objects, objects) == 1


def test_classes_and_regions_are_not_taken_for_objects(folder):
    labels = folder.stripes(0, 1, 2)
    for number in range(8):
        folder.photo(f"drawn/{number}.png")
        folder.write(f"drawn/{number}.geojson", segmenter.outlines(labels, classes=NAMES))
    assert survey_objects(segmenter.open_dataset(folder.root / "drawn"), 0, False) is None
    folder.masks(labels, labels)
    masks = segmenter.open_dataset(images=folder.root / "images", masks=folder.root / "masks")
    assert survey_objects(masks, 0, False) is None


def test_a_saved_model_of_objects_finds_what_it_found(tiny_model):
    recorded = np.load(tiny_model.with_name("format-3-objects.npz"))
    result = segmenter.segment(recorded["image"], tiny_model.with_name("format-3-objects.model"))
    assert (result.objects == recorded["objects"]).mean() > 0.99
    assert result.object_classes.tolist() == recorded["classes"].tolist()
    assert result.object_confidence == pytest.approx(recorded["confidence"], abs=0.02)


def test_a_damaged_network_is_refused(model, tmp_path):
    loaded = segmenter.load_model(model)
    loaded.objects.network.weights["head"] = np.zeros((3, 3), np.float32)
    loaded.save(tmp_path / "bad.model")
    with pytest.raises(segmenter.SegmenterError, match="damaged model file: head has the wrong shape"):
        segmenter.load_model(tmp_path / "bad.model")
