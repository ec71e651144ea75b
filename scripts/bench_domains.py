"""Training on about 20 images in each of seven fields, beside the forest, `probe` and `unet`.

Every method runs in a process of its own, and is timed in processor seconds. Results are kept in --work, so a
second run repeats only what is missing there.
"""

import json
import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from common import DOMAINS, load_split, network_peer, parser, print_row
from peers import Forest

import segmenter
from segmenter.io.opening import Reading
from segmenter.methods.trained import Trained
from segmenter.scoring.metrics import score, total

OURS = ("dinov2", "network", "textons")
METHODS = (*OURS, "forest", "probe", "unet")


def run_ours(folder: Path, features: str, model_file: Path) -> dict[str, float]:
    marks, start = [], time.process_time()
    model = segmenter.train(
        folder,
        features=features,
        progress=lambda _, share: marks.append((share, time.process_time() - start)),
    )
    seconds, peak = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    model.save(model_file)
    # The time left as the progress bar estimates it, over the time that was left.
    errors = [
        spent * (1 - share) / share / (seconds - spent) for share, spent in marks if 0.2 <= share <= 0.9
    ]
    figures = {
        "seconds": seconds,
        "gigabytes": peak,
        "least_estimate": min(errors),
        "most_estimate": max(errors),
    }
    scores = {"unary": [], "regions": []}
    dataset = segmenter.open_dataset(folder)
    for sample in dataset.split("test"):
        problem = Trained(model=model).load(sample.image, Reading()).pose()
        truth = dataset.truth(sample, problem.image.shape[:2])
        for energy, found in scores.items():
            result = problem.solve(energy)
            found.append(score(truth, result.indices, len(model.classes), result.confidence))
    full = total(scores["regions"])
    return figures | {
        "iou": full.mean_iou,
        "unary": total(scores["unary"]).mean_iou,
        "calibration": full.calibration_error,
    }


def run(method: str, folder: Path, work: Path) -> dict[str, float]:
    if method in OURS:
        return run_ours(folder, method, work / f"{method}.model")
    pictures, start = load_split(folder, "test"), time.process_time()
    if method == "forest":
        forest = Forest(load_split(folder, "train"))
        seconds = time.process_time() - start
        masks = [forest.predict(image) for image, _ in pictures]
    else:
        probabilities, seconds = network_peer(method, folder, work / method)
        masks = [planes.argmax(axis=0) for planes in probabilities]
    classes = len(segmenter.open_dataset(folder).classes)
    scores = total(score(truth, mask, classes) for (_, truth), mask in zip(pictures, masks, strict=True))
    return {"iou": scores.mean_iou, "seconds": seconds}


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--work", type=Path, required=True, help="a folder for the models and results")
    options.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    options.add_argument("--sets", nargs="+", default=DOMAINS, help="ours can also learn water")
    given = options.parse_args()
    files = {
        (name, method): given.work / name / f"{method}.json"
        for name in given.sets
        for method in given.methods
    }
    for (name, method), file in files.items():
        file.parent.mkdir(parents=True, exist_ok=True)
        if len(files) == 1 and not file.exists():
            file.write_text(json.dumps(run(method, given.data / "domains" / name, file.parent)))
        elif not file.exists():
            one = ["--data", given.data, "--work", given.work, "--sets", name, "--methods", method]
            subprocess.run([sys.executable, __file__, *one], check=True, stdout=subprocess.DEVNULL)
    results = {key: json.loads(file.read_text()) for key, file in files.items()}
    columns = [(method, figure) for method in given.methods for figure in results[given.sets[0], method]]
    table = np.array([[results[name, method][figure] for method, figure in columns] for name in given.sets])
    print_row("", *(" ".join(column) for column in columns))
    for name, row in (
        *zip(given.sets, table, strict=True),
        ("mean", table.mean(0)),
        ("median", np.median(table, 0)),
    ):
        print_row(name, *row.tolist())


if __name__ == "__main__":
    main()
