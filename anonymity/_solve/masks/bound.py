"""Lower bounds on the weight of the masked cells."""

from functools import partial

import numpy as np

from ....core.arrays import Floats, Ids, Ints
from ....core.progress import Progress
from ..run import ALONE, Run
from ..workers import Tick, run_jobs
from . import _packing, _patterns
from .grouping import RADIUS_GROWTH
from .packing import Flags, PackedTable, masking_appeal, pack
from .plan import Plan

PATTERN_WORK = 400  # times that a walk may look at each row
SLICE = 8  # columns, few enough for a walk to get far
EXACT_WORDS = 2**14  # words that the distance scans may read for each row of the table
SCAN_WORDS = 2**27  # words read in one job


def lower_bound(
    codes: Ids,
    k: Ints,
    weights: Floats,
    *,
    symmetric: bool,
    n_threads: int = 1,
    progress: Progress | None = None,
    run: Run = ALONE,
) -> float:
    """No release that meets the default guarantee masks less weight.

    The guarantee is that person i fits k[i] released rows, each in some complete assignment. With
    `symmetric`, the bound is higher and holds only where row i also fits k[i] people, as in every
    symmetric cover and so in every strict release.
    """
    columns = np.flatnonzero((weights > 0) & (codes.min(axis=0) < codes.max(axis=0)))
    if len(columns) == 0 or k.max() == 1:
        return 0.0
    # Walks end soonest if they split the rows most finely first.
    appeal = masking_appeal(codes, np.ones(len(weights)))[columns]
    table = pack(codes, columns[np.argsort(-appeal, kind="stable")], weights)
    copies = Plan.of_copies(table.words)
    short = copies.demands(k) > 0
    if symmetric:
        floors = _row_bounds(table, k, short, n_threads, progress, run)
    else:
        # If a person needs more rows than their copies have, some complete assignment gives them
        # another, and so gives one of the copies' rows to somebody else. Nothing more is forced:
        # a few fully masked rows can supply everyone's other candidates.
        firsts = np.unique(copies.kinds, return_index=True)[1]
        wanted = np.bincount(copies.kinds, short) > 0
        floors = np.zeros(len(k))
        pairs = np.full(len(firsts), 2)
        floors[firsts] = _row_bounds(table.take(firsts), pairs, wanted, n_threads, progress, run)
    # The most demanding person fits k rows, each of which masks all that sets it apart from them.
    person = int(k.argmax())
    extra = np.maximum(_packing.distances(table, person) - floors, 0)
    total = float(floors.sum() + np.sort(extra)[: k[person]].sum())
    exact = (weights == np.floor(weights)).all() and total < 2**53
    return total if exact else total * (1 - 1e-9)


def _row_bounds(
    table: PackedTable,
    k: Ints,
    wanted: Flags,
    n_threads: int,
    progress: Progress | None,
    run: Run = ALONE,
) -> Floats:
    """For each wanted row, at most the weight that it must mask to fit k[i] rows; 0 for others."""
    n, d = len(table), len(table.top)
    jobs = partial(run_jobs, n_threads=n_threads, progress=progress, stage="Bounding", run=run)
    ((floors, exact),) = jobs(lambda _, tick: _walk(table, k, wanted, tick), [1])
    unsure = np.flatnonzero(~exact)
    if len(unsure) == 0:
        return floors
    # A row that fits k rows fits them on every slice of the columns, and the slices' costs add up.
    n_slices = -(-d // SLICE)

    def slice_floors(number: int, tick: Tick) -> Floats:
        columns = np.arange(number, d, n_slices)
        codes = np.column_stack([table.codes(j) for j in columns.tolist()])
        part = pack(codes, np.arange(len(columns)), table.weights[columns])
        return _walk(part, k, ~exact, tick)[0]

    if n_slices > 1:
        floors = np.maximum(floors, sum(jobs(slice_floors, [1] * n_slices)))
    # It also masks all the columns in which its k-th nearest row differs.
    scanned = unsure[: EXACT_WORDS // len(table.low)]
    pieces = np.array_split(scanned, 1 + len(scanned) * table.words.size // SCAN_WORDS)
    distances = jobs(lambda i, _: _packing.kth_distances(table, pieces[i], k), [n] * len(pieces))
    floors[scanned] = np.maximum(floors[scanned], np.concatenate(distances))
    return floors


def _walk(table: PackedTable, k: Ints, wanted: Flags, tick: Tick) -> tuple[Floats, Flags]:
    """Bounds from the passes that the work allows, and which of them are exact."""
    best = np.where(wanted, table.weights.sum(), 0.0)
    walk = _patterns.CheapestPatterns(table, k, best)
    radius = cleared = 0.0
    while (best > cleared).any() and walk.run(radius, PATTERN_WORK * len(k), tick):
        cleared = walk.next_radius
        radius = max(cleared, RADIUS_GROWTH * radius)
    return np.minimum(best, cleared), best <= cleared
