"""The bundled models' figures: the three energies, and confidence beside the classifier's own probability."""

from pathlib import Path

import numpy as np
from common import Labelled, load_split, parser, print_row

from segmenter import load_model, open_dataset
from segmenter.arrays.resample import resize_planes
from segmenter.methods.trained import Trained
from segmenter.scoring.metrics import Scores, score, total
from segmenter.settings import ENERGIES
from segmenter.support.progress import Step

GRID_WEIGHTS = (24, 48, 96, 192)


def scores(
    method: Trained, pictures: list[Labelled], energies: tuple[str, ...] = ENERGIES
) -> dict[str, Scores]:
    """By energy; and as "own", the last energy's labels with the classifier's probability as confidence."""
    classes = len(method.classes)

    def one(picture: Labelled) -> list[Scores]:
        image, truth = picture
        problem = method.pose(image)
        results = [problem.solve(energy) for energy in energies]
        last = results[-1].indices
        own = np.take_along_axis(
            resize_planes(problem.belief.probabilities, truth.shape), last[None], axis=0
        )[0]
        return [
            *(score(truth, r.indices, classes, r.confidence) for r in results),
            score(truth, last, classes, own),
        ]

    return dict(
        zip((*energies, "own"), map(total, zip(*Step().map(one, pictures), strict=True)), strict=True)
    )


def show(title: str, found: dict[str, Scores]) -> None:
    print(f"\n{title}")
    two = len(found["own"].counts) == 2
    figures = (
        ["object_iou", "object_boundary_iou"]
        if two
        else ["global_accuracy", "class_accuracy", "mean_iou", "boundary_iou"]
    )
    figures += ["calibration_error", "auroc"]
    print_row("", *figures)
    for name, counts in found.items():
        print_row(name, *(getattr(counts, figure) for figure in figures))


def accurate_masks(folder: Path, split: str) -> list[Labelled]:
    """Those of MSRC's pixel-accurate masks whose images are in the split."""
    dataset = open_dataset(
        images=folder / "Images",
        masks=folder / "SegmentationsGTHighQuality",
        known=load_model("scene").classes,
    )
    names = {sample.image.name for sample in open_dataset(folder).split(split)}
    return [dataset.load(sample) for sample in dataset.split("all") if sample.image.name in names]


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--split", default="test")
    arguments = options.parse_args()
    data, split = arguments.data, arguments.split

    scene = Trained(model=load_model("scene"))
    show(f"scene on MSRC {split}", scores(scene, load_split(data / "msrc", split)))
    accurate = accurate_masks(data / "msrc", split)
    show(f"scene on the {len(accurate)} accurate masks of MSRC {split}", scores(scene, accurate))

    model, pictures = load_model("foreground"), load_split(data / "ecssd", split)
    show(f"foreground on ECSSD {split}", scores(Trained(model=model), pictures))
    validation = load_split(data / "ecssd", "val")

    def merit(method: Trained) -> float:
        found = scores(method, validation, ("pairwise",))["pairwise"]
        return found.object_iou + found.object_boundary_iou

    best = max((Trained(model=model, changes={"grid_weight": weight}) for weight in GRID_WEIGHTS), key=merit)
    show(
        f"the grid alone, tuned for that on validation: {best.changes}", scores(best, pictures, ("pairwise",))
    )


if __name__ == "__main__":
    main()
