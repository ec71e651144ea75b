import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from segmenter.errors import SegmenterError


def test_description(folder):
    folder.masks(folder.stripes(0, 0, 4, 255), folder.stripes(0, 4))
    folder.write("classes.csv", "id,name\n0,soil\n4,leaf\n5,weed")
    calls = []
    assert folder.open(progress=lambda *call: calls.append(call)).describe() == [
        "Layout: images in images/ with masks in masks/",
        "Pairs: 2 (2 train)",
        "Classes: 3",
        "    0  soil   50.0%  value 0",
        "    4  leaf   37.5%  value 4",
        "    5  weed    0.0%  in no mask",
        "Ignored: 12.5%, value 255 (the usual mark of unlabelled pixels; --ignore none makes it a class)",
        "Masks hold grey values",
        "Class file: classes.csv",
    ]
    assert calls == [(1, 2), (2, 2)]


def test_validation_is_seeded_and_leaves_every_class_in_training(folder):
    folder.masks(*[folder.stripes(0, 1)] * 8, folder.stripes(0, 2), folder.stripes(0, 3))
    dataset = folder.open(seed=3)
    chosen = [
        [sample.image.stem for sample in dataset.with_validation(seed).split("validation")]
        for seed in range(20)
    ]
    assert all(len(names) == 2 and not {"8", "9"} & set(names) for names in chosen)
    assert len(set(map(tuple, chosen))) > 5
    carved = dataset.with_validation()
    assert [sample.image.stem for sample in carved.splits["val"]] == chosen[3]
    assert len(carved.splits["train"]) == 8 and set(carved.split("all")) == set(dataset.split("all"))
    assert "made from 2 of 10 images (seed 3)" in folder.text(carved)
    assert carved.with_validation(4) is carved


@pytest.mark.parametrize(("count", "sizes"), [(1, [1]), (2, [1, 1]), (3, [2, 1])])
def test_validation_of_tiny_datasets(folder, count, sizes):
    folder.masks(*[folder.stripes(0, 1)] * count)
    assert [len(samples) for samples in folder.open().with_validation(0).splits.values()] == sizes


def test_unknown_split_names_the_others(folder):
    folder.masks(folder.stripes(0, 1))
    with pytest.raises(SegmenterError, match="no 'test' split; choose from train, all"):
        folder.open().split("test")


def test_loading_from_threads_after_pickling(folder):
    folder.masks(*(folder.stripes(0, number) for number in (3, 5, 9)))
    dataset = pickle.loads(pickle.dumps(folder.open()))
    with ThreadPoolExecutor(3) as pool:
        loaded = list(pool.map(dataset.load, dataset.split("all") * 4))
    assert [truth.max() for _, truth in loaded] == [1, 2, 3] * 4
    image, truth = loaded[0]
    assert (image.shape, image.dtype, truth.shape, truth.dtype) == ((24, 48, 3), np.uint8, (24, 48), np.int16)


@pytest.mark.parametrize("name", ["images/0.jpg", "masks/0.png"])
def test_unreadable_file_is_named(folder, name):
    folder.masks(folder.stripes(0, 1))
    folder.write(name, "")
    with pytest.raises(SegmenterError, match=f"{name}: the file is empty"):
        folder.open()


def test_pixel_limit(folder):
    folder.masks(folder.stripes(0, 1))
    with pytest.raises(SegmenterError, match="--max-megapixels"):
        folder.open(max_pixels=100)
