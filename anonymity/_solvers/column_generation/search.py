"""From equivalence classes to a probabilistic release that loses less.

Sweeps over the restricted master problem alternate with pricing, which adds patterns of low reduced
cost. The master's flows are only nearly complete, so an exact assignment with repairs ends the run.
"""

import numpy as np

from ....core._arrays import Floats, Ids, Ints
from ....core._runtime.executor import Tick
from ..._models.probabilistic import FractionalSolution
from ..config import ColumnGenerationConfig
from ._master import RestrictedMaster
from ._pool import ColumnPool
from ._pricing import HeuristicPricing
from .assignment import exact_assignment
from .records import DistinctRecords

PRICING_INTERVAL = 12  # sweeps, in which the prices adapt to the last new patterns
LOSSLESS = 1e-6  # generalised cells are priced in single precision

# The costs below are in steps: one suppressed cell, or a third of a row's loss if that is less.
STEPS_A_ROW = 3
MARGIN = 0.1  # a pattern enters at a reduced cost below this, and leaves above twice as much
TRUST_RADIUS = 0.5  # pricing uses the multiplier estimates, but no further from the prices
TEMPERATURE = 0.1  # the most that a move of heuristic pricing may lose

# A penalty is what a violation of 10 / k of a person adds to the estimate. It starts low, so that
# the prices find the optimum of the linear programme, and ends high, so that whole counts leave
# little violation.
UNIT_VIOLATION = 10
FIRST_PENALTY, LAST_PENALTY = 0.8, 150.0
EARLY_STEP = 0.4  # what that violation adds to the price itself, in a sweep of the first half
LATE_STEP = 0.4  # the share of the way to its estimate that a price moves in the second half
OWN_PRICE_WEIGHT = 5  # in a record's penalty, beside 1 for the mean price

WALK_MOVES = 7  # many short walks find more than a few long ones
WINDOW = 1024  # records among which a walk's outsiders are sought
WALK_WORK = 3_000  # for each record in one pricing, about that of the sweeps between two
STRIDE = 8  # walks start in so many passes, so that a pricing cut short is still spread out
PATTERNS_A_RECORD, MEMBERS_A_RECORD, MOST_MEMBERS = 40, 400, 2**23  # these bound the pool's memory


def generate_columns(
    records: DistinctRecords,
    classes: Ids,
    config: ColumnGenerationConfig,
    rng: np.random.Generator,
    tick: Tick,
) -> tuple[FractionalSolution | None, Floats | None]:
    """A solution, if one is found, and each person's price, if pricing was exact.

    `classes` has each person's equivalence class.
    """
    n = len(records)
    pairs, flows = np.unique(classes.astype(np.int64) * n + records.of_person, return_counts=True)
    starts = np.searchsorted(pairs, np.arange(classes.max() + 2) * n)
    members = (pairs % n).astype(np.int32)
    losses = records.geometry.costs(starts, members)[classes]
    if losses.max() <= LOSSLESS:
        return None, np.zeros(len(classes))
    prices = np.bincount(records.of_person, losses) / records.sizes
    unit = min(losses[losses > LOSSLESS].mean() / STEPS_A_ROW, 1)
    master = RestrictedMaster(
        records.geometry, records.shares, prices, starts, members, flows, _seed(rng)
    )
    penalties = unit * _relative_penalties(records, prices)
    # In these sweeps the prices have settled, and whole counts do not yet disturb them.
    averaged = range(config.sweeps // 4, config.sweeps // 2)
    total, is_exact, was_exact = np.zeros(n), config.exact_pricing, False
    for sweep in range(config.sweeps):
        tick()
        if sweep % PRICING_INTERVAL == 0:
            is_exact = _price(master, records, unit, is_exact, config, rng, tick)
        penalty = _penalty(sweep / (config.sweeps - 1))
        step = LATE_STEP if sweep >= averaged.stop else EARLY_STEP / max(penalty, 2)
        master.sweep(penalty * penalties, step)
        if sweep in averaged:
            total, was_exact = total + master.duals()[0], is_exact
    counts, starts, members = master.open_patterns()
    violations = master.duals()[1] / (LAST_PENALTY * penalties)
    counts = _one_row_each(counts, np.add.reduceat(violations[members], starts[:-1]), len(classes))
    found = exact_assignment(records, counts, starts, members, config.repair_work, _seed(rng), tick)
    return found, (total / len(averaged))[records.of_person] if was_exact else None


def _seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**63))


def _penalty(done: float) -> float:
    """It rises slowly at first. Rounding keeps it from depending on the processor's powers."""
    return round(FIRST_PENALTY * (LAST_PENALTY / FIRST_PENALTY) ** done**1.5, 6)


def _relative_penalties(records: DistinctRecords, prices: Floats) -> Floats:
    """A high k makes violations small, and a high price makes the choices dear: both raise it."""
    mean_k, mean_price = (np.average(each, weights=records.sizes) for each in (records.k, prices))
    dearness = (OWN_PRICE_WEIGHT * prices / mean_price + 1) / (OWN_PRICE_WEIGHT + 1)
    return np.sqrt(records.k * mean_k) * dearness / (UNIT_VIOLATION * records.sizes)


def _price(
    master: RestrictedMaster,
    records: DistinctRecords,
    unit: float,
    try_exact: bool,
    config: ColumnGenerationConfig,
    rng: np.random.Generator,
    tick: Tick,
) -> bool:
    """Add patterns of low reduced cost to the master problem, and say if those were all."""
    prices, offsets = master.duals()
    prices += np.clip(offsets, -TRUST_RADIUS * unit, TRUST_RADIUS * unit)
    n, geometry, margin = len(records), records.geometry, MARGIN * unit
    room = min(MEMBERS_A_RECORD * n, max(MOST_MEMBERS, 8 * n))
    pool = ColumnPool(geometry, PATTERNS_A_RECORD * n, room)
    is_exact = try_exact and records.encoding.price_exactly(
        prices, records.shares, margin, pool, tick
    )
    if config.heuristic_pricing and not is_exact:
        _, starts, members = master.open_patterns()
        order = records.encoding.order(rng)
        # Walks start in the order of their members, whose neighbours are then in the cache.
        seeds = np.flatnonzero(geometry.costs(starts, members) > LOSSLESS)
        seeds = seeds[np.argsort(np.argsort(order)[members[starts[seeds]]], kind="stable")]
        seeds = np.concatenate([seeds[first::STRIDE] for first in rng.permutation(STRIDE)])
        settings = WINDOW, margin, TEMPERATURE * unit, _seed(rng)
        pricing = HeuristicPricing(geometry, pool, prices, records.shares, order, *settings)
        pricing.explore(starts, members, seeds, WALK_MOVES, WALK_WORK * n, tick)
    master.add_columns(pool, 2 * margin)
    return is_exact


def _one_row_each(counts: Ints, violations: Floats, n_people: int) -> Ints:
    """Add rows to the patterns with the highest violations, or take them from the lowest."""
    sign = 1 if counts.sum() < n_people else -1
    for _ in range(abs(n_people - counts.sum())):
        chosen = np.argmax(np.where(counts > 0, sign * violations, -np.inf))
        counts[chosen] += sign
        violations[chosen] -= sign
    return counts
