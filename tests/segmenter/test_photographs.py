"""The bundled models on DINOv2, and which model a command takes."""

import json
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from skimage import data as samples

import segmenter
from segmenter.backbones import hub
from segmenter.classifier.network.head import HEADS, Attention, places
from segmenter.classifier.network.perceptron import Perceptron
from segmenter.errors import WeightsError


@pytest.fixture
def cat(tmp_path):
    Image.fromarray(samples.chelsea()[::2, ::2]).save(tmp_path / "cat.png")
    return tmp_path / "cat.png"


@pytest.fixture
def offline(tmp_path, monkeypatch):
    def refuse(weights):
        raise WeightsError("no connection: run 'segment weights --download'")

    monkeypatch.setenv("SEGMENTER_WEIGHTS", str(tmp_path / "none"))
    monkeypatch.setattr(hub, "_check_connection", refuse)


def test_everyday_keeps_the_names_and_numbers_of_scene():
    everyday, scene = (segmenter.load_model(name).classes for name in ("everyday", "scene"))
    assert [(c.number, c.name) for c in everyday[:21]] == [(c.number, c.name) for c in scene]
    assert [c.number for c in everyday] == list(range(50))
    assert len({c.colour for c in everyday}) == 50
    assert segmenter.load_model().classes == scene


def test_everyday_names_a_meal(weights):
    result = segmenter.segment(samples.coffee(), "everyday")
    assert [result.classes[result.labels[y, x]] for y, x in ((330, 250), (60, 560))] == ["tableware", "table"]


def test_subject_is_the_astronaut(weights):
    labels = segmenter.segment(samples.astronaut(), "subject").labels
    assert [labels[y, x] for y, x in ((110, 225), (350, 200), (30, 330), (100, 40))] == [1, 1, 0, 0]


@pytest.mark.parametrize(("words", "name"), [((), "everyday"), (("--cutout",), "subject")])
def test_the_default_model_is_named_in_json(weights, cli, cat, words, name):
    code, out, err = cli(cat, "--json", *words, fallback=True)
    record = json.loads(out[0])
    assert (code, err, record["model"]) == (0, [], name)
    assert words or record["classes"][0]["name"] == "cat"


@pytest.mark.parametrize(("words", "name"), [((), "scene"), (("--soft-edges",), "foreground")])
def test_offline_the_default_falls_back_and_says_so(offline, cli, cat, words, name):
    code, out, [notice] = cli(cat, "--json", *words, fallback=True)
    assert (code, json.loads(out[0])["model"]) == (0, name)
    assert f"Using --model {name}" in notice
    assert "segment weights" in notice


def test_offline_a_named_model_is_not_replaced(offline, cli, cat):
    code, _, [error] = cli(cat, "--model", "everyday")
    assert code == 1
    assert "segment weights" in error
    assert not cat.with_suffix(".mask.png").exists()
    assert cli(cat, "--model", "foreground", "--cutout", fallback=True)[::2] == (0, [])


def test_a_model_with_a_head_is_saved_whole(weights, tmp_path):
    model, image = segmenter.load_model("subject"), samples.chelsea()[::4, ::4]
    model.save(tmp_path / "copy")
    again = segmenter.load_model(tmp_path / "copy")
    np.testing.assert_array_equal(*(m.classifier.predict(image, 9000) for m in (model, again)))


def test_a_head_must_fit_its_classifier():
    everyday, subject = (segmenter.load_model(name).classifier.first for name in ("everyday", "subject"))
    with pytest.raises(ValueError, match="head does not fit"):
        replace(subject, patch_head=everyday.patch_head)
    with pytest.raises(ValueError, match="head does not fit"):
        replace(everyday, bank=everyday.bank.without_patches())


def test_attention_follows_its_definition():
    rng, width = np.random.default_rng(0), 4 * HEADS
    rows, project = (rng.normal(size=(n, m)).astype(np.float32) for n, m in ((5, width), (width, 3 * width)))
    only_seen = np.eye(2 * width, dtype=np.float32)[:, width:]
    block = Attention(*(Perceptron((w,), (np.zeros(w.shape[1], np.float32),)) for w in (project, only_seen)))
    own = (rows - rows.mean(axis=1, keepdims=True)) / rows.std(axis=1, keepdims=True)
    queries, keys, values = np.hsplit(own @ project, 3)
    expected = rows.copy()
    for part in np.split(np.arange(width), HEADS):
        for row in range(5):
            odds = np.exp(keys[:, part] @ queries[row, part] / 2)
            expected[row, part] += odds @ values[:, part] / odds.sum()
    np.testing.assert_allclose(block(rows), expected, atol=1e-3)


def test_places_are_the_same_in_a_mirror():
    grid = places(3, 4).reshape(3, 4, -1)
    np.testing.assert_allclose(grid, grid[:, ::-1])
    assert grid[0, 0, 0] < grid[2, 0, 0]
