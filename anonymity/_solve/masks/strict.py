"""The strict model: groups of identical released rows, and no links."""

import numpy as np

from ....core.arrays import Ints
from ....core.progress import Progress
from ..run import Run
from ..workers import Tick, solve_blocks
from .blocks import split_into_blocks
from .grouping import improved_groups, initial_groups
from .packing import PackedTable
from .plan import Plan


def strict_plan(
    table: PackedTable, k: Ints, seed: int, n_threads: int, progress: Progress | None, run: Run
) -> Plan:
    blocks = split_into_blocks(table, k, seed)

    def solve(number: int, tick: Tick) -> Plan:
        block, wanted = table.take(blocks[number]), k[blocks[number]]
        groups = initial_groups(block, wanted, tick)
        rng = np.random.default_rng([seed, number])
        return Plan(improved_groups(block, wanted, groups, rng, tick))

    sizes = [len(rows) for rows in blocks]
    plans = solve_blocks(solve, sizes, n_threads, progress, "Grouping rows", run)
    return Plan.joined(len(k), list(zip(blocks, plans, strict=True)))
