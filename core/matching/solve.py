"""The public entry to the matching solvers."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arcs import transfer_mask
from ..adjacency import MAX_WEIGHT
from ..arrays import Ints
from ..graph import Graph, as_graph
from ..limits import require_memory
from ..mpi import Comm, shared_errors
from ..options import check_b, check_spread, check_stopping
from ..prices.auto import solve_with_prices
from ..prices.exact import solve_exactly
from ..prices.problem import Problem
from ..prices.rounds import deferred_bound
from ..progress import Progress
from ..subgraph import Choice, Subgraph, make_subgraph
from ..threads import resolve_threads
from ..validation import check_choice, check_real
from ._greedy import greedy
from .suitor import suitor_choice

METHODS = ("auto", "suitor", "greedy", "exact")


def b_matching(
    graph: Any,
    b: ArrayLike,
    *,
    method: str = "auto",
    lam: float = 0.0,
    n_threads: int | None = None,
    comm: Comm | None = None,
    max_cardinality: bool = False,
    tol: float | None = None,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> Subgraph:
    """Choose edges of the largest total weight, at most b(v) of them at each vertex v.

    Every method reaches at least half of the optimum, and the result's `bound` says how much more
    it did. No edge of negative weight is chosen. The answer does not depend on the threads.

    Parameters
    ----------
    graph
        A `Graph`, a square matrix, a NetworkX graph or a tuple (u, v, w).
    b
        One integer, or one per vertex.
    method
        "auto": vertex prices guide the greedy and short augmentations, in near-linear time; never
        worse than "suitor". "greedy": the heaviest edge that fits, again and again, with equal
        weights going to the smaller pair of vertices. "suitor": the same edges, in parallel and
        without sorting. "exact": the optimum, through HiGHS.
    lam
        A reward for each edge, added to its weight in `value` and `bound` (but not in `weights`).
        Larger rewards trade weight for more edges; see `matching_tradeoff`.
    comm
        An mpi4py communicator. Every rank calls with its own rows of the matrix (see
        `Graph.from_rows`) and their b, and gets its share of the edges that one process would
        choose. For "auto" and "suitor".
    max_cardinality
        Find the heaviest of the matchings with the most edges. This sets `lam` high enough, and
        takes an exact solve, so "auto" then means "exact".
    tol
        "auto" stops once `gap` is at most this (default 0.002), or no longer shrinks.
    time_limit
        After about this many seconds, "exact" returns its best answer with the true gap.

    Examples
    --------
    The greedy takes the middle edge of this path, and the default finds the other two:

    >>> path = ([0, 1, 2], [1, 2, 3], [2.0, 3.0, 2.0])
    >>> b_matching(path, 1, method="suitor")
    Subgraph(1 edges, value=3, bound=4, gap=25%)
    >>> b_matching(path, 1).edges.tolist()
    [[0, 1], [2, 3]]
    """
    with shared_errors(comm):
        check_choice("method", method, METHODS)
        lam = check_real("lam", lam, 0, MAX_WEIGHT)
        if max_cardinality:
            if lam or method not in ("auto", "exact"):
                raise ValueError(
                    "max_cardinality sets lam itself and needs method='exact'; for a fast answer "
                    "with many edges, pass a large lam alone"
                )
            method = "exact"
        tol, time_limit = check_stopping(method, tol, time_limit)
        threads = resolve_threads(n_threads)
    check_spread(comm, method, ("auto", "suitor"), (lam, tol))
    graph = as_graph(graph, comm)
    limits = np.minimum(check_b(b, graph), graph.degrees)
    with shared_errors(comm):
        _check_memory(graph, limits, method)
    if max_cardinality:
        lam = cardinality_reward(graph, limits)
    rewarded = replace(graph, weights=graph.weights + lam) if lam else graph
    problem = Problem(rewarded, limits, 1, threads)

    if method == "greedy":
        plain = Choice(graph, greedy(graph, limits, -lam))
    else:
        plain = suitor_choice(graph, limits, threads, -lam)
    if method in ("greedy", "suitor"):
        return make_subgraph(plain, method, deferred_bound(problem, 2, n_threads), threads, lam)
    if lam:
        plain = Choice(rewarded, transfer_mask(*plain, graph, threads))
    if method == "auto":
        choice, _, bound, _ = solve_with_prices(problem, plain, tol, progress)
    else:
        choice, bound = solve_exactly(problem, plain, time_limit, progress)
    if lam:
        choice = Choice(graph, transfer_mask(*choice, graph, threads))
    return make_subgraph(choice, method, bound, threads, lam)


def cardinality_reward(graph: Graph, b: Ints) -> float:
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


def _check_memory(graph: Graph, b: Ints, method: str) -> None:
    needed = len(graph.indices) + 60 * graph.n_vertices + 30 * int(b[graph.blocks.own].sum())
    if method != "suitor":
        needed += (8 if method == "greedy" else 35) * len(graph.indices)
    advice = "lower b" if method == "suitor" else "method='suitor' needs the least"
    require_memory(needed, f"a matching by {method!r}", advice)
