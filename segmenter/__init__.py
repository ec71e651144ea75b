"""Image segmentation on a laptop: a boosted classifier under an exactly minimised energy."""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from segmenter import aliases
from segmenter.errors import SegmenterError, UsageError

if TYPE_CHECKING:
    from segmenter.labelled.dataset import open_dataset
    from segmenter.methods.sam.selection import EncodedImage, Selection
    from segmenter.model import Model, load_model
    from segmenter.objects.measurements import Measurements
    from segmenter.objects.measuring import measure, outlines, split_touching
    from segmenter.pipeline import encode, refine, segment
    from segmenter.result import Result
    from segmenter.scoring.evaluation import evaluate
    from segmenter.training.run import train

__version__ = "0.2.0"
__all__ = [
    "EncodedImage",
    "Measurements",
    "Model",
    "Result",
    "SegmenterError",
    "Selection",
    "UsageError",
    "encode",
    "evaluate",
    "load_model",
    "measure",
    "open_dataset",
    "outlines",
    "refine",
    "segment",
    "split_touching",
    "train",
]

# Imported on first use, so that `segment --help` does not wait for NumPy and Numba.
_HOMES = {
    "EncodedImage": "methods.sam.selection",
    "Measurements": "objects.measurements",
    "Model": "model",
    "Result": "result",
    "Selection": "methods.sam.selection",
    "encode": "pipeline",
    "evaluate": "scoring.evaluation",
    "load_model": "model",
    "measure": "objects.measuring",
    "open_dataset": "labelled.dataset",
    "outlines": "objects.measuring",
    "refine": "pipeline",
    "segment": "pipeline",
    "split_touching": "objects.measuring",
    "train": "training.run",
}

# ONNX Runtime and the hub's client report to their makers unless these are set before they are imported.
# Every process that runs any of our code passes here first, a cluster's workers too.
os.environ.update(ORT_DISABLE_TELEMETRY="1", HF_HUB_DISABLE_TELEMETRY="1")
aliases.install()


def __getattr__(name: str) -> Any:
    if name in aliases.MOVED:
        return import_module(f"segmenter.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'segmenter' has no attribute '{name}'")
    return getattr(import_module(f"segmenter.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
