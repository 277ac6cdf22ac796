"""A plan for k candidates in one block: the best of three starts, and then a local search."""

import numpy as np

from ....core._arrays import Ints
from ..plan import CoverPlan
from ..workers import Tick
from .grouping import improved_groups, initial_groups
from .hubs import hub_masks
from .packing import PackedTable, Words
from .search import searched_plan
from .variational import Settings, variational_plan

WIDE = 20  # masked cells a row, from which a block tries the slower starts too
SMALL_DEMAND = 10_000  # a block with a smaller sum of k tries them in any case
HUB_HANDICAP = 1.05  # the search gains more from hubs than from the other starts
REGROUPING_GAIN = 1.1  # groups that cost this much more than a cover will not catch up with it
BLOCK_SETTINGS = Settings(budget=1.2, max_iter=4)


def block_plan(
    table: PackedTable,
    k: Ints,
    floors: Words,
    settings: Settings | None,
    rng: np.random.Generator,
    tick: Tick,
) -> CoverPlan:
    """The plan of one block of sorted rows, whose cells in `floors` are masked in any case."""

    def cost(plan: CoverPlan) -> float:
        return table.cost(table.masked(plan) | floors)

    best = CoverPlan(initial_groups(table, k, tick))
    masks = table.masked(best)
    if not (masks & ~floors).any():
        return best
    hubs = hub_masks(table, k, HUB_HANDICAP * table.cost(masks), rng, tick)
    n_masked = np.bitwise_count(masks if hubs is None else hubs).sum()
    thorough = n_masked >= WIDE * len(k) or k.sum() <= SMALL_DEMAND
    groups = best
    if thorough or settings is not None:
        seed = int(rng.integers(2**63))
        covered = variational_plan(table, k, settings or BLOCK_SETTINGS, seed, 1, lambda *_: tick())
        best = min(best, covered, key=cost)
    if k.sum() <= SMALL_DEMAND or (thorough and cost(groups) < REGROUPING_GAIN * cost(best)):
        best = min(best, CoverPlan(improved_groups(table, k, groups.kinds, rng, tick)), key=cost)
    if hubs is None or table.cost(hubs | floors) > HUB_HANDICAP * cost(best):
        start = table.masked(best)
    else:
        start = hubs
    return min(searched_plan(table, k, start, floors, rng, tick), best, key=cost)
