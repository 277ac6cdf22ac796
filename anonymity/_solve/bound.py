"""Lower bounds on the loss of every release of the whole table that meets a model."""

import math
from functools import partial

import numpy as np

from ...core.arrays import Floats
from .._models.choice import CANDIDATES, STRICT
from .._models.mixed import fewest_people
from .._models.model import Model
from .._table.column import example_rows
from .kernel import Kernel
from .mixes.units import unit_ids
from .problem import Problem
from .shares.kinds import Kinds
from .workers import Team

FULL_ROW = 2**30  # the mass that fills a row, to which a person adds 1 / k, rounded up
ROUNDING = 1e-8  # of a sum; more than its terms and the walks' tolerance can add


def lower_bound(
    problem: Problem, family: type[Kernel], model: Model, prices: Floats | None, team: Team
) -> float:
    """No release with the cells of `family` loses less. Any `prices`, one a person, may help."""
    varying = [each.n_values > 1 for each in problem.attributes]
    weights = problem.weights[varying]
    if not weights.any():
        return 0.0
    kernel = family.for_bound(problem)
    floors = _floors(problem, kernel, model, team)
    # The most demanding person fits k rows, each of which also admits its own holder.
    person = int(problem.k.argmax())
    extra = np.maximum(kernel.distances(person) - floors, 0)
    total = float(floors.sum() + np.sort(extra)[: problem.k[person]].sum()) * (1 - ROUNDING)
    if prices is not None:
        total = max(total, _by_prices(problem, kernel, prices / kernel.scale, team))
    total *= kernel.scale
    is_whole = family.has_whole_costs and (weights == np.floor(weights)).all()
    return float(math.ceil(total)) if is_whole else total


def _floors(problem: Problem, kernel: Kernel, model: Model, team: Team) -> Floats:
    """For each person, at most the cost of their row in some complete assignment."""
    k, alike = problem.k, problem.alike
    if problem.mix.argument:
        # A row admits as many people as a group needs, and each person's copies count once.
        units = unit_ids(problem.mix, alike, np.arange(len(k)))
        firsts = example_rows(units)
        needs = np.maximum(k[firsts], fewest_people(problem.mix))
        return kernel.take(firsts).floors(alike[firsts], np.ones_like(needs), needs, team)[units]
    if model is not CANDIDATES:
        if model is STRICT or np.ptp(k) == 0:
            return kernel.floors(alike, np.ones_like(k), k, team)
        return kernel.floors(alike, -(-FULL_ROW // k), np.full_like(k, FULL_ROW), team)
    # If a person needs more rows than their copies have, some complete assignment gives them
    # another, and so gives one of the copies' rows to somebody else. Nothing more is forced: a few
    # fully masked rows can supply everyone's other candidates.
    firsts = example_rows(alike)
    short = np.bincount(alike, k > np.bincount(alike)[alike]) > 0
    floors = np.zeros(len(k))
    floors[firsts] = kernel.take(firsts).floors(
        np.arange(len(firsts), dtype=np.int32), np.ones_like(firsts), 1 + short, team
    )
    return floors


def _by_prices(problem: Problem, kernel: Kernel, prices: Floats, team: Team) -> float:
    """The dual of the linear programme.

    In a safe release the people on a row, weighted by their chances, are a mix in which nobody has
    more than 1 / k. If no such mix pays more than the row's cost, the prices sum to at most the
    loss. That is checked on the whole table, whatever blocks the prices came from.
    """
    kinds = Kinds.of(kernel, problem.alike, problem.k)
    lower = partial(kinds.kernel.lowered, kinds.means(prices), kinds.shares)
    (lowered,) = team.run_jobs(lambda _, tick: lower(tick), [1], "Bounding")
    if lowered is None:
        return 0.0
    paid = kinds.sizes * lowered
    return float(paid.sum() - ROUNDING * np.abs(paid).sum())
