"""The default solver: price sweeps, the greedy on reduced weights, then short augmentations."""

from typing import NamedTuple

import numpy as np

from .._arcs import transfer_mask
from .._arrays import Floats, Mask
from .._graph import Graph, changed, keep_edges
from .._matching.suitor import make_maximal, suitor
from .._runtime.mpi import shared_errors
from .._runtime.progress import Progress
from .._subgraph import Choice
from .augment import augment
from .problem import ROUNDING, DegreeProblem
from .rounds import MIN_ROUNDS, N_ROUNDS, Round, price_rounds

DEFAULT_TOL = 0.002  # the gap to stop at; each further round costs more and gains less

# A round that closes less than this share of the gap is the last.
_STALL = 0.1
_CLOSED = 10 * ROUNDING  # a gap that the outward rounding of the bound explains


class Certified(NamedTuple):
    choice: Choice
    value: float
    bound: float
    prices: Floats


def solve_with_prices(
    problem: DegreeProblem, plain: Choice, tol: float, progress: Progress | None = None
) -> Certified:
    """Improve on `plain` until the gap is at most `tol`, or stops shrinking."""
    sign = problem.sign
    plain_value = problem.value(plain)
    choice, value = plain, plain_value
    prices, bound = np.zeros(len(problem.b)), sign * np.inf
    for number, found in enumerate(price_rounds(problem)):
        distance = abs(bound - value)
        if sign * found.bound < sign * bound:
            prices, bound = found.prices, found.bound
        proven = problem.tighter(bound)
        # A fresh greedy gains from better prices, the best solution so far from longer searches.
        for fresh in (True, False) if number else (True,):
            if problem.gap(value, proven) <= tol:
                break
            part, matched = _greedy(problem, found) if fresh else _extend(problem, found, choice)
            augment(part, matched, problem.room(part), found.prices, number, problem.n_threads)
            candidate = Choice(part, problem.flip(matched))
            if sign * (candidate_value := problem.value(candidate)) > sign * value:
                choice, value = candidate, candidate_value
        stalled = number + 1 >= MIN_ROUNDS and abs(bound - value) >= (1 - _STALL) * distance
        done = stalled or problem.gap(value, proven) <= max(tol, _CLOSED)
        with shared_errors(problem.graph.blocks.comm):
            if progress is not None:
                progress("rounds of prices", N_ROUNDS if done else number + 1, N_ROUNDS)
        if done:
            break
    # The plain method is within a factor 2, which can say more than prices that are stuck.
    proven = problem.tighter(bound, plain_value * 2.0**sign)
    if choice is not plain:
        choice = complete(problem, choice)
    return Certified(choice, problem.value(choice), proven, prices)


def _greedy(problem: DegreeProblem, found: Round) -> tuple[Graph, Mask]:
    part = found.shortlist
    order = np.where(part.weights < 0, -np.inf, found.order)
    least = -np.finfo(np.float64).max
    return part, suitor(changed(part, weights=order), problem.room(part), problem.n_threads, least)


def _extend(problem: DegreeProblem, found: Round, choice: Choice) -> tuple[Graph, Mask]:
    """The shortlist with the edges of `choice` added, and `choice` as a matching on it."""
    graph, threads = problem.graph, problem.n_threads
    listed = np.ones(len(found.shortlist.indices), dtype=np.uint8)
    kept = transfer_mask(found.shortlist, listed, graph, threads)
    part = keep_edges(graph, kept | transfer_mask(*choice, graph, threads), threads)
    return part, problem.flip(transfer_mask(*choice, part, threads))


def complete(problem: DegreeProblem, choice: Choice) -> Choice:
    """Leave no edge that a matching could add, or a cover spare."""
    part, mask = choice
    if problem.sign > 0:
        part, mask = problem.graph, transfer_mask(part, mask, problem.graph, problem.n_threads)
    maximal = make_maximal(part, problem.flip(mask), problem.room(part), problem.n_threads)
    return Choice(part, problem.flip(maximal))
