"""The paper's experiments: minimum cuts of genrmf networks, and a 10^4-variable problem with regions.

    python scripts/bench_solver_paper.py [DATA] [--cap SECONDS] [--plot docs/images/solver-genrmf.png]

A method that does not prove its answer within the cap is left out of the larger sizes.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import exact_cut
import genrmf
from bench_solver import energy, load, parser, timed
from flow_peers import boykov_kolmogorov, push_relabel
from graph_problems import Graph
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
    "minimize": lambda f, cap: _outcome(solver.minimize(f, time_limit=cap)),
    "SLG as published": lambda f, cap: _outcome(solver.minimize_published(f, GAP, time_limit=cap)),
    "MinNorm": lambda f, cap: min_norm(f, GAP, cap),
}
PEERS = {"Boykov-Kolmogorov": boykov_kolmogorov, "Push-relabel": push_relabel}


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
    times: Times = {name: [] for name in [*METHODS, *PEERS]}
    running = list(METHODS)
    for log_size in LOG_SIZES:
        network = Graph(*family(log_size), directed=True)
        nodes = len(network.c) + 2
        print(f"genrmf-{family.__name__}, {nodes} nodes")
        for name, peer in PEERS.items():
            optimum, seconds = timed(options.repeats, peer, network)
            times[name].append((nodes, seconds))
            print(f"    {name}: {seconds:.4f} s")
        for name in running.copy():
            if (taken := race(name, Graph.energy, [network], optimum, options)) is None:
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


def plot(panels: dict[str, Times], cap: float, path: Path) -> None:
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    axes = figure.subplots(1, len(panels), sharey=True)
    for axis, (title, times) in zip(axes, panels.items(), strict=True):
        for i, (name, points) in enumerate(times.items()):
            if points:
                axis.loglog(
                    *zip(*points, strict=True), color=f"C{i}", marker="osD^v"[i], markersize=4, label=name
                )
        axis.axhline(cap, color="grey", linestyle=":", label="Time cap")
        axis.set(title=title, xlabel="Nodes")
        axis.grid(alpha=0.25)
    axes[0].set_ylabel("Seconds to a proved minimum cut")
    handles = {line.get_label(): line for axis in axes for line in axis.lines}
    figure.legend(handles.values(), handles, loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(path, dpi=110)


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--cap", type=float, default=10, help="seconds allowed for one solve")
    arguments.add_argument("--plot", type=Path, help="where to draw the genrmf times")
    options = arguments.parse_args()
    small = Graph(*genrmf.long(4), directed=True).energy()
    small.add_regions([range(small.n)])
    for method in METHODS.values():  # compile
        method(small, 0.1)
    solver.minimize(Graph(*genrmf.long(8), directed=True).energy())
    with threadpool_limits(1):
        panels = {
            f"genrmf-{family.__name__}": networks(family, options) for family in (genrmf.long, genrmf.wide)
        }
        regions(options)
    if options.plot:
        plot(panels, options.cap, options.plot)


if __name__ == "__main__":
    main()
