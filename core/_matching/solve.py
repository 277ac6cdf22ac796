"""The public entry to the matching solvers."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._adjacency import MAX_WEIGHT, vertex_name
from .._arcs import transfer_mask
from .._arrays import Ints, frozen
from .._exact.clock import Clock
from .._exact.route import solve_whole
from .._exact.solve import heaviest
from .._graph import Graph, as_graph, changed
from .._options import check_b, check_spread, check_stopping
from .._prices.best import solve_best
from .._prices.problem import DegreeProblem
from .._prices.rounds import deferred_bound
from .._result import Optimum
from .._runtime.mpi import Comm, shared_errors
from .._runtime.progress import Progress
from .._runtime.resources import require_memory
from .._runtime.threads import resolve_threads
from .._runtime.validation import check_choice, check_real
from .._subgraph import Choice, Subgraph, make_subgraph
from ._greedy import greedy
from .suitor import suitor_choice

METHODS = ("auto", "suitor", "greedy", "exact")


def b_matching(
    graph: Any,
    b: Any,
    *,
    method: str = "auto",
    lam: float = 0.0,
    n_threads: int | None = None,
    comm: Comm | None = None,
    max_cardinality: bool = False,
    tol: float | None = None,
    time_limit: float | None = None,
    progress: Progress | None = None,
    at_least: Any = 0,
    minimize: bool = False,
) -> Subgraph:
    """Choose edges of the largest total weight, at most b(v) of them at each vertex v.

    An edge of negative weight is chosen only for `at_least`, `max_cardinality` or `lam`.

    Parameters
    ----------
    graph : Graph, square matrix, NetworkX graph or tuple (u, v, w)
        The edges and their weights.
    b : int, array, dict or Series
        The most edges at each vertex. A dict or a pandas Series gives them by name.
    method : str
        "auto": vertex prices guide the greedy and short augmentations, in near-linear time; never
        worse than "suitor", and exact where that is as cheap. "greedy": the heaviest edge that
        fits, again and again, with equal weights going to the smaller pair of vertices. "suitor":
        the same edges, in parallel and without sorting. "exact": the optimum.
    lam : float
        A reward for each edge, which `value` and `bound` include (but not `weights`). Larger
        rewards trade weight for more edges; see `matching_tradeoff`.
    n_threads : int, optional
        By default all that the process may use. The answer does not depend on them.
    comm : mpi4py communicator, optional
        Every rank calls with its own rows of the matrix (see `Graph.from_rows`) and their b, and
        gets its share of the edges that one process would choose. For "auto" and "suitor".
    max_cardinality : bool
        Find the best of the matchings with the most edges. "auto" then means "exact".
    tol : float, optional
        "auto" stops once `gap` is at most this (default 0.002), or no longer shrinks.
    time_limit : float, optional
        After about this many seconds, "exact" returns its best answer with the true gap.
    progress : callable, optional
        Called as `progress(stage, done, total)`.
    at_least : int, array, dict or Series
        The fewest edges at each vertex; `at_least=b` asks for exactly b. "auto" then means "exact".
    minimize : bool
        Take the weights as costs, from which `lam` is subtracted. With positive costs and neither
        `at_least` nor `max_cardinality`, the cheapest matching is empty, which is warned of.

    Returns
    -------
    Subgraph
        The edges, their `value`, a `bound` on the optimum and the `gap` between the two.

    Raises
    ------
    InfeasibleError
        A ValueError that names vertices which cannot all have `at_least` edges.

    Notes
    -----
    **Guarantee.** The degrees are within their limits, and no solution is better than `bound`.
    Every method reaches half of the optimum. "exact" reaches all of it, unless time runs out or the
    weights span too many digits for 128 bits, which a `gap` above 0 then shows.

    **Cost.** For m edges and the largest degree D, "suitor" takes O(m log D) time, "greedy" O(m log
    m), "auto" a bounded number of passes, and "exact" polynomial time. Memory is linear in m.
    "suitor" and "greedy" compute `bound` when it is first read, at about the cost of "auto".

    References
    ----------
    - Khan, Pothen, Patwary, Satish, Sundaram, Manne, Halappanavar and Dubey, "Efficient
      Approximation Algorithms for Weighted b-Matching", 2016.
    - S M Ferdous, "Algorithms for Degree-Constrained Subgraphs and Applications", 2021.
    - Bertsekas, "The Auction Algorithm: A Distributed Relaxation Method for the Assignment
      Problem", 1988.
    - Edmonds, "Maximum Matching and a Polyhedron with 0,1-Vertices", 1965.

    Examples
    --------
    The greedy takes the middle edge of this path, and the default finds the other two:

    >>> path = ([0, 1, 2], [1, 2, 3], [2.0, 3.0, 2.0])
    >>> b_matching(path, 1, method="suitor")
    Subgraph(1 edges, value=3, bound=4, gap=25%)
    >>> b_matching(path, 1).edges.tolist()
    [[0, 1], [2, 3]]
    >>> b_matching(path, 2, at_least=[0, 1, 1, 0], minimize=True).edges.tolist()
    [[1, 2]]
    """
    with shared_errors(comm):
        check_choice("method", method, METHODS)
        lam = check_real("lam", lam, 0, MAX_WEIGHT)
        if max_cardinality and (lam or method not in ("auto", "exact")):
            raise ValueError(
                "max_cardinality takes no lam and needs method='exact'; for a fast answer with "
                "many edges, pass a large lam alone"
            )
        threads = resolve_threads(n_threads)
    check_spread(comm, method, ("auto", "suitor"), (lam, tol, max_cardinality, minimize))
    graph = as_graph(graph, comm)
    most, least = check_b(b, graph), check_b(at_least, graph, "at_least")
    for v in np.flatnonzero(least > most)[:1]:
        name = vertex_name(graph.labels, v)
        raise ValueError(f"at_least is {least[v]} at vertex {name}, where b is only {most[v]}")
    if least.any() and method not in ("auto", "exact"):
        raise ValueError(f"at_least needs method='exact' or 'auto', not {method!r}")
    limits, is_limited = np.minimum(most, graph.degrees), max_cardinality or least.any()
    method = "exact" if is_limited else method
    with shared_errors(comm):
        tol, time_limit = check_stopping(method, tol, time_limit)
        _check_memory(graph, limits, method)
    if minimize:
        graph = changed(graph, weights=0.0 - graph.weights)

    def exactly(whole: Graph) -> Optimum:
        clock = Clock(time_limit, progress)
        return heaviest(whole, least, most, clock, threads, lam, bool(max_cardinality))

    rewarded = changed(graph, weights=graph.weights + lam) if lam else graph
    problem = DegreeProblem(rewarded, limits, 1, threads)

    def plainly() -> Choice:
        plain = suitor_choice(graph, limits, threads, -lam)
        return Choice(rewarded, transfer_mask(*plain, graph, threads)) if lam else plain

    if is_limited:
        found = solve_whole(graph, exactly, progress)
        result = make_subgraph(Choice(graph, found.mask), method, found, threads, lam)
    elif method in ("auto", "exact"):
        solvers = partial(solve_whole, graph, exactly, progress), plainly
        choice, bound = solve_best(problem, method, *solvers, tol, progress)
        if lam:
            choice = Choice(graph, transfer_mask(*choice, graph, threads))
        result = make_subgraph(choice, method, bound, threads, lam)
    else:
        if method == "greedy":
            choice = Choice(graph, greedy(graph, limits, -lam))
        else:
            choice = suitor_choice(graph, limits, threads, -lam)
        result = make_subgraph(choice, method, deferred_bound(problem, 2, n_threads), threads, lam)
    if minimize and graph.n_edges and limits.any() and not result.degrees.any():
        warnings.warn(
            "the cheapest matching is empty; ask for edges with at_least or max_cardinality=True",
            stacklevel=2,
        )
    return _negated(result) if minimize else result


def _negated(result: Subgraph) -> Subgraph:
    weights, value = frozen(0.0 - result.weights), 0.0 - result.value
    return replace(result, weights=weights, value=value, _bound=lambda _: 0.0 - result.bound)


def _check_memory(graph: Graph, b: Ints, method: str) -> None:
    needed = len(graph.indices) + 60 * graph.n_vertices + 30 * int(b[graph.blocks.own].sum())
    if method != "suitor":
        needed += (8 if method == "greedy" else 35) * len(graph.indices)
    advice = "lower b" if method == "suitor" else "method='suitor' needs the least"
    require_memory(needed, f"a matching by {method!r}", advice)
