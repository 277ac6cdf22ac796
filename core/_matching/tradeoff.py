"""The trade-off between the weight of a matching and its number of edges."""

from collections import deque
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Ints
from .._graph import Graph, as_graph
from .._options import check_b
from .._runtime.validation import check_choice, check_integer
from .._subgraph import Subgraph
from .solve import b_matching


class TradeoffPoint(NamedTuple):
    """A matching found with the reward `lam`, with its size and its weight before rewards.

    Parameters
    ----------
    lam : float
        The reward for each edge.
    cardinality : int
        The number of edges.
    weight : float
        Their weight, without the rewards.
    matching : Subgraph
        The edges. Its `value` and `bound` include the rewards.

    See Also
    --------
    matching_tradeoff

    Notes
    -----
    **Guarantee.** In a point from `matching_tradeoff`, no matching of the same size weighs more
    than `matching.bound - lam * cardinality`.

    **Cost.** A named tuple, which copies nothing.

    Examples
    --------
    >>> matching_tradeoff(([0, 1, 2], [1, 2, 3], [1.0, 5.0, 1.0]), 1)[0][:3]
    (0.0, 1, 5.0)
    """

    lam: float
    cardinality: int
    weight: float
    matching: Subgraph


def matching_tradeoff(
    graph: Any,
    b: ArrayLike,
    *,
    method: str = "auto",
    max_solves: int = 16,
    n_threads: int | None = None,
) -> list[TradeoffPoint]:
    """Matchings from the heaviest to the largest, each with more edges and less weight.

    It solves both extremes, then between two neighbouring points at the `lam` that makes them
    equally good.

    Parameters
    ----------
    graph : Graph, square matrix, NetworkX graph or tuple (u, v, w)
        The edges and their weights.
    b : int, array, dict or Series
        The most edges at each vertex.
    method : {"auto", "exact"}, default="auto"
        That of `b_matching`.
    max_solves : int, default=16
        The most matchings to compute; at least 2.
    n_threads : int, optional
        By default all that the process may use. The answer does not depend on them.

    Returns
    -------
    list of TradeoffPoint
        By rising size and falling weight.

    Notes
    -----
    **Guarantee.** With "exact" and enough solves, the points include every corner of the optimal
    curve. With "auto", each carries the bound for its own `lam`.

    **Cost.** Up to `max_solves` calls of `b_matching`, whose results are all held.

    References
    ----------
    - S M Ferdous, "Algorithms for Degree-Constrained Subgraphs and Applications", 2021.

    Examples
    --------
    >>> path = ([0, 1, 2], [1, 2, 3], [1.0, 5.0, 1.0])
    >>> [(point.cardinality, point.weight) for point in matching_tradeoff(path, 1)]
    [(1, 5.0), (2, 2.0)]
    """
    check_choice("method", method, ("auto", "exact"))
    check_integer("max_solves", max_solves, 2)
    graph = as_graph(graph)
    limits = np.minimum(check_b(b, graph), graph.degrees)
    points: list[TradeoffPoint] = []

    def solve(lam: float) -> TradeoffPoint:
        # Rewards dwarf the weights, so any fixed relative gap would say little about those.
        tol = 0.0 if method == "auto" else None
        found = b_matching(graph, limits, method=method, lam=lam, tol=tol, n_threads=n_threads)
        points.append(TradeoffPoint(lam, len(found.edges), float(found.weights.sum()), found))
        return points[-1]

    stretches = deque([(solve(0.0), solve(_cardinality_reward(graph, limits)))])
    while stretches and len(points) < max_solves:
        low, high = stretches.popleft()
        if high.cardinality - low.cardinality > 1 and low.weight > high.weight:
            middle = solve((low.weight - high.weight) / (high.cardinality - low.cardinality))
            if low.cardinality < middle.cardinality < high.cardinality:
                stretches += [(low, middle), (middle, high)]

    curve: list[TradeoffPoint] = []
    for point in sorted(points, key=lambda point: (-point.weight, -point.cardinality)):
        if not curve or point.cardinality > curve[-1].cardinality:
            curve.append(point)
    return curve


def _cardinality_reward(graph: Graph, b: Ints) -> float:
    """A `lam` at which one more edge is worth any loss of weight.

    An augmenting path drops k edges and adds k + 1, where k can be all but one of the edges of a
    largest matching. That loses at most k (heaviest - lightest) - lightest.
    """
    if graph.n_edges == 0:
        return 0.0
    lightest, heaviest = float(graph.weights.min()), float(graph.weights.max())
    most_edges = int(b.sum()) // 2
    margin = (heaviest - lightest) or abs(lightest) or 1.0
    return max(0.0, max(most_edges - 1, 0) * (heaviest - lightest) - lightest + margin)
