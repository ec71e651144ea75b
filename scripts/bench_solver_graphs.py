"""Time the solver against two max-flow libraries on plain graph cuts, from arrays to a proved optimum.

python scripts/bench_solver_graphs.py [DATA] [--repeats N]
"""

from collections.abc import Iterator
from pathlib import Path

import genrmf
import graph_problems
import numpy as np
from bench_solver import agree, data_file, parser, proved, timed
from flow_peers import boykov_kolmogorov, push_relabel
from graph_problems import Graph
from PIL import Image

import solver

STROKES = [("llama", "sparse"), ("124084", "sparse"), ("sheep", "sparse"), ("flower", "dense")]


def problems(data: Path | None) -> Iterator[tuple[str, Graph]]:
    for name, kind in STROKES:
        image = np.array(Image.open(data_file(data, f"grabcut/images/{name}.jpg")))
        marks = np.array(Image.open(data_file(data, f"grabcut/scribbles-{kind}/{name}.png")))
        yield f"strokes, {name}", graph_problems.strokes(image, marks)
    for weight in (3, 1, 0.3):
        yield f"noise, edges of {weight}", graph_problems.noise(512, weight)
    yield "ties", graph_problems.ties(100)
    yield "ball", graph_problems.ball(96)
    for family in (genrmf.long, genrmf.wide):
        for log_nodes in (10, 12, 14):
            yield f"genrmf-{family.__name__}", Graph(*family(log_nodes), directed=True)


def solve(graph: Graph) -> solver.Result:
    return proved(graph.energy())


def main() -> None:
    options = parser(__doc__).parse_args()
    solve(graph_problems.ties(30))  # compile
    print(f"{'problem':20} variables   SLG + flow iterations  solver s  over BK  over push-relabel")
    ratios: dict[str, list[list[float]]] = {"grids": [], "genrmf": []}
    for name, graph in problems(options.data):
        result, ours = timed(options.repeats, solve, graph)
        row = []
        for peer in (boykov_kolmogorov, push_relabel):
            value, theirs = timed(options.repeats, peer, graph)
            agree(result.value, value, scale=1e-3 * np.abs(graph.c).sum())
            row.append(theirs / ours)
        ratios["genrmf" if graph.directed else "grids"].append(row)
        steps = f"{result.iterations - result.flow_iterations} + {result.flow_iterations}"
        print(f"{name:20} {len(graph.c):9} {steps:>23} {ours:9.4f} {row[0]:8.2f} {row[1]:18.2f}", flush=True)
    for name, rows in (*ratios.items(), ("all", ratios["grids"] + ratios["genrmf"])):
        mean, least = np.exp(np.log(rows).mean(axis=0)).round(2), np.min(rows, axis=0).round(2)
        print(f"{name}: geometric means {mean}, least {least}")


if __name__ == "__main__":
    main()
