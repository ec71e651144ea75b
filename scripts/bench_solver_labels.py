"""Time expansion moves: Potts stereo against PyMaxflow's, and random logits for 21 classes.

python scripts/bench_solver_labels.py [--repeats N]
"""

import numpy as np
from bench_solver import parser, timed
from graph_problems import grid_edges
from maxflow.fastmin import aexpansion_grid
from scipy import ndimage
from skimage import data

import segmenter
import solver

N_DISPARITIES = 26
# The stride at which the pair is sampled, the side of the matching window, and the Potts weight.
STEREO = [(1, 1, 10), (1, 5, 3), (2, 1, 10), (2, 5, 3)]


def matching_costs(stride: int, window: int) -> np.ndarray:
    """H x W x K colour differences of the Middlebury motorcycle pair, cut off at 20 and averaged."""
    left, right = (view[::stride, ::stride].astype(float) for view in data.stereo_motorcycle()[:2])
    disparities = (10 + 2 * np.arange(N_DISPARITIES)) // stride
    differences = [np.abs(left - np.roll(right, shift, axis=1)).mean(axis=2) for shift in disparities]
    return ndimage.uniform_filter(np.minimum(np.stack(differences, axis=2), 20), (window, window, 1))


def potts(costs: np.ndarray, weight: float) -> solver.LabelEnergy:
    g = solver.LabelEnergy(costs.reshape(-1, costs.shape[2]))
    g.add_cut(grid_edges(*costs.shape[:2]), weight)
    return g


def expand(costs: np.ndarray, weight: float) -> solver.Expansion:
    result = solver.expand(potts(costs, weight))
    if not result.converged:
        raise SystemExit("The moves did not converge.")
    return result


def refine_noise(side: int) -> segmenter.Result:
    """The whole of `refine` on a photograph, with logits that say nothing."""
    logits = np.random.default_rng(0).normal(size=(21, side, side)).astype(np.float32)
    return segmenter.refine(data.astronaut()[:side, :side], logits)


def main() -> None:
    options = parser(__doc__).parse_args()
    expand(matching_costs(2, 1)[:60, :60], 10)  # compile
    refine_noise(200)
    print("   size window weight moves  solver s  PyMaxflow s  ratio  energy / PyMaxflow's")
    for stride, window, weight in STEREO:
        costs = matching_costs(stride, window)
        result, ours = timed(options.repeats, expand, costs, weight)
        labels, theirs = timed(options.repeats, aexpansion_grid, costs, weight * (1 - np.eye(N_DISPARITIES)))
        energy = result.value / potts(costs, weight)(labels.ravel())
        print(
            f"{costs.shape[1]}x{costs.shape[0]} {window:6} {weight:6} {result.moves:5} {ours:9.2f} "
            f"{theirs:12.2f} {theirs / ours:6.1f} {energy:21.5f}",
            flush=True,
        )
    print(f"Random logits, 21 classes, 512 x 512: {timed(options.repeats, refine_noise, 512)[1]:.1f} s")


if __name__ == "__main__":
    main()
