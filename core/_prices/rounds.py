"""Better and better prices, in rounds of sweeps over the edges that still matter."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from .._arrays import Floats
from .._graph import Graph, changed, keep_edges
from .._runtime.threads import resolve_threads
from .._subgraph import Subgraph
from ._sweep import first_prices, jittered_weights, reduced_weights, shortlist, sweep
from .problem import DegreeProblem

# With equal weights every price sits between two equal offers, and none moves. A jitter on the
# weights, lowered step by step, sets them moving: (amount, sweeps).
_ANNEALING = ((1.0, 10), (0.3, 10), (0.1, 10), (0.03, 10), (0.01, 10))
# For each round. Most solves end after a cheap early one, so the long ones come last.
_SWEEPS = (6, 14, 30, 60, 120, 120)
_ANNEALED_ROUND = 2  # late enough that graphs without ties seldom pay for it
# A shortlist has b edges, these, one more each round, and a share of b. Longer ones slow every
# sweep, and shorter ones miss edges of the optimum.
_SPARE_EDGES, _SPARE_SHARE = 3, 4
_SCATTER = 1e-9  # a jitter that breaks ties, and reorders hardly any other weights

N_ROUNDS = len(_SWEEPS)
MIN_ROUNDS = _ANNEALED_ROUND + 1


class Round(NamedTuple):
    prices: Floats
    bound: float
    shortlist: Graph
    """Each vertex's best edges at these prices, b of them and some to spare."""
    order: Floats
    """For each arc of the shortlist, how much the prices favour it."""


def price_rounds(problem: DegreeProblem) -> Iterator[Round]:
    graph, threads = problem.graph, problem.n_threads

    def improve(part: Graph, prices: Floats, n_sweeps: int) -> None:
        sweep(part, problem.room(part), prices, n_sweeps, threads)

    prices = first_prices(graph, problem.room(graph), threads)
    improve(graph, prices, 2)
    best = prices, problem.sign * np.inf
    for number, n_sweeps in enumerate(_SWEEPS):
        spare = np.where(problem.b > 0, _SPARE_EDGES + number + problem.b // _SPARE_SHARE, 0)
        kept = shortlist(graph, problem.b + spare, best[0], problem.sign, threads)
        part = keep_edges(graph, kept, threads)
        prices = best[0].copy()
        order = None
        if number == _ANNEALED_ROUND:
            for amount, count in _ANNEALING:
                jittered = changed(part, weights=jittered_weights(part, amount, threads))
                improve(jittered, prices, count)
            order = reduced_weights(jittered, prices, threads)
        improve(part, prices, n_sweeps)
        # The bound counts every edge, so the prices get one look at those that were left out.
        improve(graph, prices, 1)
        bound = problem.bound(prices)
        if order is None:
            # Ties that go by index pile the edges on a few vertices, so later rounds scatter them.
            scattered = jittered_weights(part, _SCATTER, threads) if number else part.weights
            order = reduced_weights(changed(part, weights=scattered), prices, threads)
        yield Round(prices, bound, part, order)
        if number != _ANNEALED_ROUND or problem.sign * bound < problem.sign * best[1]:
            best = prices, bound


def price_bound(problem: DegreeProblem) -> float:
    """A bound on the optimum, for a result that came without one."""
    bounds = [found.bound for found in islice(price_rounds(problem), MIN_ROUNDS)]
    return problem.tighter(*bounds)


def deferred_bound(
    problem: DegreeProblem, ratio: float, n_threads: int | None
) -> Callable[[Subgraph], float]:
    """The bound of a fast method, which is within `ratio` of the optimum, for when it is read.

    One rank cannot compute it alone, so on several ranks a cheaper one is computed right away.
    """
    graph, offset = problem.graph, problem.offset
    known = None
    if graph.spread is not None:
        prices = first_prices(graph, problem.room(graph), problem.n_threads)
        sweep(graph, problem.room(graph), prices, 1, problem.n_threads)
        known = problem.tighter(problem.bound(prices))

    def bound(result: Subgraph) -> float:
        by_prices = known
        if by_prices is None:
            # The process may have forked since the solve.
            by_prices = price_bound(replace(problem, n_threads=resolve_threads(n_threads)))
        by_ratio = problem.tighter((result.value - offset) * float(ratio) ** problem.sign)
        return offset + (min if problem.sign > 0 else max)(by_prices, by_ratio)

    return bound
