"""`everyday` and `subject` beside the models that need no download: accuracy, then time and memory."""

import tempfile
from pathlib import Path

import numpy as np
from bench_accuracy import scores, show
from bench_speed import measure_command
from common import Labelled, load_split, parser, print_row
from everyday_classes import NAMES, SCORED, coco_photographs
from PIL import Image

import segmenter
from segmenter.arrays.resample import resize_image, shape_with_area
from segmenter.methods.trained import Trained
from segmenter.scoring.metrics import Scores, score, total
from segmenter.settings import ENERGIES
from segmenter.support.progress import Step

SURE = 0.8


def compare_names(photographs: list[Labelled]) -> None:
    print_row(
        "model", "energy", "right", "mean IoU", "right near outlines", "wrong and sure", "calibration error"
    )
    for name, energies in (("scene", ENERGIES[-1:]), ("everyday", ENERGIES)):
        method = Trained(model=segmenter.load_model(name))

        def one(pair: Labelled, method: Trained = method, energies: tuple = energies) -> list[Scores]:
            results = map(method.pose(pair[0]).solve, energies)
            return [score(SCORED[pair[1]], SCORED[r.indices], len(NAMES), r.confidence) for r in results]

        for energy, parts in zip(energies, zip(*Step().map(one, photographs), strict=True), strict=True):
            found = total(parts)
            right, scored = found.by_confidence[:, int(SURE * 255) + 1 :].sum(axis=1)
            print_row(
                name,
                energy,
                found.global_accuracy,
                float(found.iou_by_class[found.counts.sum(axis=1) > 0].mean()),
                float(np.divide(*found.by_distance[:, :3].sum(axis=1))),
                float((scored - right) / found.counts.sum()),
                found.calibration_error,
            )


def compare_commands(photographs: list[Labelled], folder: Path) -> None:
    """On the photograph with the most classes, which is the slowest to solve."""
    image = max(photographs, key=lambda pair: len(np.unique(pair[1])))[0]
    print_row("command", "seconds", "peak MB")
    for pixels in (image[..., 0].size, 12e6):
        picture = Image.fromarray(resize_image(image, shape_with_area(image.shape, pixels)))
        picture.save(path := folder / "photograph.jpg", quality=92)
        for model, *flags in (
            ("scene",),
            ("everyday",),
            ("subject", "--cutout"),
            ("subject", "--soft-edges"),
        ):
            measure_command(
                " ".join([f"{pixels / 1e6:.1f} megapixels,", model, *flags]), path, *flags, model=model
            )


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--only", choices=("accuracy", "speed"))
    given = options.parse_args()
    photographs = coco_photographs(given.data, "test")
    if given.only != "speed":
        compare_names(photographs)
        subject = Trained(model=segmenter.load_model("subject"))
        show("subject on ECSSD test", scores(subject, load_split(given.data / "ecssd", "test")))
    if given.only != "accuracy":
        with tempfile.TemporaryDirectory() as folder:
            compare_commands(photographs, Path(folder))


if __name__ == "__main__":
    main()
