"""Time the solver against max-flow on the six problems in DATA/dsfm, from arrays to a proved optimum.

python scripts/bench_solver.py [DATA] [--repeats N] [--no-regions]
"""

import argparse
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import exact_cut
import numpy as np

import solver

T = TypeVar("T")
PROBLEMS = ["cow-10k", "cow-40k", "car-68k", "dog-68k", "octopus-500", "plant-200"]


def parser(description: str | None) -> argparse.ArgumentParser:
    """The arguments that the solver's benchmarks share."""
    made = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    made.add_argument(
        "data",
        nargs="?",
        type=Path,
        default=os.environ.get("SEGMENTER_DATA"),
        help="default: $SEGMENTER_DATA",
    )
    made.add_argument("--repeats", type=int, default=3, help="the best of this many runs counts")
    return made


def data_file(data: Path | None, name: str) -> Path:
    if data is None or not (data / name).is_file():
        raise SystemExit(f"Give a data folder that holds {name}, or set SEGMENTER_DATA to one.")
    return data / name


def load(data: Path | None, name: str) -> tuple[exact_cut.Problem, float]:
    """The arrays of a problem in DATA/dsfm, and its known optimum."""
    return exact_cut.load(data_file(data, f"dsfm/{name}.npz"))


def timed(repeats: int, job: Callable[..., T], *arguments: Any) -> tuple[T, float]:
    """The result of a job, and its least processor time. Jobs that take seconds are not repeated."""
    best = np.inf
    for _ in range(max(repeats, 1)):
        began = time.process_time()
        result = job(*arguments)
        best = min(best, time.process_time() - began)
        if best > 2:
            break
    return result, best


def energy(c: np.ndarray, edges: np.ndarray, d: np.ndarray, regions: Any, lam: np.ndarray) -> solver.Energy:
    f = solver.Energy(c)
    f.add_cut(edges, d)
    f.add_regions(regions, lam)
    return f


def solve(*arrays: Any) -> solver.Result:
    return proved(energy(*arrays))


def proved(f: solver.Energy) -> solver.Result:
    result = solver.minimize(f)
    if not result.certified:
        raise SystemExit(f"The solve ended unproved: {result.reason}.")
    return result


def agree(value: float, expected: float, scale: float = 0.0) -> None:
    """A time counts only if the answer is right."""
    if abs(value - expected) > 1e-9 * max(abs(expected), scale):
        raise SystemExit(f"Wrong optimum: {value!r} instead of {expected!r}.")


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--no-regions", action="store_true", help="leave plain graph cuts")
    options = arguments.parse_args()
    print(f"{'problem':12} {'variables':>9} {'iterations':>10} solver s max-flow s  ratio")
    ratios = []
    for name in PROBLEMS:
        arrays, optimum = load(options.data, name)
        if options.no_regions:
            arrays = (*arrays[:3], [], np.zeros(0))
        solve(*arrays)  # compile
        result, ours = timed(options.repeats, solve, *arrays)
        mask, theirs = timed(options.repeats, exact_cut.minimise, *arrays)
        agree(result.value, exact_cut.energy(*arrays, mask))
        if not options.no_regions:
            agree(result.value, optimum)
        ratios.append(theirs / ours)
        print(f"{name:12} {len(mask):9} {result.iterations:10} {ours:8.4f} {theirs:10.3f} {ratios[-1]:6.1f}")
    print(f"geometric mean {np.exp(np.log(ratios).mean()):.1f}, least {min(ratios):.1f}")


if __name__ == "__main__":
    main()
