"""Upper bounds on a submodular objective, from linear b-matchings that lie above it."""

import numpy as np

from ..._arrays import Floats, Ints
from ..._graph import Graph, arc_tails, changed
from ..._prices.problem import DegreeProblem
from ..._prices.rounds import price_bound
from ..._subgraph import Subgraph
from .callback import GainCallback
from .objectives import Concave


def vertex_loads(edges: Ints, weights: Floats, n: int) -> Floats:
    return np.bincount(edges.ravel(), np.repeat(weights, 2), n).astype(np.float64)


def _matching_bound(graph: Graph, b: Ints, n_threads: int) -> float:
    return price_bound(DegreeProblem(graph, b, 1, n_threads))


def concave_bound(
    graph: Graph, b: Ints, objective: Concave, result: Subgraph, n_threads: int
) -> float:
    """Replace each vertex's term by a linear function of its edges that is never below it.

    Two such functions serve: the tangent at the vertex's present load, and the sum of what each
    edge is worth alone. The second is the tighter one for a vertex that ends with few edges.
    """
    loads = vertex_loads(result.edges, result.weights, graph.n_vertices)
    tails, heads, w = arc_tails(graph.indptr), graph.indices, graph.weights
    bounds = []
    for few in (0, 1):
        tangent = (result.degrees > few) & (b > 1) & (loads > 0)
        slopes = objective.slopes(np.where(tangent, loads, 1.0))
        offset = (objective.values(loads) - slopes * loads)[tangent].sum()
        linear = sum(
            np.where(tangent[end], slopes[end] * w, objective.values(w, end))
            for end in (tails, heads)
        )
        bounds.append(
            offset + _matching_bound(changed(graph, weights=np.array(linear)), b, n_threads)
        )
    return float(min(bounds))


def callback_bound(graph: Graph, b: Ints, callback: GainCallback, n_threads: int) -> float:
    """The value so far, plus the best matching by the gains that remain."""
    tails = arc_tails(graph.indptr)
    upper = tails < graph.indices
    u, v = tails[upper], graph.indices[upper]
    gains = [
        0.0 if (x, y) in callback.matching.edges else callback.gain(x, y, w)
        for x, y, w in zip(u.tolist(), v.tolist(), graph.weights[upper].tolist(), strict=True)
    ]
    remaining = Graph.from_edges(u, v, gains, graph.n_vertices)
    return callback.value + _matching_bound(remaining, b, n_threads)
