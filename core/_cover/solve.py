"""The public entry to the cover solvers."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._adjacency import vertex_name
from .._arcs import transfer_mask
from .._arrays import Ints, Mask, complement
from .._exact.clock import Clock
from .._exact.infeasible import InfeasibleError
from .._exact.route import solve_whole
from .._exact.solve import heaviest
from .._graph import Graph, as_graph, changed, keep_edges
from .._options import check_b, check_spread, check_stopping
from .._passes import marked_degrees, marked_weight
from .._prices.best import solve_best
from .._prices.problem import DegreeProblem
from .._prices.rounds import deferred_bound
from .._result import Optimum
from .._runtime.mpi import Comm, shared_errors
from .._runtime.progress import Progress
from .._runtime.resources import require_memory
from .._runtime.threads import resolve_threads
from .._runtime.validation import check_choice
from .._subgraph import Choice, Subgraph, make_subgraph
from . import nearest
from ._dual_feasible import dual_feasible
from ._greedy import constrained_greedy, greedy, lazy_greedy
from ._lse import lse
from ._primal_dual import primal_dual
from .mce import drop_redundant, mce

# The methods that work on the pruned graph, each called with (graph, b, n_threads).
_ON_PRUNED: dict[str, Callable[[Graph, Ints, int], Mask]] = {
    "greedy": lambda graph, b, threads: greedy(graph, b),
    "lazy_greedy": lambda graph, b, threads: lazy_greedy(graph, b),
    "constrained_greedy": lambda graph, b, threads: constrained_greedy(
        graph, b, nearest.nearest(graph, b, threads)
    ),
    "lse": lambda graph, b, threads: lse(graph, b, True, threads),
    "static_lse": lambda graph, b, threads: lse(graph, b, False, threads),
    "primal_dual": primal_dual,
    "dual_feasible": lambda graph, b, threads: dual_feasible(graph, b),
    "matching": nearest.via_matching,
}
METHODS = ("auto", "mce", "nearest", *_ON_PRUNED, "exact")


def b_edge_cover(
    graph: Any,
    b: ArrayLike,
    *,
    method: str = "auto",
    clip: bool = False,
    n_threads: int | None = None,
    comm: Comm | None = None,
    remove_redundant: bool = False,
    prune: bool = True,
    tol: float | None = None,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> Subgraph:
    """Choose edges of the least total weight, at least b(v) of them at each vertex v.

    Edges of negative weight are always chosen, and the ratios below apply to the rest.

    Parameters
    ----------
    graph : Graph, square matrix, NetworkX graph or tuple (u, v, w)
        The edges and their weights.
    b : int, array, dict or Series
        The fewest edges at each vertex. A dict or a pandas Series gives them by name.
    method : str, default="auto"
        "auto": vertex prices guide the greedy and short augmentations, in near-linear time; never
        worse than "mce", and exact where that is as cheap. "exact": the optimum. Within 3/2 of the
        optimum: "greedy", "lazy_greedy", "constrained_greedy", "lse" and "primal_dual", which pick
        the same edges, and "matching" (for b <= 1). Within 2: "mce", "nearest" and "static_lse".
        Within a factor of the largest degree: "dual_feasible".
    clip : bool, default=False
        Lower b(v) to the degree of v where it is larger, which is otherwise an error.
    n_threads : int, optional
        By default all that the process may use. The answer does not depend on them.
    comm : mpi4py communicator, optional
        Every rank calls with its own rows of the matrix (see
        `Graph.from_rows`) and their b, and gets its share of the edges that one process would
        choose. For "auto", "mce" and "nearest".
    remove_redundant : bool, default=False
        Afterwards drop, heaviest first, the edges that both ends can spare. "auto" and "mce" leave
        none.
    prune : bool, default=True
        First drop the edges that no optimum uses. "auto", "exact", "mce" and "nearest" set aside
        more than those anyway.
    tol : float, optional
        "auto" stops once `gap` is at most this (default 0.002), or no longer shrinks.
    time_limit : float, optional
        After about this many seconds, "exact" returns its best answer with the true gap.
    progress : callable, optional
        Called as `progress(stage, done, total)`.

    Returns
    -------
    Subgraph
        The edges, their `value`, a lower `bound` on the optimum and the `gap` between the two.

    Raises
    ------
    InfeasibleError
        If b is above the degree of a vertex, and `clip` is not set.

    Notes
    -----
    **Guarantee.** Every vertex has its b edges, no cover is lighter than `bound`, and `value` is
    within the ratio that `method` gives.

    **Cost.** For m edges and the largest degree D, "nearest" and "dual_feasible" take O(m) time,
    "primal_dual" O(m D) at worst, "auto" a bounded number of passes, "exact" polynomial time, and
    the others at most O(m log m). Memory is linear in m. All but "auto" and "exact" compute `bound`
    when it is first read, at about the cost of "auto".

    References
    ----------
    - S M Ferdous, "Algorithms for Degree-Constrained Subgraphs and Applications", 2021.
    - Khan and Pothen, "A New 3/2-Approximation Algorithm for the b-Edge Cover Problem", 2016.
    - Ferdous, Khan and Pothen, "New Approximation Algorithms for Minimum Weighted Edge Cover",
      2018.

    Examples
    --------
    The ends of this path need their edges, which makes the lightest one redundant:

    >>> path = ([0, 1, 2], [1, 2, 3], [2.0, 1.0, 2.0])
    >>> b_edge_cover(path, 1, method="nearest").value
    5.0
    >>> b_edge_cover(path, 1)
    Subgraph(2 edges, value=4, bound=4, gap=0%)
    """
    with shared_errors(comm):
        check_choice("method", method, METHODS)
        tol, time_limit = check_stopping(method, tol, time_limit)
        threads = resolve_threads(n_threads)
    check_spread(comm, method, ("auto", "mce", "nearest"), (tol, clip, remove_redundant))
    whole = graph = as_graph(graph, comm)
    demands = _demands(graph, b, clip)
    if method == "matching" and demands.max(initial=0) > 1:
        raise ValueError(
            "method='matching' needs b of at most 1; 'lse' has the same ratio for any b"
        )
    with shared_errors(comm):
        _check_memory(graph, demands, method)

    negative, paid = None, 0.0
    if min(graph.blocks.each(graph.weights.min(initial=0))) < 0:
        negative = (graph.weights < 0).view(np.uint8)
        paid = marked_weight(graph, negative, threads)
        demands = np.maximum(demands - marked_degrees(graph, negative, threads), 0)
        graph = keep_edges(graph, complement(negative), threads)
    problem = DegreeProblem(graph, demands, -1, threads, paid)

    def exactly(whole: Graph) -> Optimum:
        negated = changed(whole, weights=-whole.weights)
        return heaviest(negated, demands, whole.degrees, Clock(time_limit, progress), threads)

    bound: float | Optimum | Callable[[Subgraph], float]
    if method in ("auto", "exact"):
        solvers = (
            partial(solve_whole, graph, exactly, progress),
            partial(mce, graph, demands, threads),
        )
        choice, bound = solve_best(problem, method, *solvers, tol, progress)
    else:
        if method in _ON_PRUNED:
            part = nearest.prune(graph, demands, threads) if prune else graph
            choice = Choice(part, _ON_PRUNED[method](part, demands, threads))
        elif method == "nearest":
            choice = Choice(graph, nearest.nearest(graph, demands, threads))
        else:
            choice = mce(graph, demands, threads)
        ratio = int(graph.degrees.max(initial=1)) if method == "dual_feasible" else 2
        bound = deferred_bound(problem, ratio, n_threads)
    if remove_redundant:
        choice = drop_redundant(keep_edges(*choice, threads), demands, threads)
    if negative is not None:
        choice = Choice(whole, negative | transfer_mask(*choice, whole, threads))
    return make_subgraph(choice, method, bound, threads, sign=-1)


def _demands(graph: Graph, b: ArrayLike, clip: bool) -> Ints:
    demands = check_b(b, graph)
    short = np.flatnonzero(demands > graph.degrees)
    if len(short) and not clip:
        v = short[0]
        others = f" ({len(short) - 1} more vertices are short too)" if len(short) > 1 else ""
        raise InfeasibleError(
            f"no cover exists: b is {demands[v]} at vertex {vertex_name(graph.labels, v)}, whose "
            f"degree is {graph.degrees[v]}{others}; lower b, or cap it at the degree with "
            "clip=True",
            short.astype(np.int32),
        )
    return np.minimum(demands, graph.degrees)


def _check_memory(graph: Graph, b: Ints, method: str) -> None:
    n_arcs = len(graph.indices)
    needed = (
        2 * n_arcs + 80 * graph.n_vertices + 30 * min(2 * int(b[graph.blocks.own].sum()), n_arcs)
    )
    if method != "mce":
        needed += 35 * n_arcs
    advice = "lower b" if method == "mce" else "method='mce' needs the least"
    require_memory(needed, f"a cover by {method!r}", advice)
