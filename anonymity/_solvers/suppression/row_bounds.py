"""The least that each row must suppress, were it the only one to be hidden."""

from functools import partial

import numpy as np

from ....core._arrays import Flags, Floats, Ints
from ....core._runtime.executor import Executor, Tick
from ..config import BoundConfig
from ._geometry import SuppressionGeometry
from ._patterns import CheapestPatterns
from .packing import PackedTable

RADIUS_GROWTH = 1.2  # from one pass of a walk to the next; unequal weights give many radii
JOB_WORDS = 2**27  # read in one job of scans, which is a fraction of a second


def row_bounds(
    table: PackedTable,
    masses: Ints,
    needs: Ints,
    wanted: Flags,
    config: BoundConfig,
    executor: Executor,
) -> Floats:
    """For each wanted row, at most what it must suppress to admit a mass of `needs`; else 0."""
    jobs = partial(executor.map, stage="Bounding")
    work = config.pattern_work
    ((bounds, exact),) = jobs(lambda _, tick: _walk(table, wanted, tick, masses, needs, work), [1])
    unsure = np.flatnonzero(~exact)
    if len(unsure) == 0:
        return bounds
    # A row admits at least k, and so suppresses every column in which its k-th nearest differs.
    k, geometry = -(-needs // masses.max()), SuppressionGeometry(table)
    scanned = unsure[: config.scan_words // len(table.low)]
    pieces = np.array_split(scanned, 1 + len(scanned) * table.words.size // JOB_WORDS)
    distances = jobs(lambda i, _: geometry.kth_distances(pieces[i], k), [1] * len(pieces))
    bounds[scanned] = np.maximum(bounds[scanned], np.concatenate(distances))
    return bounds


def _walk(
    table: PackedTable, wanted: Flags, tick: Tick, masses: Ints, needs: Ints, work: int
) -> tuple[Floats, Flags]:
    """Bounds from the passes that the work allows, and which of them are exact."""
    best = np.where(wanted, table.weights.sum(), 0.0)
    walk = CheapestPatterns(table, masses, needs, best)
    radius = cleared = 0.0
    while (best > cleared).any() and walk.run(radius, work * len(table), tick):
        cleared = walk.next_radius
        radius = max(cleared, RADIUS_GROWTH * radius)
    return np.minimum(best, cleared), best <= cleared
