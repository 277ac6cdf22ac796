"""The public entry to the submodular matching solvers."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._arrays import Ints
from ..._graph import Graph, arc_name, as_graph
from ..._options import by_name, check_b
from ..._runtime._watch import Watch
from ..._runtime.resources import require_memory
from ..._runtime.threads import resolve_threads
from ..._runtime.validation import check_choice, check_counts, check_real
from ..._subgraph import Choice, Subgraph, make_subgraph
from ._gains import Gains, Kind
from ._greedy import greedy, lazy_greedy
from ._local_lazy import local_lazy
from .bounds import callback_bound, concave_bound, vertex_loads
from .callback import GainCallback, GainFunction
from .objectives import concave_objective

METHODS = ("auto", "local_lazy", "lazy_greedy", "greedy")


def submodular_b_matching(
    graph: Any,
    b: ArrayLike,
    *,
    alpha: float = 0.5,
    objective: str | GainFunction | None = None,
    method: str = "local_lazy",
    epsilon: float = 1.0,
    n_threads: int | None = None,
    scale: ArrayLike | None = None,
    cap: ArrayLike | None = None,
    side: str = "both",
) -> Subgraph:
    """Choose at most b(v) edges at each vertex v, to maximise a monotone submodular function.

    A vertex's load is the weight of its chosen edges.

    Parameters
    ----------
    graph : Graph, square matrix, NetworkX graph or tuple (u, v, w)
        With no negative weights.
    b : int, array, dict or Series
        The most edges at each vertex (at each vertex of `side`, if that is given).
    alpha : float, default=0.5
        The exponent of "power", above 0 and at most 1.
    objective : str or callable, optional
        The sum over the vertices of `load ** alpha` ("power", the default), of
        `log(1 + load / scale)` ("log") or of `min(load, cap)` ("capped"). Or a function
        `gain(u, v, weight, matching)` that returns what the edge u < v adds to `matching`, a
        `PartialMatching`. It runs on one thread.
    method : str, default="local_lazy"
        "local_lazy" (parallel; also "auto"), "lazy_greedy" (one global heap) or "greedy"
        (evaluates every edge for every pick).
    epsilon : float, default=1
        For "local_lazy": an edge is good enough if its gain is this share of the best around it.
    n_threads : int, optional
        By default all that the process may use. The answer does not depend on them.
    scale, cap : float or array, optional
        For "log" (1 by default) and for "capped": one number, or one per vertex.
    side : {"both", "left", "right"}, default="both"
        "left" or "right" limits that side only of a graph from `Graph.from_bipartite`.

    Returns
    -------
    Subgraph
        The edges, with the objective as `value`.

    Notes
    -----
    **Guarantee.** The value is at least epsilon / (2 + epsilon) of the optimum, so 1/3 by default,
    and at least epsilon / (1 + epsilon) of it when only one side has limits. For a function, that
    and the bound hold if its gains never rise as the matching grows. With epsilon 1 all methods
    pick the edges of the plain greedy (equal gains go to the smaller pair of vertices), as long as
    an edge's gain depends only on the edges that touch it.

    **Cost.** For m edges, "greedy" evaluates up to m gains for each pick. The lazy methods evaluate
    an edge again only if its last gain could still be the best, which usually leaves far fewer.
    Memory is linear in m. `bound` is computed when it is first read, by pricing up
    to two linear matchings.

    References
    ----------
    - Ferdous, Pothen, Khan, Panyala and Halappanavar, "A Parallel Approximation Algorithm for
      Maximizing Submodular b-Matching", 2021.

    Examples
    --------
    Two light edges at different vertices are worth more than one heavy edge:

    >>> result = submodular_b_matching(([0, 0, 2], [1, 2, 3], [9.0, 5.0, 4.0]), [2, 1, 1, 1])
    >>> result.edges.tolist(), result.value
    ([[0, 1], [2, 3]], 10.0)
    """
    check_choice("method", method, METHODS)
    epsilon = check_real("epsilon", epsilon, 0, 1, above=True)
    if epsilon != 1 and method in ("lazy_greedy", "greedy"):
        raise ValueError(f"epsilon applies to method='local_lazy', not to {method!r}")
    for name, value, owner in (("scale", scale, "log"), ("cap", cap, "capped")):
        if value is not None and objective != owner:
            raise ValueError(f"{name} applies to objective={owner!r} only")
    graph = as_graph(graph)
    limits = _limits(graph, b, side)
    threads = resolve_threads(n_threads)
    if graph.weights.min(initial=0) < 0:
        arc = int(np.argmax(graph.weights < 0))
        raise ValueError(
            f"edge {arc_name(graph, arc)} weighs {graph.weights[arc]}, but a submodular matching "
            "needs weights of at least 0; drop the edge or shift the weights"
        )
    n = graph.n_vertices
    require_memory(20 * graph.n_edges + 100 * n, "this submodular matching", "drop light edges")

    if callable(objective):
        callback = GainCallback(objective, n)
        gains = Gains(graph, limits, Kind.CALLBACK, 1.0, np.ones(0), callback, Watch())
    else:
        concave = concave_objective(objective or "power", n, alpha, scale, cap)
        gains = Gains(graph, limits, concave.kind, concave.alpha, concave.parameters, None, Watch())
    if method == "greedy":
        greedy(gains)
    elif method == "lazy_greedy":
        lazy_greedy(gains)
    else:
        local_lazy(gains, epsilon, 1 if callable(objective) else threads)

    def bound(result: Subgraph) -> float:
        threads = resolve_threads(n_threads)
        if callable(objective):
            linear = callback_bound(graph, limits, callback, threads)
        else:
            linear = concave_bound(graph, limits, concave, result, threads)
        by_ratio = result.value * (1 + (2 if side == "both" else 1) / epsilon)
        return min(linear, by_ratio)

    result = make_subgraph(Choice(graph, gains.mask), method, bound, threads)
    if callable(objective):
        return replace(result, value=callback.value)
    loads = vertex_loads(result.edges, result.weights, n)
    return replace(result, value=float(concave.values(loads).sum()))


def _limits(graph: Graph, b: ArrayLike, side: str) -> Ints:
    if check_choice("side", side, ("both", "left", "right")) == "both":
        return np.minimum(check_b(b, graph), graph.degrees)
    if graph.n_left is None:
        raise ValueError(f"side={side!r} needs a graph made by Graph.from_bipartite")
    limits = graph.degrees.copy()
    half = slice(graph.n_left) if side == "left" else slice(graph.n_left, None)
    limited = limits[half]
    given = by_name("b", b, None if graph.labels is None else graph.labels[half], len(limited))
    np.minimum(limited, check_counts("b", given, len(limited), f"{side} vertex"), out=limited)
    return limits
