"""Telemetry is off before the libraries that have it are imported. The watcher stops at that import."""

import os
import subprocess
import sys

import pytest
from PIL import Image

SWITCHES = ("ORT_DISABLE_TELEMETRY", "HF_HUB_DISABLE_TELEMETRY")
WATCHER = f"""
import os, sys

class Watcher:
    def find_spec(self, name, *_):
        if name in ("onnxruntime", "huggingface_hub"):
            with open(os.environ["WATCHED"], "a") as log:
                print(os.getpid(), *(os.environ.get(switch) for switch in {SWITCHES}), file=log)
            os._exit(0)

sys.meta_path.insert(0, Watcher())
"""


@pytest.mark.parametrize(
    ("arguments", "processes"),
    [
        (["-c", "import segmenter; segmenter.segment('0.png')"], 1),
        (["-m", "segmenter", "0.png", "--model", "scene"], 1),
        (["-m", "segmenter", "0.png", "1.png", "--model", "scene", "--jobs", "2"], 2),
        (["-c", "import segmenter.batch.attempts, onnxruntime"], 1),  # as a cluster's worker starts
    ],
)
def test_telemetry_is_off_in_every_process(tmp_path, drawings, arguments, processes):
    for seed in range(2):
        Image.fromarray(drawings.make(seed)[0]).save(tmp_path / f"{seed}.png")
    (tmp_path / "sitecustomize.py").write_text(WATCHER)
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    changes = dict.fromkeys(SWITCHES, "0") | {"PYTHONPATH": path, "WATCHED": str(tmp_path / "log")}
    subprocess.run([sys.executable, *arguments], cwd=tmp_path, env=os.environ | changes, capture_output=True)
    lines = [line.split() for line in (tmp_path / "log").read_text().splitlines()]
    assert len({pid for pid, *_ in lines}) == processes
    assert all(values == ["1", "1"] for _, *values in lines)
