import io
import json
import pickle
import zipfile

import numpy as np
import pytest
from skimage import data as photographs

import segmenter
from segmenter import SegmenterError, UsageError, load_model
from segmenter.support.resources import bundled_models


def rewritten(source, target, name, change):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        [changed] = [member for member in old.namelist() if member.endswith(name)]
        for member in old.namelist():
            new.writestr(member, change(old.read(member)) if member == changed else old.read(member))
    return target


def on_array(change):
    def apply(data):
        np.save(stream := io.BytesIO(), change(np.load(io.BytesIO(data))))
        return stream.getvalue()

    return apply


def test_a_format_1_model_opens_whole_and_scores_as_it_did(tiny_model):
    model, recorded = load_model(tiny_model), np.load(tiny_model.with_suffix(".npz"))
    assert [label.number for label in model.classes] == [0, 3, 7]
    assert set(model.calibrations) == {"unary", "pairwise", "regions"}
    assert model.about["validation"]["images"] == 1
    assert np.abs(model.classifier.predict(recorded["image"]) - recorded["probabilities"]).mean() < 0.003


def test_a_format_1_model_gives_the_mask_that_its_release_gave(tiny_model):
    recorded = np.load(tiny_model.with_name("format-1-mask.npz"))["labels"]
    assert (segmenter.segment(photographs.coffee(), tiny_model).labels == recorded).mean() > 0.999


def test_a_format_2_model_opens_whole_and_scores_as_it_did(tiny_model):
    path = tiny_model.with_name("format-2.model")
    model, recorded = load_model(path), np.load(path.with_suffix(".npz"))
    assert len(model.classifier.corrector.trees.features)
    assert np.abs(model.classifier.predict(recorded["image"]) - recorded["probabilities"]).mean() < 0.003
    assert (segmenter.segment(recorded["image"], model).labels == recorded["labels"]).mean() > 0.99


def test_a_format_2_model_of_volumes_gives_the_labels_that_it_gave(tiny_model, tmp_path):
    path = tiny_model.with_name("format-2-volumes.model")
    recorded = np.load(path.with_suffix(".npz"))
    result = segmenter.segment(recorded["volume"], path)
    assert (result.labels == recorded["labels"]).mean() > 0.998
    assert np.abs(result.confidence - recorded["confidence"]).mean() < 0.003
    for name in ("ends.npy", "knots.npy", "mix.npy", "planes/2/perceptron/weights/0.npy"):
        with pytest.raises(SegmenterError, match="damaged"):
            load_model(rewritten(path, tmp_path / "bad.model", name, on_array(lambda a: a[:-1])))


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("model.json", lambda data: data.replace(b'"5793', b'"0000'), "other network weights"),
        ("model.json", lambda data: data.replace(b'"block7"', b'"block8x"'), "wrong layers"),
        ("model.json", lambda data: data.replace(b'"other_as": []', b'"other_as": [9]'), "out of range"),
        ("weights/0.npy", on_array(lambda a: a[:-1]), "do not fit together"),
        ("weights/1.npy", on_array(lambda a: a[:-1]), "wrong shape"),
        ("boxes.npy", on_array(lambda a: a + 50), "out of range"),
        ("lines.npy", on_array(lambda a: a - 9), "out of range"),
    ],
)
def test_a_damaged_format_2_model_is_refused(tiny_model, tmp_path, name, change, message):
    with pytest.raises(SegmenterError, match=message):
        load_model(rewritten(tiny_model.with_name("format-2.model"), tmp_path / "bad.model", name, change))


def test_a_namer_is_saved_with_its_model(tmp_path):
    (model := load_model("scene")).save(tmp_path / "copy.model")
    old, new = model.classifier.namer, load_model(tmp_path / "copy.model").classifier.namer
    assert new.classes == old.classes
    assert np.array_equal(new.weights, old.weights)
    with pytest.raises(SegmenterError, match="wrong shape"):
        load_model(rewritten(tmp_path / "copy.model", tmp_path / "bad", "namer/bias.npy", on_array(np.diff)))


@pytest.mark.parametrize("version", [1, 2])
def test_saving_what_was_loaded_changes_nothing(tiny_model, tmp_path, version):
    tiny_model = tiny_model.with_name(f"format-{version}.model")
    load_model(tiny_model).save(tmp_path / "copy")
    with zipfile.ZipFile(tiny_model) as old, zipfile.ZipFile(tmp_path / "copy") as new:
        assert {name: old.read(name) for name in old.namelist()} == {
            name: new.read(name) for name in new.namelist()
        }


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("trees/features.npy", lambda a: a + 10**6),
        ("trees/features.npy", lambda a: -a - 1),
        ("trees/features.npy", lambda a: a.astype(np.int64)),
        ("trees/leaves.npy", lambda a: a[:, :5]),
        ("trees/leaves.npy", lambda a: a * np.nan),
        ("boxes.npy", lambda a: a + np.int32([10**5, 0, 0, 0, 0])),
        ("boxes.npy", lambda a: a * 1000),
        ("booster/votes.npy", lambda a: a[:-1]),
        ("scorer/weights.npy", lambda a: a[:, :2]),
        ("0/centres.npy", lambda a: np.vstack([a, a])),
        ("axes.npy", lambda a: a[:-1]),
        ("context.npy", lambda a: np.array([print], object)),
    ],
)
def test_a_damaged_array_is_refused(tiny_model, tmp_path, name, change):
    with pytest.raises(SegmenterError, match=r"bad\.model: damaged"):
        load_model(rewritten(tiny_model, tmp_path / "bad.model", name, on_array(change)))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda index: index.update(version=99), "newer segmenter"),
        (lambda index: index.update(format="other"), "not a segmenter model"),
        (lambda index: index["model"].pop("settings"), "missing 'settings'"),
        (lambda index: index["model"]["classes"].pop(), "classes do not match"),
        (lambda index: index["model"]["classifier"].update(stride=3), "out of range"),
        (lambda index: index["model"]["settings"].update(grid_weight="1"), "str in place of float"),
    ],
)
def test_a_damaged_or_newer_index_is_refused(tiny_model, tmp_path, change, message):
    def apply(data):
        change(index := json.loads(data))
        return json.dumps(index)

    with pytest.raises(SegmenterError, match=message):
        load_model(rewritten(tiny_model, tmp_path / "bad.model", "model.json", apply))


def test_other_files_are_refused(tiny_model, tmp_path):
    whole = tiny_model.read_bytes()
    flipped = whole[:5000] + bytes(byte ^ 255 for byte in whole[5000:5050]) + whole[5050:]
    for content in (b"", pickle.dumps({}), whole[: len(whole) // 2], flipped):
        (tmp_path / "bad.model").write_bytes(content)
        with pytest.raises(SegmenterError, match=r"bad\.model: "):
            load_model(tmp_path / "bad.model")
    with pytest.raises(UsageError, match=r"unknown model.*foreground, scene"):
        load_model("seen")


def test_bundled_models_are_small_and_have_cards():
    assert set(bundled_models()) == {"everyday", "subject", "scene", "foreground"}
    for path in bundled_models().values():
        assert path.stat().st_size <= 10**7
        assert "## Limits" in path.with_suffix(".md").read_text(encoding="utf-8")
    assert len(segmenter.load_model("scene").classes) == 21
