"""Whether `scene` names the subjects of photographs from outside MSRC, and is unsure of unknown ones."""

import numpy as np
from common import parser, print_row
from scene_data import OTHER, PERSON, subjects

import segmenter
from segmenter.labelled.dataset import Sample
from segmenter.support.progress import Step


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--split", default="test")
    options.add_argument("--model", default="scene")
    given = options.parse_args()
    dataset, named, model = (
        segmenter.open_dataset(given.data / "ecssd"),
        subjects(),
        segmenter.load_model(given.model),
    )
    names = np.array(["person" if label.name in PERSON else label.name for label in model.classes])

    def judge(sample: Sample) -> tuple[str, str, float, float]:
        """The subject, the commonest name on it, its mean confidence, and that name's IoU with it."""
        image, mask = dataset.load(sample)
        result, subject = segmenter.segment(image, model), mask == 1
        counts = np.bincount(result.indices[subject], minlength=len(names))
        name = max(names, key=lambda name: counts[names == name].sum())
        found = (names == name)[result.indices]
        iou = (found & subject).sum() / (found | subject).sum()
        return named[sample.image.stem], name, float(result.confidence[subject].mean()), float(iou)

    rows = Step().map(judge, [sample for sample in dataset.split(given.split) if sample.image.stem in named])
    print_row("subjects", "images", "named rightly", "mean confidence", "IoU")
    for title, known in (("known", True), ("unknown", False)):
        part = [row for row in rows if (row[0] != OTHER) == known]
        right = sum(row[0] == row[1] for row in part)
        print_row(title, len(part), right, *np.mean([row[2:] for row in part], axis=0).tolist())
    print("Wrong:", ", ".join(f"{row[0]} as {row[1]}" for row in rows if row[0] not in (OTHER, row[1])))


if __name__ == "__main__":
    main()
