"""Learnt objects on the test splits of four sets, beside `--split-touching` and a U-Net."""

import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from common import one_core, parser, print_row

import segmenter
from segmenter.labelled.dataset import Dataset
from segmenter.labelled.objects import object_truth
from segmenter.objects.matching import Matching
from segmenter.objects.scores import ObjectScores

SETS = ("monuseg", "usiigaci", "leaves", "dsb_nuclei")


def open_set(data: Path, name: str, work: Path) -> Dataset:
    if name != "dsb_nuclei":
        return segmenter.open_dataset(data / "objects" / name)
    for split in ("train", "test"):
        if not (folder := work / name / split).exists():
            folder.mkdir(parents=True)
            (folder / "images").symlink_to((data / "domains" / name / split / "images").absolute())
            (folder / "masks").symlink_to((data / "nuclei_objects" / split).absolute())
    return segmenter.open_dataset(work / name)


def pictures(dataset: Dataset, split: str) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each image as the model reads it, with its objects."""
    samples = dataset.split(split)
    images = [next(dataset.labelled_pages(sample))[0] for sample in samples]
    return [
        (image, object_truth(dataset, sample, image.shape[:2], False).numbers)
        for image, sample in zip(images, samples, strict=True)
    ]


def print_scores(name: str, method: str, found: list, tests: list, seconds: object = "", sure=None) -> None:
    scores = [
        ObjectScores.of(Matching.of(own, truth), sure and sure[n])
        for n, (own, (_, truth)) in enumerate(zip(found, tests, strict=True))
    ]
    figures = sum(scores[1:], scores[0]).summary()
    keys = "object_f1", "object_f1_75", "panoptic_quality", "count_error", "object_calibration_error"
    print_row(name, method, *(figures[key] or "" for key in keys), seconds)


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--sets", nargs="+", default=SETS, choices=SETS)
    options.add_argument("--work", type=Path, help="keeps the models, so that a second run does not train")
    options.add_argument("--peer", action="store_true", help="train the U-Net as long; needs PyTorch")
    options.add_argument("--borders", action="store_true", help="move the borders by other methods")
    arguments = options.parse_args()
    print_row("Set", "Method", "F1 at 0.5", "F1 at 0.75", "PQ", "Count error", "Calibration error", "Seconds")
    with tempfile.TemporaryDirectory() as temporary, one_core():
        work = arguments.work or Path(temporary)
        work.mkdir(exist_ok=True)
        for name in arguments.sets:
            dataset, path = open_set(arguments.data, name, work), work / f"{name}.model"
            if not path.exists():
                start, model = time.process_time(), segmenter.train(dataset)
                replace(model, about=model.about | {"seconds": round(time.process_time() - start)}).save(path)
            model = segmenter.load_model(path)
            dataset, seconds = replace(dataset, scaling=model.scaling), model.about["seconds"]
            tests = pictures(dataset, "test")
            results = [segmenter.segment(sample.image, model) for sample in dataset.split("test")]
            sure = [result.object_confidence for result in results]
            print_scores(name, "Learnt objects", [result.objects for result in results], tests, seconds, sure)
            print_scores(name, "`--split-touching`", list(map(segmenter.split_touching, results)), tests)
            if arguments.borders:
                from object_borders import other_borders

                moved = [
                    other_borders(model, image, own) for (image, _), own in zip(tests, results, strict=True)
                ]
                for method in moved[0]:
                    print_scores(name, method, [own[method] for own in moved], tests)
            if arguments.peer:
                from object_peer import fit_peer

                find = fit_peer(pictures(dataset, "train"), model.objects.zoom, model.objects.small, seconds)
                print_scores(name, "U-Net", [find(image) for image, _ in tests], tests, seconds)


if __name__ == "__main__":
    main()
