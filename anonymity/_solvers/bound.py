"""Lower bounds on the loss of every release of the whole table that meets a model."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...core._arrays import Floats, Ints
from ...core._runtime.executor import Executor, Tick
from .._data.column import first_rows
from .._hierarchies.attribute import Attribute
from .._models.choice import CANDIDATES, STRICT
from .._models.diversity import fewest_people
from .._models.model import Model
from .column_generation.kinds import DistinctRecords
from .config import SolverConfig
from .generalization.kernel import Generalization
from .kernel import Kernel
from .problem import Problem
from .suppression.kernel import Suppression

FULL_ROW = 2**30  # the mass that fills a row, to which a person adds 1 / k, rounded up
ROUNDING = 1e-8  # of a sum; more than its terms and the walks' tolerance can add
SMALL_ROWS = 2**16  # up to here, both bounds are worked out even if every record has a price


def lower_bound(
    problem: Problem,
    counts: Ints,
    people: Ints,
    model: Model,
    prices: Floats | None,
    cap: float,
    config: SolverConfig,
    executor: Executor,
) -> float:
    """No release that meets `model` loses less than this, beyond the least loss of the forms.

    Parameters
    ----------
    problem : Problem
        Its n rows are distinct records, whose k is already raised to what l and t force.
    counts, people : int arrays of shape (n,)
        Record i stands for `counts[i]` rows of the table, of at most `people[i]` persons.
    prices : float array of shape (n,), or None
        Any values give a true bound, and `Result.prices` a tight one. NaN is unknown.
    cap : float
        Nobody is charged more, so the bound also holds beside other people, if a row that admits
        one of those costs that much.
    """
    if not _can_lose(problem):
        return 0.0
    kernel = (Generalization if problem.is_generalised else Suppression).for_bound(problem)
    cap, by_prices = cap / kernel.scale, None
    if model is not CANDIDATES and prices is not None and not np.isnan(prices).all():
        kinds = DistinctRecords(np.arange(len(counts), dtype=np.int32), counts, problem.k, kernel)
        by_prices = _by_prices(kinds, np.nan_to_num(prices) / kernel.scale, cap, executor)
        # Prices for everyone are nearly always the better bound, and by far the quicker.
        is_small = counts.sum() <= SMALL_ROWS and cap == math.inf
        if by_prices is not None and not np.isnan(prices).any() and not is_small:
            return by_prices * kernel.scale
    by_floors = _by_floors(problem, counts, people, kernel, model, cap, executor)
    return max(by_prices or 0, by_floors) * kernel.scale


def least_suppression(problem: Problem, executor: Executor) -> float:
    """A quick bound on the loss of suppression alone, under every model."""
    if not _can_lose(problem):
        return 0.0
    kernel, ones = Suppression.for_bound(problem), np.ones_like(problem.k)
    model = STRICT if problem.constraints.argument else CANDIDATES
    problem = replace(problem, k=np.maximum(problem.k, fewest_people(problem.constraints)))
    return _by_floors(problem, ones, ones, kernel, model, math.inf, executor)


def rounded_up(bound: float, attributes: Sequence[Attribute], weights: Floats) -> float:
    """Suppression under whole weights loses a whole number."""
    is_suppressed = all(type(each) is Attribute for each in attributes)
    is_whole = is_suppressed and (weights == np.floor(weights)).all()
    return float(math.ceil(bound)) if is_whole else bound


def _by_floors(
    problem: Problem,
    counts: Ints,
    people: Ints,
    kernel: Kernel,
    model: Model,
    cap: float,
    executor: Executor,
) -> float:
    floors = np.minimum(_floors(problem, people, kernel, model, executor), cap)
    charged = np.ones_like(counts) if model is CANDIDATES else counts
    total = float((floors * charged).sum())
    if cap == math.inf:
        # The most demanding person fits k rows, each of which also admits its own holder.
        person = int(problem.k.argmax())
        distances = kernel.distances(person)
        extras = np.r_[np.maximum(distances - floors, 0), distances]
        order = np.argsort(extras, kind="stable")
        taken = np.minimum(np.cumsum(np.r_[charged, counts - charged][order]), problem.k[person])
        total += float((extras[order] * np.diff(taken, prepend=0)).sum())
    return total * (1 - ROUNDING)


def _can_lose(problem: Problem) -> bool:
    varying = [np.ptp(each.column.codes) > 0 for each in problem.attributes]
    return bool(problem.weights[varying].any())


def _floors(
    problem: Problem, counts: Ints, kernel: Kernel, model: Model, executor: Executor
) -> Floats:
    """For each row, at most the cost of one of its people's rows in some complete assignment."""
    k, alike = problem.k, problem.alike
    if model is not CANDIDATES:
        if model is STRICT or np.ptp(k) == 0:
            return kernel.floors(alike, np.minimum(counts, k.max()), k, executor)
        masses = -(-FULL_ROW // k) * np.minimum(counts, k)
        return kernel.floors(alike, masses, np.full_like(k, FULL_ROW), executor)
    # If a person needs more rows than their copies have, some complete assignment gives them
    # another, and so gives one of the copies' rows to somebody else. Nothing more is forced: a few
    # fully masked rows can supply everyone's other candidates.
    firsts = first_rows(alike)
    short = np.bincount(alike, k > np.bincount(alike, counts)[alike]) > 0
    floors = np.zeros(len(k))
    floors[firsts] = kernel.take(firsts).floors(
        np.arange(len(firsts), dtype=np.int32), np.ones_like(firsts), 1 + short, executor
    )
    return floors


def _by_prices(
    kinds: DistinctRecords, prices: Floats, cap: float, executor: Executor
) -> float | None:
    """The dual of the linear programme, or None if the kernel cannot check the prices.

    In a safe release the people on a row, weighted by their chances, are a mix in which nobody has
    more than 1 / k. If no such mix pays more than the row's cost, the prices sum to at most the
    loss. That is checked on the whole table, whatever blocks the prices came from.
    """
    lower = partial(kinds.kernel.lowered, np.minimum(prices, cap), kinds.shares)
    (lowered,) = executor.map(lambda _, tick: lower(tick), [1], "Bounding")
    return None if lowered is None else paid_in_all(kinds.sizes, lowered)


def lowered_prices(problem: Problem, counts: Ints, prices: Floats, tick: Tick) -> Floats | None:
    """Prices at which no pattern of masks on these kinds pays more than it costs, if checkable."""
    if not _can_lose(problem):
        return np.minimum(prices, 0)
    return Suppression.for_bound(problem).lowered(prices, counts / problem.k, tick)


def paid_in_all(counts: Ints, prices: Floats) -> float:
    paid = counts * prices
    return float(paid.sum() - ROUNDING * np.abs(paid).sum())
