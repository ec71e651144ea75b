import json
import shutil

import numpy as np
import pytest
from PIL import Image

from segmenter.labelled.dataset import open_dataset


class Folder:
    """Writes small datasets. A mask is a row of equally wide stripes, one for each value."""

    shape = (24, 48)

    def __init__(self, root):
        self.root = root

    def path(self, name):
        path = self.root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def stripes(self, *values, dtype=np.uint8):
        row = np.array(values, dtype)[np.arange(self.shape[1]) * len(values) // self.shape[1]]
        return np.repeat(row[None], self.shape[0], axis=0)

    def save(self, name, array, palette=None, **options):
        image = array if isinstance(array, Image.Image) else Image.fromarray(array)
        if palette is not None:
            image.putpalette(np.array(palette, np.uint8).tobytes())
        image.save(self.path(name), **options)
        return self.root / name

    def photo(self, name, shape=None, orientation=1):
        """Noise, stored at `shape`."""
        exif = Image.Exif()
        exif[0x0112] = orientation
        pixels = np.random.default_rng(0).integers(0, 256, (*(shape or self.shape), 3), np.uint8)
        return self.save(name, pixels, **({"exif": exif} if orientation != 1 else {}))

    def write(self, name, content, encoding="utf-8"):
        self.path(name).write_bytes(
            (content if isinstance(content, str) else json.dumps(content)).encode(encoding)
        )
        return self.root / name

    def masks(self, *arrays, suffix=".png", **options):
        """`images/N.jpg` and `masks/N.png` for each array."""
        for number, array in enumerate(arrays):
            self.photo(f"images/{number}.jpg", array.shape[:2])
            self.save(f"masks/{number}{suffix}", array, **options)

    def open(self, **options):
        return open_dataset(self.root, **options)

    def numbers(self, dataset, position=0):
        """The truth of a sample as class numbers, with -1 where it is ignored."""
        _, truth = dataset.load(dataset.split("all")[position])
        return np.array([label.number for label in dataset.classes] + [-1])[truth]

    def reads_as(self, dataset, *numbers, position=0):
        return np.array_equal(self.numbers(dataset, position), self.stripes(*numbers, dtype=int))

    @staticmethod
    def names(dataset):
        return {label.number: label.name for label in dataset.classes}

    @staticmethod
    def text(dataset):
        return "\n".join(dataset.describe())


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path / "set")


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("chromium is not on PATH")
    quiet = ["gpu", "quic", "background-networking", "component-update", "sync"]
    with api.sync_playwright() as playwright:
        flags = ["--no-first-run", *(f"--disable-{name}" for name in quiet)]
        yield playwright.chromium.launch(executable_path=chromium, args=flags)
