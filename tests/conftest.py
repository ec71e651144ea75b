import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image


@pytest.fixture(scope="session")
def data():
    """The folder of real data; tests that ask for it skip without one."""
    folder = os.environ.get("SEGMENTER_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("SEGMENTER_DATA does not name a folder")
    return Path(folder).resolve()


def download(fetch):
    """Without a connection the test skips, except in CI."""
    from segmenter.errors import WeightsError

    try:
        fetch()
    except WeightsError as error:
        if os.environ.get("CI") or "cannot be downloaded" not in str(error):
            raise
        pytest.skip(str(error))


@pytest.fixture(scope="session")
def weights():
    """Downloads the weights of the classifier's networks."""
    from segmenter.classifier.network.banks import DINOV2

    download(DINOV2.load)


@pytest.fixture(scope="session")
def sam_weights():
    """Downloads SAM's weights."""
    from segmenter.backbones.sam import BACKBONE

    download(BACKBONE.weights.fetch)


class Drawings:
    """Small pictures whose right answer is known: an orange disc (1) and a green bar (2) on blue (0)."""

    colours = np.array([[60, 90, 200], [240, 150, 40], [40, 170, 70]])

    @classmethod
    def make(cls, seed=0, shape=(48, 64), bar=True):
        rng = np.random.default_rng(seed)
        y, x = np.indices(shape) / np.array(shape)[:, None, None]
        truth = (np.hypot(y - rng.uniform(0.35, 0.45), x - rng.uniform(0.35, 0.65)) < 0.22).astype(np.int16)
        if bar:
            truth[y > rng.uniform(0.75, 0.85)] = 2
        image = cls.colours[truth] + rng.normal(0, 6, (*shape, 3))
        return image.clip(0, 255).astype(np.uint8), truth

    @classmethod
    def write_dataset(cls, folder, count=6, numbers=(0, 3, 7), **options):
        """Images and grey masks in parallel folders, with `numbers` as the class numbers."""
        for kind in ("images", "masks"):
            (folder / kind).mkdir(parents=True)
        for seed in range(count):
            image, truth = cls.make(seed, **options)
            Image.fromarray(image).save(folder / f"images/{seed}.png")
            Image.fromarray(np.array(numbers, np.uint16)[truth]).save(folder / f"masks/{seed}.png")
        return folder

    @staticmethod
    def iou(found, truth):
        return (found & truth).sum() / (found | truth).sum()


@pytest.fixture(scope="session")
def drawings():
    return Drawings


@pytest.fixture(scope="session")
def tiny_model():
    """The path of a format 1 model, trained on `Drawings` with the class numbers 0, 3 and 7."""
    return Path(__file__).parent / "fixtures/format-1.model"


@pytest.fixture
def cli(capsys):
    """Run `segment` in this process. Gives the exit code and the lines of standard output and error.

    The notice that DINOv2 cannot be had is left out, unless `fallback` is set.
    """
    from segmenter.cli import main
    from segmenter.support.compiling import MESSAGE

    def run(*words, fallback=False):
        code = main([str(word) for word in words])
        out, err = capsys.readouterr()
        passed_over = (MESSAGE,) if fallback else (MESSAGE, "Using --features network", "Using --model")
        return code, out.splitlines(), [line for line in err.splitlines() if not line.startswith(passed_over)]

    return run


@pytest.fixture
def copy_case(tmp_path):
    """Gives a copy of a folder in fixtures/cases."""
    return lambda name: shutil.copytree(Path(__file__).parent / "fixtures/cases" / name, tmp_path / name)
