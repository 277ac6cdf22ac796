"""The default method: in each block, the best of three starts and then a local search."""

import numpy as np

from ....core.arrays import Ids, Ints
from ....core.limits import require_memory
from ....core.progress import Progress
from ..run import Run
from ..workers import Tick, solve_blocks
from . import _packing
from .blocks import split_into_blocks
from .grouping import improved_groups, initial_groups
from .hubs import hub_masks
from .packing import PackedTable, Words, smallest
from .plan import Plan, no_links
from .search import searched_plan
from .strict import strict_plan
from .variational import Settings, variational_plan

MAX_K = 1024  # the largest k that the search takes on; a row that asks for more is a giant
MAX_GIANTS = 64  # so many are linked one by one; more are put in groups
LINKS_PER_ROW = 256  # the search takes on no more demand than this, or than MIN_LINKS in all
MIN_LINKS = 10**7
WIDE = 20  # masked cells a row, from which a block tries the slower starts too
SMALL_DEMAND = 10_000  # a block with a smaller sum of k tries them in any case
HUB_HANDICAP = 1.05  # the search gains more from hubs than from the other starts
REGROUPING_GAIN = 1.1  # groups that cost this much more than a cover will not catch up with it
BLOCK_SETTINGS = Settings(budget=1.2, max_iter=4)


def auto_plan(
    table: PackedTable,
    k: Ints,
    settings: Settings | None,
    seed: int,
    n_threads: int,
    progress: Progress | None,
    run: Run,
) -> Plan:
    """A valid plan. With `settings`, every block runs the cover iterations under them."""
    n = len(k)
    is_giant = k > _largest_ordinary_k(k)
    giants, rows = np.flatnonzero(is_giant), np.flatnonzero(~is_giant)
    parts, pins = [], no_links()
    if len(giants) > MAX_GIANTS or k[rows].max(initial=1) > len(rows):
        groups = strict_plan(table, k, seed, n_threads, progress, run).kinds
        with_giant = np.isin(groups, groups[giants])
        parts.append((np.flatnonzero(with_giant), Plan(groups[with_giant])))
        rows = np.flatnonzero(~with_giant)
    elif len(giants):
        pins = _nearest_links(table, k, giants)
    if len(rows):
        floors = Plan(np.arange(n, dtype=np.int32), pins).masked(table)
        copies = Plan.of_copies(table.words[rows])
        surplus = copies.surplus_copies(k[rows])
        parts.append((rows[surplus], Plan(copies.kinds[surplus])))
        rows = np.delete(rows, surplus)
        blocks = [rows[block] for block in split_into_blocks(table.take(rows), k[rows], seed)]
        sizes = [len(block) for block in blocks]
        require_memory(
            24 * int(k[rows].sum()) + min(n_threads, len(blocks)) * max(sizes) ** 2 // 4,
            f"anonymising {n:,} rows",
            "lower k or n_threads, or use strict=True",
        )

        def solve(number: int, tick: Tick) -> Plan:
            block, rng = blocks[number], np.random.default_rng([seed, number])
            return block_plan(table.take(block), k[block], floors[block], settings, rng, tick)

        plans = solve_blocks(solve, sizes, n_threads, progress, "Choosing masks", run)
        parts += zip(blocks, plans, strict=True)
    plan = Plan.joined(n, parts)
    return Plan(plan.kinds, np.concatenate([plan.links, pins])) if len(pins) else plan


def block_plan(
    table: PackedTable,
    k: Ints,
    floors: Words,
    settings: Settings | None,
    rng: np.random.Generator,
    tick: Tick,
) -> Plan:
    """The plan of one block of sorted rows, whose cells in `floors` are masked in any case."""

    def cost(plan: Plan) -> float:
        return table.cost(plan.masked(table) | floors)

    best = Plan(initial_groups(table, k, tick))
    masks = best.masked(table)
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
        best = min(best, Plan(improved_groups(table, k, groups.kinds, rng, tick)), key=cost)
    if hubs is None or table.cost(hubs | floors) > HUB_HANDICAP * cost(best):
        start = best.masked(table)
    else:
        start = hubs
    return min(searched_plan(table, k, start, floors, rng, tick), best, key=cost)


def _largest_ordinary_k(k: Ints) -> int:
    """Links take memory in proportion to the sum of k, which this keeps linear in the rows."""
    demand = np.cumsum(np.bincount(k[k <= MAX_K], minlength=MAX_K + 1) * np.arange(MAX_K + 1))
    return int(np.searchsorted(demand, max(LINKS_PER_ROW * len(k), MIN_LINKS), "right")) - 1


def _nearest_links(table: PackedTable, k: Ints, giants: Ints) -> Ids:
    """Links from each giant to its k - 1 nearest rows."""
    keys = []
    for giant in giants.tolist():
        distances = _packing.distances(table, giant)
        distances[giant] = np.inf
        others = smallest(distances, int(k[giant]) - 1)
        keys.append(np.minimum(others, giant) * len(k) + np.maximum(others, giant))
    return np.column_stack(np.divmod(np.unique(np.concatenate(keys)), len(k))).astype(np.int32)
