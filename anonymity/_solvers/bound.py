"""Lower bounds on the loss of every release of the whole table that meets a model."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core._arrays import Floats, Ints
from ...core._runtime.executor import Executor, Tick
from .._data.column import first_rows
from .._hierarchies.attribute import Attribute
from .._models.choice import CANDIDATES, STRICT
from .._models.diversity import fewest_people
from .._models.model import Model
from .config import BoundConfig, SolverConfig
from .encoding import Encoding
from .generalization.encoding import Generalization
from .microaggregation.bound import bound_by_columns, bound_by_neighbours
from .problem import Problem
from .suppression.encoding import Suppression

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
    if problem.has_means:
        return _with_means(problem, counts, people, config, executor)
    encoding = (Generalization if problem.is_generalised else Suppression).for_bound(problem)
    cap, dual = cap / encoding.scale, None
    use_dual = config.bound.dual and model is not CANDIDATES
    if use_dual and prices is not None and not np.isnan(prices).all():
        capped = np.minimum(np.nan_to_num(prices) / encoding.scale, cap)
        dual = _dual_bound(encoding, counts, problem.k, capped, executor)
        # Prices for everyone are nearly always the better bound, and by far the quicker.
        is_small = counts.sum() <= SMALL_ROWS and cap == math.inf
        if dual is not None and not np.isnan(prices).any() and not is_small:
            return dual * encoding.scale
    by_rows = _sum_over_rows(problem, counts, people, encoding, model, cap, config.bound, executor)
    return max(dual or 0, by_rows) * encoding.scale


def _with_means(
    problem: Problem, counts: Ints, people: Ints, config: SolverConfig, executor: Executor
) -> float:
    """The better of a bound on all columns together, and the sum of those on the two kinds."""
    others, means = problem.without_means(), problem.means()
    alone = replace(
        problem, attributes=[each for each, _ in means], weights=np.array([w for _, w in means])
    )
    bound = max(
        bound_by_neighbours(alone, counts, config.means, executor),
        bound_by_columns(alone, counts, config.means, executor),
    )
    if others.attributes:
        bound += lower_bound(others, counts, people, STRICT, None, math.inf, config, executor)
        bound = max(bound, bound_by_neighbours(problem, counts, config.means, executor))
    return bound * (1 - ROUNDING)


def least_suppression(problem: Problem, config: SolverConfig, executor: Executor) -> float:
    """A quick bound on the loss of suppression alone, under every model."""
    if not _can_lose(problem):
        return 0.0
    encoding, ones = Suppression.for_bound(problem), np.ones_like(problem.k)
    model = STRICT if problem.constraints.argument else CANDIDATES
    problem = replace(problem, k=np.maximum(problem.k, fewest_people(problem.constraints)))
    return _sum_over_rows(problem, ones, ones, encoding, model, math.inf, config.bound, executor)


def rounded_up(bound: float, attributes: Sequence[Attribute], weights: Floats) -> float:
    """Suppression under whole weights loses a whole number."""
    is_suppressed = all(type(each) is Attribute for each in attributes)
    is_whole = is_suppressed and (weights == np.floor(weights)).all()
    return float(math.ceil(bound)) if is_whole else bound


def _sum_over_rows(
    problem: Problem,
    counts: Ints,
    people: Ints,
    encoding: Encoding,
    model: Model,
    cap: float,
    config: BoundConfig,
    executor: Executor,
) -> float:
    """The sum of the rows' own bounds, and what the highest k forces beyond that."""
    bounds = np.minimum(_row_bounds(problem, people, encoding, model, config, executor), cap)
    charged = np.ones_like(counts) if model is CANDIDATES else counts
    total = float((bounds * charged).sum())
    if cap == math.inf:
        # The most demanding person fits k rows, each of which also admits its own holder.
        person = int(problem.k.argmax())
        distances = encoding.distances(person)
        extras = np.r_[np.maximum(distances - bounds, 0), distances]
        order = np.argsort(extras, kind="stable")
        taken = np.minimum(np.cumsum(np.r_[charged, counts - charged][order]), problem.k[person])
        total += float((extras[order] * np.diff(taken, prepend=0)).sum())
    return total * (1 - ROUNDING)


def _can_lose(problem: Problem) -> bool:
    varying = [np.ptp(each.column.codes) > 0 for each in problem.attributes]
    return bool(problem.weights[varying].any())


def _row_bounds(
    problem: Problem,
    counts: Ints,
    encoding: Encoding,
    model: Model,
    config: BoundConfig,
    executor: Executor,
) -> Floats:
    """For each row, at most the cost of one of its people's rows in some complete assignment."""
    k, alike = problem.k, problem.alike
    if model is not CANDIDATES:
        if model is STRICT or np.ptp(k) == 0:
            return encoding.row_bounds(alike, np.minimum(counts, k.max()), k, config, executor)
        masses = -(-FULL_ROW // k) * np.minimum(counts, k)
        return encoding.row_bounds(alike, masses, np.full_like(k, FULL_ROW), config, executor)
    # If a person needs more rows than their copies have, some complete assignment gives them
    # another, and so gives one of the copies' rows to somebody else. Nothing more is forced: a few
    # fully suppressed rows can supply everyone's other candidates.
    firsts = first_rows(alike)
    short = np.bincount(alike, k > np.bincount(alike, counts)[alike]) > 0
    bounds = np.zeros(len(k))
    bounds[firsts] = encoding.take(firsts).row_bounds(
        np.arange(len(firsts), dtype=np.int32), np.ones_like(firsts), 1 + short, config, executor
    )
    return bounds


def _dual_bound(
    encoding: Encoding, counts: Ints, k: Ints, prices: Floats, executor: Executor
) -> float | None:
    """The dual objective of the linear programme, or None if its constraints cannot be checked.

    In a safe release the chances of the people on a row add up to 1, and none is above 1 / k. So if
    no pattern has a negative reduced cost, the prices sum to at most the loss. That is checked on
    all the records, whichever partitions the prices came from.
    """
    (lowered,) = executor.map(
        lambda _, tick: encoding.feasible_prices(prices, counts / k, tick), [1], "Bounding"
    )
    return None if lowered is None else paid_in_all(counts, lowered)


def lowered_prices(problem: Problem, counts: Ints, prices: Floats, tick: Tick) -> Floats | None:
    """Prices at which no pattern has a negative reduced cost; None if the patterns are too many.

    The rows of `problem` are distinct records, of `counts` people each.
    """
    if not _can_lose(problem):
        return np.minimum(prices, 0)
    return Suppression.for_bound(problem).feasible_prices(prices, counts / problem.k, tick)


def paid_in_all(counts: Ints, prices: Floats) -> float:
    """The dual objective at feasible prices, rounded down."""
    terms = counts * prices
    return float(terms.sum() - ROUNDING * np.abs(terms).sum())
