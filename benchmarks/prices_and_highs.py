"""A peer for general b, the method of version 0.1: prices decide most edges, HiGHS the rest."""

import math
import time

import numpy as np
import scipy.sparse as sp

from bmatch.core._arcs import transfer_mask
from bmatch.core._graph import Graph, arc_tails
from bmatch.core._highs import solve_programme
from bmatch.core._passes import marked_degrees
from bmatch.core._prices._sweep import reduced_weights
from bmatch.core._prices.auto import solve_with_prices
from bmatch.core._prices.problem import DegreeProblem
from bmatch.core._runtime.progress import Progress
from bmatch.core._runtime.resources import require_memory
from bmatch.core._subgraph import Choice

# What the gap is scaled to, which makes HiGHS's absolute tolerance of 1e-6 a relative 1e-9.
_SCALED_GAP = 1000.0


def solve_exactly(
    problem: DegreeProblem,
    plain: Choice,
    time_limit: float | None,
    progress: Progress | None = None,
) -> tuple[Choice, float]:
    """The best solution found within the time limit, and a bound; they agree if it sufficed.

    A solution falls short of the prices' bound by |r| for every edge on the wrong side of its
    reduced weight r, and by y(v) for every place that a vertex leaves open. No term of an optimum
    can exceed the gap of a known solution, which fixes the edges and vertices with larger ones.
    """
    deadline = math.inf if time_limit is None else time.monotonic() + time_limit
    graph, sign, threads = problem.graph, problem.sign, problem.n_threads
    choice, value, bound, prices = solve_with_prices(problem, plain, 0.0, progress)
    ideal = problem.bound(prices)
    rounding = 1e-13 * (abs(ideal) + float((problem.b * prices).sum()))
    if sign * (bound - value) <= 30 * rounding:
        return choice, value
    gap = sign * (ideal - value) + rounding

    reduced = reduced_weights(graph, prices, threads)
    fixed = (reduced > gap).view(np.uint8)
    tails = arc_tails(graph.indptr)
    arcs = np.flatnonzero((np.abs(reduced) <= gap) & (tails < graph.indices))
    require_memory(1500 * len(arcs), f"an exact solve of {len(arcs):,} edges", "use method='auto'")
    ends, rows = np.unique(np.r_[tails[arcs], graph.indices[arcs]], return_inverse=True)
    room = problem.room(graph) - marked_degrees(graph, fixed, threads)
    if len(arcs) == 0:
        return choice, value

    # One column for each edge, then one for the places that each vertex leaves open.
    incidence = sp.csc_array((np.ones(len(rows)), (rows, np.tile(np.arange(len(arcs)), 2))))
    may_stay_open = prices[ends] <= gap
    scale = _SCALED_GAP / gap
    x, least_cost, optimal = solve_programme(
        costs=scale * np.r_[-reduced[arcs], prices[ends] * may_stay_open],
        matrix=sp.hstack([incidence, sp.eye_array(len(ends))], format="csc"),
        totals=room[ends].astype(np.float64),
        upper=np.r_[np.ones(len(arcs)), room[ends] * may_stay_open],
        deadline=deadline,
    )
    if x is not None:
        taken = arcs[x[: len(arcs)] > 0.5]
        part = Graph.from_edges(tails[taken], graph.indices[taken], n=graph.n_vertices)
        matched = fixed | transfer_mask(part, np.ones(2 * len(taken), np.uint8), graph, threads)
        candidate = Choice(graph, problem.flip(matched))
        if sign * (candidate_value := problem.value(candidate)) > sign * value:
            choice, value = candidate, candidate_value
    if optimal:
        return choice, value
    shortfall = least_cost / scale + float(np.maximum(reduced[arcs], 0).sum())
    return choice, problem.tighter(bound, ideal - sign * shortfall)
