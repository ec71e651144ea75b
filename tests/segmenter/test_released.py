"""What release 0.1.0 offered to programs is still there."""

import inspect
import json
import pickle
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from segmenter.aliases import KEYWORDS

NAMES = [
    line.split()
    for line in (Path(__file__).parents[1] / "fixtures/released-names.txt").read_text().splitlines()
]
FLAGS = {
    "run": "-o --output --model --class --probabilities --class-axis --values --scribbles --box "
    "--energy --unary-weight --grid-weight --region-weight --connectivity --keep-scale --resize "
    "--cutout --report --save-probabilities --save-smoothed --skip-existing -j --jobs "
    "--scheduler --max-megapixels --seed --json --version",
    "train": "-o --output --dry-run --keep-scale --hold-out --images --masks --classes --ignore "
    "--mask-frame --max-megapixels --seed --json",
    "evaluate": "--model --split --csv --energy --unary-weight --grid-weight --region-weight --connectivity "
    "--keep-scale --resize --images --masks --classes --ignore --mask-frame --max-megapixels -j "
    "--jobs --scheduler --seed --json",
    "report": "-o --output --model --compare --split --limit --unary-weight --grid-weight --region-weight "
    "--connectivity --keep-scale --resize --images --masks --classes --ignore --mask-frame "
    "--max-megapixels -j --jobs --scheduler --seed",
    "models": "--json",
    "demo": "-o --output",
}


@pytest.mark.parametrize("line", NAMES, ids=[line[0] for line in NAMES])
def test_modules_give_their_names_with_their_arguments(line):
    module = import_module(line[0])
    for entry in line[1:]:
        name, _, arguments = entry.rstrip(")").partition("(")
        value = getattr(module, name)
        if arguments:
            current = [p.name for p in inspect.signature(value).parameters.values()]
            released = [
                KEYWORDS.get(a, a) if hasattr(value, "__wrapped__") else a for a in arguments.split(",")
            ]
            assert [a for a in current if a in released] == released, name


def test_former_names_are_the_same_objects_and_take_former_keywords(tiny_model):
    from segmenter.classifier.votes import vote
    from segmenter.problem import Problem, Solution

    import segmenter
    from segmenter.energy import problem

    assert Problem is problem.Problem
    assert segmenter.metrics.score is import_module("segmenter.scoring.metrics").score
    assert vote(opinions=np.ones((2, 1, 1)), votes=np.array([1, 2]), bias=np.zeros(1)) == 3
    assert pickle.loads(pickle.dumps(Solution(indices=1, clues=2, outcome=3))).clues == 2
    booster = segmenter.load_model(tiny_model).classifier.booster
    assert booster.votes is booster.stacking
    with pytest.raises(ImportError):
        from segmenter.problem import nothing  # noqa: F401


def test_former_keywords_come_with_the_former_path():
    code = (
        "from segmenter.energy.problem import Solution as S; before = hasattr(S, 'clues');"
        "import segmenter.problem; from segmenter.report.comparison import Comparison as C;"
        "print(before, hasattr(S, 'clues'), C((), lineup=7, dataset=None, area=1, quality=1).plan)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["False", "True", "7"]


@pytest.mark.parametrize("name", FLAGS)
def test_flags(name):
    options = import_module(f"segmenter.cli.{name}").command.params
    assert set(FLAGS[name].split()) <= {flag for o in options for flag in o.opts + o.secondary_opts}


def test_json_keys(cli, drawings, tiny_model, tmp_path):
    def printed(*words):
        return json.loads(cli(*words, "--json")[1][-1])

    def has(record, keys):
        return set(keys.split()) <= record.keys()

    Image.fromarray(drawings.make()[0]).save(tmp_path / "a.png")
    one = printed(tmp_path / "a.png", "--model", tiny_model)
    assert has(one, "image width height classes mean_confidence energy value gap certified moves outcome")
    assert has(one["classes"][0], "number name share")
    assert has(one["files"], "mask confidence overlay")
    assert has(one["seconds"], "classifier unary grid regions solve confidence edges")
    assert has(printed(tmp_path / "missing.png", "--model", tiny_model), "image error")
    data = drawings.write_dataset(tmp_path / "data", 3)
    scores = printed("evaluate", data, "--model", tiny_model)
    assert has(scores, "model split energy images global_accuracy class_accuracy mean_iou boundary_iou")
    assert has(scores, "calibration_error auroc per_class")
    assert has(scores["per_class"]["class 3"], "number accuracy iou boundary_iou pixels")
    assert has(
        printed("models", tiny_model), "name classes settings seed images held_out rough_masks validation"
    )
    assert has(
        printed("train", data, "-o", tmp_path / "m"), "model seed images held_out rough_masks validation"
    )
