"""Cut a table into blocks that can each meet the demands on a group, with room to spare.

A cut between distant rows may leave one side with too few of some value. That side then gets a thin
random sample of the other's, which leaves the mix of every neighbourhood nearly as it was.
"""

from collections.abc import Iterator

import numpy as np

from ....core.arrays import Flags, Ids, Ints
from ..._models.mixed import Grouping
from ..._table.column import example_rows, renumbered
from ..blocks import Solver
from .units import unit_ids

BLOCK_UNITS = 16_384
BLENDS = (0.15, 0.3, 0.5, 0.75, 1)  # how much of each stratum's imbalance is evened out
DIRECTIONS = 4  # of a cut that are tried
SPARE_PEOPLE = 4  # times its largest k that a block must hold
SPARE_DISTANCE = 0.1  # of what is left below t, which one cut may use
SPARE_VALUES = 0.6  # of its fair share of the scarce values, which a block must get


def cut(solver: Solver, strata: Ids) -> list[Ints]:
    """Blocks of at most `BLOCK_UNITS` units, unless the demands forbid that."""
    rng = np.random.default_rng(solver.seed)
    blocks, waiting = [], [np.arange(len(strata))]
    while waiting:
        rows = waiting.pop()
        halves = (
            each for each in _halves(solver, strata, rows, rng) if _has_room(solver, rows, each)
        )
        if (sides := next(halves, None)) is None:
            blocks.append(rows)
        else:
            waiting += [rows[sides], rows[~sides]]
    return blocks


def _halves(solver: Solver, strata: Ids, rows: Ints, rng: np.random.Generator) -> Iterator[Flags]:
    """Ways to halve too many rows, the least mixed first."""
    units = unit_ids(solver.problem.mix, solver.problem.alike, rows)
    firsts = rows[example_rows(units)]
    if len(firsts) <= BLOCK_UNITS:
        return
    kernel, strata, cuts = solver.kernel.take(firsts), strata[firsts], []
    sizes = np.maximum(np.bincount(strata), 1)
    for _ in range(DIRECTIONS):
        cuts.append(np.argsort(kernel.order(rng)) < len(firsts) // 2)
        yield cuts[-1][units]
    chances = rng.random(len(firsts))
    for blend in BLENDS:
        for sides in cuts:
            own = np.bincount(strata, sides) / sizes
            own = np.where(sides, own[strata], 1 - own[strata])
            yield (sides ^ (chances < blend * (1 - 0.5 / own)))[units]


def _has_room(solver: Solver, rows: Ints, sides: Flags) -> bool:
    mix, k = solver.problem.mix, solver.problem.k
    halves = Grouping(mix, rows, renumbered(sides))
    if sides.all() or not sides.any() or halves.fault(SPARE_PEOPLE * k):
        return False
    whole = Grouping(mix, rows, np.zeros(len(rows), np.int32))
    for column in mix.sensitive:
        if mix.t_closeness is not None:
            (before,) = whole.distances(column)
            if halves.distances(column).max() > before + SPARE_DISTANCE * (
                mix.t_closeness - before
            ):
                return False
        if mix.l_diversity:
            values = column.values[rows]
            groups = [
                _most_groups(each, mix.l_diversity) for each in (values[sides], values[~sides])
            ]
            wanted = min(_most_groups(values, mix.l_diversity), len(rows) / k[rows].mean())
            if min(groups) < SPARE_VALUES * wanted / 2:
                return False
    return True


def _most_groups(values: Ids, l_diversity: int) -> float:
    """How many groups of l different values there could be: each takes a value at most once."""
    counts = np.sort(np.bincount(values, minlength=l_diversity))[::-1]
    rest = np.cumsum(counts[::-1])[::-1][:l_diversity]
    return float((rest / np.arange(l_diversity, 0, -1)).min())
