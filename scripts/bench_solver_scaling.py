"""Time and peak memory of the solver from 10^4 to 4 x 10^6 variables, with max-flow on the smaller sizes.

python scripts/bench_solver_scaling.py [DATA] [--peer-limit VARIABLES]
"""

import tracemalloc

import exact_cut
import numpy as np
from bench_solver import agree, parser, solve, timed
from graph_problems import grid_edges
from scipy import ndimage

import solver

SIDES = [100, 200, 500, 1000, 2000]
REGION_SIDE = 20


def scene(side: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, solver.Groups, np.ndarray]:
    """Random blobs of one size, whatever the side: noisy costs, a contrast grid, and regions three deep."""
    rng = np.random.default_rng(side)

    def field(sigma: float) -> np.ndarray:
        noise = ndimage.gaussian_filter(rng.normal(size=(side, side)), sigma).ravel()
        return noise / noise.std()

    shape = field(12)
    shade = (shape > 0) + 0.25 * field(1)
    ids = np.arange(side * side, dtype=np.int32).reshape(side, side)
    edges = grid_edges(side, side).astype(np.int32)
    contrast = (shade[edges[:, 0]] - shade[edges[:, 1]]) ** 2
    rows, columns = np.divmod(ids.ravel(), side)
    members, sizes = [], []
    for dy, dx in rng.integers(0, REGION_SIDE, (3, 2)):
        tile = (rows + dy) // REGION_SIDE * side + (columns + dx) // REGION_SIDE
        region = 2 * tile + (shade > 0.5)
        members.append(np.argsort(region, kind="stable").astype(np.int32))
        sizes.append(np.unique(region, return_counts=True)[1])
    size = np.concatenate(sizes)
    regions = solver.Groups(np.concatenate(members), np.r_[0, np.cumsum(size)])
    return (
        2 * shape + field(4) + field(0),
        edges,
        3 * np.exp(-contrast / (2 * contrast.mean())),
        regions,
        2 / size,
    )


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument(
        "--peer-limit", type=int, default=1_000_000, help="the most variables for max-flow"
    )
    options = arguments.parse_args()
    solve(*scene(SIDES[0]))  # compile
    print("variables iterations solver s  us/variable  bytes/variable  max-flow s  ratio")
    for side in SIDES:
        arrays, n = scene(side), side * side
        # Every size gets the same number of runs, or the best of several would favour the small ones.
        result, ours = min((timed(1, solve, *arrays) for _ in range(options.repeats)), key=lambda run: run[1])
        tracemalloc.start()
        solve(*arrays)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        line = f"{n:9} {result.iterations:10} {ours:8.3f} {1e6 * ours / n:12.2f} {peak / n:15.0f}"
        if n <= options.peer_limit:
            listed = (*arrays[:3], list(arrays[3]), arrays[4])
            mask, theirs = timed(options.repeats, exact_cut.minimise, *listed)
            agree(result.value, exact_cut.energy(*listed, mask))
            line += f" {theirs:11.3f} {theirs / ours:6.1f}"
        print(line, flush=True)


if __name__ == "__main__":
    main()
