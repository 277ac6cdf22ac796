"""The least that each row must mask, were it the only one to be hidden."""

from functools import partial

import numpy as np

from ....core._arrays import Flags, Floats, Ints
from ....core._runtime.executor import Executor, Tick
from . import _packing, _patterns
from .grouping import RADIUS_GROWTH
from .packing import PackedTable, pack

PATTERN_WORK = 400  # times that a walk may look at each row
SLICE = 8  # columns, few enough for a walk to get far
EXACT_WORDS = 2**14  # words that the distance scans may read for each row of the table
SCAN_WORDS = 2**27  # words read in one job


def row_floors(
    table: PackedTable, masses: Ints, needs: Ints, wanted: Flags, executor: Executor
) -> Floats:
    """For each wanted row, at most what it must mask to admit a mass of `needs`; 0 for others."""
    n, d = len(table), len(table.top)
    jobs = partial(executor.map, stage="Bounding")
    ((floors, exact),) = jobs(lambda _, tick: _walk(table, masses, needs, wanted, tick), [1])
    unsure = np.flatnonzero(~exact)
    if len(unsure) == 0:
        return floors
    # A row admits as much on every slice of the columns, and the slices' costs add up.
    n_slices = -(-d // SLICE)

    def slice_floors(number: int, tick: Tick) -> Floats:
        columns = np.arange(number, d, n_slices)
        codes = np.column_stack([table.codes(j) for j in columns.tolist()])
        part = pack(codes, np.arange(len(columns)), table.weights[columns])
        return _walk(part, masses, needs, ~exact, tick)[0]

    if n_slices > 1:
        floors = np.maximum(floors, sum(jobs(slice_floors, [1] * n_slices)))
    # It admits at least k rows, and so masks all the columns in which its k-th nearest differs.
    k = -(-needs // masses.max())
    scanned = unsure[: EXACT_WORDS // len(table.low)]
    pieces = np.array_split(scanned, 1 + len(scanned) * table.words.size // SCAN_WORDS)
    distances = jobs(lambda i, _: _packing.kth_distances(table, pieces[i], k), [n] * len(pieces))
    floors[scanned] = np.maximum(floors[scanned], np.concatenate(distances))
    return floors


def _walk(
    table: PackedTable, masses: Ints, needs: Ints, wanted: Flags, tick: Tick
) -> tuple[Floats, Flags]:
    """Bounds from the passes that the work allows, and which of them are exact."""
    best = np.where(wanted, table.weights.sum(), 0.0)
    walk = _patterns.CheapestPatterns(table, masses, needs, best)
    radius = cleared = 0.0
    while (best > cleared).any() and walk.run(radius, PATTERN_WORK * len(table), tick):
        cleared = walk.next_radius
        radius = max(cleared, RADIUS_GROWTH * radius)
    return np.minimum(best, cleared), best <= cleared
