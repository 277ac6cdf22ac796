"""Lower bounds on the loss of every release of the whole table that meets a model."""

import math
from functools import partial

import numpy as np

from ...core._arrays import Floats, Ints
from .._data.column import first_rows
from .._models.choice import CANDIDATES, STRICT
from .._models.diversity import fewest_people
from .._models.model import Model
from .clustering.units import unit_ids
from .column_generation.kinds import DistinctRecords
from .kernel import Kernel
from .problem import Problem
from .suppression.kernel import Suppression
from .workers import Team, Tick

FULL_ROW = 2**30  # the mass that fills a row, to which a person adds 1 / k, rounded up
ROUNDING = 1e-8  # of a sum; more than its terms and the walks' tolerance can add


def lower_bound(
    problem: Problem, family: type[Kernel], model: Model, prices: Floats | None, team: Team
) -> float:
    """No release with the cells of `family` loses less. Any `prices`, one a person, may help."""
    if not _can_lose(problem):
        return 0.0
    kernel = family.for_bound(problem)
    floors = _floors(problem, np.ones_like(problem.k), kernel, model, team)
    # The most demanding person fits k rows, each of which also admits its own holder.
    person = int(problem.k.argmax())
    extra = np.maximum(kernel.distances(person) - floors, 0)
    total = float(floors.sum() + np.sort(extra)[: problem.k[person]].sum()) * (1 - ROUNDING)
    if prices is not None:
        kinds = DistinctRecords.of(kernel, problem.alike, problem.k)
        total = max(
            total, _by_prices(kinds, kinds.means(prices) / kernel.scale, math.inf, team) or 0
        )
    return rounded_up(total * kernel.scale, family, problem.weights)


def bound_of_kinds(
    problem: Problem,
    counts: Ints,
    masses: Ints,
    family: type[Kernel],
    model: Model,
    prices: Floats | None,
    cap: float,
    team: Team,
) -> float:
    """As `lower_bound`, but not rounded, where row i stands for `counts[i]` rows of a table.

    They are those of at most `masses[i]` people. A price is NaN if unknown. Nobody is charged more
    than `cap`, so the bound also holds beside other people, if admitting one of those costs that.
    """
    if not _can_lose(problem):
        return 0.0
    kernel, total = family.for_bound(problem), None
    cap /= kernel.scale
    if prices is not None and not np.isnan(prices).all():
        kinds = DistinctRecords(np.arange(len(counts), dtype=np.int32), counts, problem.k, kernel)
        total = _by_prices(kinds, np.nan_to_num(prices) / kernel.scale, cap, team)
    # Prices for everyone are nearly always the better bound, and by far the quicker.
    if total is None or prices is None or np.isnan(prices).any():
        floors = np.minimum(_floors(problem, masses, kernel, model, team), cap)
        charged = floors if model is CANDIDATES else floors * counts
        total = max(total or 0, float(charged.sum()) * (1 - ROUNDING))
    return total * kernel.scale


def rounded_up(bound: float, family: type[Kernel], weights: Floats) -> float:
    is_whole = family.has_whole_costs and (weights == np.floor(weights)).all()
    return float(math.ceil(bound)) if is_whole else bound


def _can_lose(problem: Problem) -> bool:
    varying = [np.ptp(each.column.codes) > 0 for each in problem.attributes]
    return bool(problem.weights[varying].any())


def _floors(problem: Problem, counts: Ints, kernel: Kernel, model: Model, team: Team) -> Floats:
    """For each row, at most the cost of one of its people's rows in some complete assignment."""
    k, alike = problem.k, problem.alike
    if problem.constraints.argument:
        # A row admits as many people as a group needs, and each person's copies count once.
        units = unit_ids(problem.constraints, alike, np.arange(len(k)))
        firsts = first_rows(units)
        needs = np.maximum(k[firsts], fewest_people(problem.constraints))
        return kernel.take(firsts).floors(alike[firsts], np.ones_like(needs), needs, team)[units]
    if model is not CANDIDATES:
        if model is STRICT or np.ptp(k) == 0:
            return kernel.floors(alike, np.minimum(counts, k.max()), k, team)
        masses = -(-FULL_ROW // k) * np.minimum(counts, k)
        return kernel.floors(alike, masses, np.full_like(k, FULL_ROW), team)
    # If a person needs more rows than their copies have, some complete assignment gives them
    # another, and so gives one of the copies' rows to somebody else. Nothing more is forced: a few
    # fully masked rows can supply everyone's other candidates.
    firsts = first_rows(alike)
    short = np.bincount(alike, k > np.bincount(alike, counts)[alike]) > 0
    floors = np.zeros(len(k))
    floors[firsts] = kernel.take(firsts).floors(
        np.arange(len(firsts), dtype=np.int32), np.ones_like(firsts), 1 + short, team
    )
    return floors


def _by_prices(kinds: DistinctRecords, prices: Floats, cap: float, team: Team) -> float | None:
    """The dual of the linear programme, or None if the kernel cannot check the prices.

    In a safe release the people on a row, weighted by their chances, are a mix in which nobody has
    more than 1 / k. If no such mix pays more than the row's cost, the prices sum to at most the
    loss. That is checked on the whole table, whatever blocks the prices came from.
    """
    lower = partial(kinds.kernel.lowered, np.minimum(prices, cap), kinds.shares)
    (lowered,) = team.run_jobs(lambda _, tick: lower(tick), [1], "Bounding")
    return None if lowered is None else paid_in_all(kinds.sizes, lowered)


def lowered_prices(problem: Problem, counts: Ints, prices: Floats, tick: Tick) -> Floats | None:
    """Prices at which no pattern of masks on these kinds pays more than it costs, if checkable."""
    if not _can_lose(problem):
        return np.minimum(prices, 0)
    return Suppression.for_bound(problem).lowered(prices, counts / problem.k, tick)


def paid_in_all(counts: Ints, prices: Floats) -> float:
    paid = counts * prices
    return float(paid.sum() - ROUNDING * np.abs(paid).sum())
