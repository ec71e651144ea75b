"""The paper's experiments: minimum cuts of genrmf networks, and a 10^4-variable problem with regions.

    python scripts/bench_solver_paper.py [DATA] [--cap SECONDS] [--plot docs/images/solver-genrmf.png]

A method that does not prove its answer within the cap is left out of the larger sizes.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import exact_cut
import genrmf
import maxflow
import numpy as np
from bench_solver import energy, load, parser, timed
from matplotlib.figure import Figure
from min_norm import min_norm
from threadpoolctl import threadpool_limits

import solver

LOG_SIZES = range(6, 16)
# The two approximate methods must prove this gap. On integer capacities that proves the optimum.
GAP = 0.99
Times = dict[str, list[tuple[int, float]]]


def _outcome(result: solver.Result) -> tuple[float, bool]:
    return result.value, result.certified


METHODS: dict[str, Callable[[solver.Energy, float], tuple[float, bool]]] = {
    "SLG": lambda f, cap: _outcome(solver.minimize(f, time_limit=cap)),
    "SLG as published": lambda f, cap: _outcome(solver.minimize_published(f, GAP, time_limit=cap)),
    "MinNorm": lambda f, cap: min_norm(f, GAP, cap),
}


def network_energy(c: np.ndarray, arcs: np.ndarray, capacities: np.ndarray) -> solver.Energy:
    f = solver.Energy(c)
    f.add_cut(arcs, capacities, directed=True)
    return f


def network_flow(c: np.ndarray, arcs: np.ndarray, capacities: np.ndarray) -> float:
    graph = maxflow.Graph[float](len(c), len(arcs))
    nodes = graph.add_nodes(len(c))
    graph.add_edges(arcs[:, 0], arcs[:, 1], capacities, np.zeros(len(arcs)))
    graph.add_grid_tedges(nodes, np.maximum(-c, 0), np.maximum(c, 0))
    return graph.maxflow() + np.minimum(c, 0).sum()


def race(
    name: str, build: Callable[..., solver.Energy], arrays: Any, optimum: float, options: Any
) -> float | None:
    """One method's time, construction included, or None if it proved nothing."""
    (value, proved), seconds = timed(options.repeats, lambda: METHODS[name](build(*arrays), options.cap))
    if proved and abs(value - optimum) > GAP:
        raise SystemExit(f"{name} proved {value}, but the optimum is {optimum}.")
    note = "" if proved else f", unproved, {value - optimum:.3g} above the optimum"
    print(f"    {name}: {seconds:.4f} s{note}", flush=True)
    return seconds if proved else None


def networks(family: Callable[[int], genrmf.Network], options: Any) -> Times:
    times: Times = {name: [] for name in [*METHODS, "Max-flow"]}
    running = list(METHODS)
    for log_size in LOG_SIZES:
        network = family(log_size)
        nodes = len(network.c) + 2
        optimum, seconds = timed(options.repeats, network_flow, *network)
        times["Max-flow"].append((nodes, seconds))
        print(f"genrmf-{family.__name__}, {nodes} nodes\n    Max-flow: {seconds:.4f} s")
        for name in running.copy():
            if (taken := race(name, network_energy, network, optimum, options)) is None:
                running.remove(name)
            else:
                times[name].append((nodes, taken))
    return times


def regions(options: Any) -> None:
    (c, edges, d, groups, lam), _ = load(options.data, "cow-10k")
    arrays = c, edges[:0], d[:0], groups, lam  # as in the paper: no grid
    mask, seconds = timed(options.repeats, exact_cut.minimise, *arrays)
    print(f"{len(c)} variables, {len(groups)} regions\n    Max-flow: {seconds:.4f} s")
    for name in METHODS:
        race(name, energy, arrays, exact_cut.energy(*arrays, mask), options)


def tied_grid(options: Any, side: int = 60) -> None:
    """Not from the paper: the solver's worst case. Costs only at two sides, and every straight cut a tie."""
    ids = np.arange(side * side).reshape(side, side)
    right = np.c_[ids[:, :-1].ravel(), ids[:, 1:].ravel()]
    edges = np.r_[right, ids.T.ravel()[right]]
    c = np.tile(np.r_[-1e6, np.zeros(side - 2), 1e6], side)
    arrays = c, np.r_[edges, edges[:, ::-1]], np.ones(2 * len(edges))
    optimum, seconds = timed(options.repeats, network_flow, *arrays)
    print(f"tied {side} x {side} grid\n    Max-flow: {seconds:.4f} s")
    race("SLG", network_energy, arrays, optimum, options)


def plot(panels: dict[str, Times], cap: float, path: Path) -> None:
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    axes = figure.subplots(1, len(panels), sharey=True)
    for axis, (title, times) in zip(axes, panels.items(), strict=True):
        for i, (name, points) in enumerate(times.items()):
            if points:
                axis.loglog(
                    *zip(*points, strict=True), color=f"C{i}", marker="osD^"[i], markersize=4, label=name
                )
        axis.axhline(cap, color="grey", linestyle=":", label="Time cap")
        axis.set(title=title, xlabel="Nodes")
        axis.grid(alpha=0.25)
    axes[0].set_ylabel("Seconds to a proved minimum cut")
    handles = {line.get_label(): line for axis in axes for line in axis.lines}
    figure.legend(handles.values(), handles, loc="outside lower center", ncols=len(handles), frameon=False)
    figure.savefig(path, dpi=110)


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--cap", type=float, default=10, help="seconds allowed for one solve")
    arguments.add_argument("--plot", type=Path, help="where to draw the genrmf times")
    options = arguments.parse_args()
    small = network_energy(*genrmf.long(4))
    small.add_regions([range(small.n)])
    for method in METHODS.values():  # compile
        method(small, 0.1)
    solver.minimize(network_energy(*genrmf.long(8)))
    with threadpool_limits(1):
        panels = {
            f"genrmf-{family.__name__}": networks(family, options) for family in (genrmf.long, genrmf.wide)
        }
        regions(options)
        tied_grid(options)
    if options.plot:
        plot(panels, options.cap, options.plot)


if __name__ == "__main__":
    main()
