"""Groups of rows that are released alike, each as large as the largest k in it."""

import numpy as np

from ....core._arrays import Ids, Ints
from ....core._runtime.executor import Tick
from ..._data.column import renumbered
from ..plan import CoverPlan
from . import _growth, _patterns, _regroup
from .packing import PackedTable

PATTERN_WORK = 600  # times that the walk may look at each row
GROWTH_WORK = 2**24  # rows looked at between two ticks
REGROUP_WORK = 30_000  # rows and groups looked at for each row, after which no sweep starts
REGROUP_ROWS = 256  # rows moved between two ticks
SWEEPS = 12
SMALL = 300  # rows; smaller blocks get more sweeps, and hotter ones
HEAT, SMALL_HEAT = 1.5, 6.0  # the loss that a first move may make, in masked cells
RADIUS_GROWTH = 1.2  # spares passes where unequal weights give many radii
MOST_BOOST = 10  # times the sweeps that a tiny block gets
COOLING = 1.3  # the heat is gone after 1 / COOLING of the search, and the rest takes only gains


def initial_groups(table: PackedTable, k: Ints, tick: Tick) -> Ids:
    """Pattern groups, cheapest first, while they are quick to find; then groups grown greedily."""
    groups = np.full(len(k), -1, np.int32)
    walk = _patterns.PatternGroups(table, k, groups)
    radius = 0.0
    while walk.run(radius, PATTERN_WORK * len(k), tick) and walk.next_radius < np.inf:
        radius = max(walk.next_radius, RADIUS_GROWTH * radius)
    free = groups < 0
    if free.any():
        # The last groups are the dearest; they make way if the free rows are too few.
        lacking = k[free].max() - free.sum()
        if lacking > 0:
            free |= groups >= np.sort(groups)[-lacking]
        rows = np.flatnonzero(free)
        rows = rows[np.argsort(-k[rows], kind="stable")]
        seeds = np.full(len(rows), -1, np.int32)
        growth = _growth.SeedGrowth(table.take(rows), k[rows], seeds)
        while not growth.run(GROWTH_WORK):
            tick()
        groups[rows] = len(k) + seeds
    return renumbered(groups)


def improved_groups(
    table: PackedTable, k: Ints, groups: Ids, rng: np.random.Generator, tick: Tick
) -> Ids:
    """The best groups met in a local search from `groups`, which ends by taking only gains."""
    n = len(k)
    best, least = groups, table.cost(table.masked(CoverPlan(groups)))
    if least == 0:
        return groups
    unit = least / np.bitwise_count(table.masked(CoverPlan(groups))).sum()
    owner = groups.copy()
    search = _regroup.Regrouping(table, k, owner, int(rng.integers(2**63)))
    sweeps = SWEEPS * int(np.clip(SMALL // n, 1, MOST_BOOST))
    work = 0
    for sweep in range(sweeps):
        heat = 1 - COOLING * max(sweep / sweeps, work / (REGROUP_WORK * n))
        allowance = max(heat, 0) * unit * (SMALL_HEAT if n <= SMALL else HEAT)
        for first in range(0, n, REGROUP_ROWS):
            work += search.sweep(first, min(first + REGROUP_ROWS, n), allowance)
            tick()
        if (cost := table.cost(table.masked(CoverPlan(owner)))) < least:
            best, least = renumbered(owner), cost
        if work > REGROUP_WORK * n:
            break
    return best
