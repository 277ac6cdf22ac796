"""The heaviest edges with degrees between two limits, in any graph."""

import math

import numpy as np

from .._arrays import Floats, Ints, Mask
from .._graph import Graph, changed, trusted_graph
from .._passes import marked_weight
from .._prices._sweep import excess
from .._prices.problem import ROUNDING
from .._result import Optimum
from .._runtime.resources import require_memory
from . import _passes, infeasible
from .clock import Clock, OutOfTime
from .grid import Grid, Wides, grid_for
from .odd_cycles import whole_edges
from .two_sided import TwoSided

BYTES_PER_ARC = 24
BYTES_PER_DOUBLED_ARC = 72
ADVICE = "use method='auto' without a least degree"


def sides_of(graph: Graph) -> Mask | None:
    """0 or 1 for each vertex of a bipartite graph."""
    p = graph.n_left
    if p is not None and 0 <= p <= graph.n_vertices:
        left, right = np.split(graph.indices, [graph.indptr[p]])
        if left.min(initial=p) >= p and right.max(initial=-1) < p:
            return (np.arange(graph.n_vertices) >= p).view(np.uint8)
    return _passes.sides_of(graph)


def heaviest(
    graph: Graph,
    least: Ints,
    most: Ints,
    clock: Clock,
    n_threads: int,
    lam: float = 0.0,
    largest: bool = False,
) -> Optimum:
    """The optimum with `lam` for each edge or, with `largest`, the heaviest of the largest.

    When time runs out, the edges so far are completed with no regard to their weights.
    """
    for v in np.flatnonzero(least > np.minimum(most, graph.degrees))[:1]:
        raise infeasible.shortage(graph, least, most, np.array([v], np.int32))
    if graph.n_edges == 0:
        return Optimum(np.zeros(0, np.uint8), 0.0)
    n_edges = int(np.minimum(most, graph.degrees).sum()) // 2
    grid = grid_for(graph.weights, n_edges, lam, largest, n_threads)
    relaxation = _Relaxation(graph, least, most)
    try:
        weights = grid.wide(relaxation.sided.graph.weights, grid.reward)
        relaxation.sided.solve(graph, grid, weights, clock)
        return Optimum(relaxation.finish(weights, clock), grid.error)
    except OutOfTime:
        prices = _passes.off_grid(relaxation.sided.paths.prices, grid.unit)
    clock.deadline = math.inf
    weights = grid.wide(np.zeros(len(weights)), grid.reward * largest)
    relaxation.sided.start(weights, relaxation.sided.paths.chosen)
    relaxation.sided.paths.solve(clock.watch("shortest paths", len(prices)))
    mask = relaxation.finish(weights, clock)
    prices = prices.reshape(-1, graph.n_vertices).mean(axis=0)
    return Optimum(mask, _slack(graph, least, most, mask, prices, grid, largest), is_late=True)


class _Relaxation:
    """A bipartite graph is its own linear relaxation. That of any other is its double cover."""

    def __init__(self, graph: Graph, least: Ints, most: Ints) -> None:
        # Above the degree, `most` is no limit, and the vertex's price stays at 0 or below.
        most = np.where(most >= graph.degrees, graph.degrees + 1, most)
        self.graph, self.least, self.most = graph, least, most
        job = f"an exact solve of {graph.n_edges:,} edges"
        n, n_arcs = graph.n_vertices, len(graph.indices)
        if (sides := sides_of(graph)) is not None:
            require_memory(BYTES_PER_ARC * n_arcs, job, ADVICE)
            for side in (sides == 0, sides == 1):
                if least[side].sum() > np.minimum(most, graph.degrees)[~side].sum():
                    needy = np.flatnonzero(side & (least > 0)).astype(np.int32)
                    raise infeasible.shortage(graph, least, most, needy)
            self.sided = TwoSided(graph, least, most, sides)
            return
        require_memory(BYTES_PER_DOUBLED_ARC * n_arcs, job, ADVICE)
        cover = trusted_graph(
            np.concatenate([graph.indptr[:-1], graph.indptr + n_arcs]),
            np.concatenate([graph.indices + np.int32(n), graph.indices]),
            np.tile(graph.weights, 2),
        )
        sides = np.repeat(np.array([0, 1], np.uint8), n)
        self.sided = TwoSided(cover, np.tile(least, 2), np.tile(most, 2), sides)

    def finish(self, weights: Wides, clock: Clock) -> Mask:
        """Whole edges from the solved relaxation."""
        graph, least, most, paths = self.graph, self.least, self.most, self.sided.paths
        if (short := paths.shortage()) is not None:
            raise infeasible.shortage(graph, least, most, short % graph.n_vertices)
        if self.sided.graph is graph:
            return paths.chosen
        return whole_edges(graph, weights, least, most, paths, clock)


def _slack(
    graph: Graph, least: Ints, most: Ints, mask: Mask, prices: Floats, grid: Grid, largest: bool
) -> float:
    """How far the bound of any prices lies above a solution, rounded up."""
    rewarded = changed(graph, weights=graph.weights + grid.reward)
    paid = prices * np.where(prices > 0, np.minimum(most, graph.degrees), least)
    beyond = excess(rewarded, prices, 1, grid.n_threads).sum() / 2
    value = marked_weight(rewarded, mask, grid.n_threads)
    slack = paid.sum() + beyond - value + ROUNDING * (np.abs(paid).sum() + beyond + abs(value))
    if largest:
        # The answer has most edges, and none of another can weigh more than the heaviest.
        slack = min(
            slack, (1 + ROUNDING) * (graph.weights.max() - graph.weights[mask > 0]).sum() / 2
        )
    return float(slack)
