"""Minimum cuts by two max-flow libraries, from the arrays of a `Graph` to the minimum of its energy."""

import maxflow
import numpy as np
from graph_problems import Graph
from ortools.graph.python import max_flow


def boykov_kolmogorov(graph: Graph) -> float:
    """PyMaxflow."""
    c, edges, weights, directed = graph
    network = maxflow.Graph[float](len(c), len(edges))
    nodes = network.add_nodes(len(c))
    network.add_edges(edges[:, 0], edges[:, 1], weights, np.zeros(len(edges)) if directed else weights)
    network.add_grid_tedges(nodes, np.maximum(-c, 0), np.maximum(c, 0))
    flow = network.maxflow()
    network.get_grid_segments(nodes)
    return flow + np.minimum(c, 0).sum()


def push_relabel(graph: Graph) -> float:
    """OR-Tools. It takes integers, so capacities are scaled to a total of 2^60 and rounded."""
    c, edges, weights, directed = graph
    source, sink = len(c), len(c) + 1
    scale = 2.0 ** np.floor(60 - np.log2(np.abs(c).sum() + 2 * weights.sum()))
    network = max_flow.SimpleMaxFlow()

    def add(tails: np.ndarray, heads: np.ndarray, capacities: np.ndarray) -> None:
        network.add_arcs_with_capacity(tails, heads, np.rint(scale * capacities).astype(np.int64))

    add(edges[:, 0], edges[:, 1], weights)
    if not directed:
        add(edges[:, 1], edges[:, 0], weights)
    gains, costs = np.flatnonzero(c < 0), np.flatnonzero(c > 0)
    add(np.full(len(gains), source), gains, -c[gains])
    add(costs, np.full(len(costs), sink), c[costs])
    if network.solve(source, sink) != network.OPTIMAL:
        raise SystemExit("OR-Tools found no maximum flow.")
    network.get_source_side_min_cut()
    return network.optimal_flow() / scale + np.minimum(c, 0).sum()
