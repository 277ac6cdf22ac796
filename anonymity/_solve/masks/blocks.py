"""Cut a table into blocks that are solved apart, where the cuts part few near neighbours."""

import numpy as np
from numpy.typing import NDArray

from ....core.arrays import Ints
from ..nearest import smallest
from . import _packing
from .packing import PackedTable, sorted_rows

BLOCK_ROWS = 16_384
SAMPLE_ROWS = 4_096
N_PROBES = 96
PAIRS_PER_PROBE = 6
LEAST_SHARE = 1 / 5  # of the rows, on either side of a cut


def split_into_blocks(table: PackedTable, k: Ints, seed: int) -> list[Ints]:
    """Blocks of sorted rows, each at least as large as its largest k.

    Only one with a k above an eighth of its size can exceed BLOCK_ROWS.
    """
    rng = np.random.default_rng(seed)
    blocks, waiting = [], [np.arange(len(k))]
    while waiting:
        rows = waiting.pop()
        if len(rows) <= max(BLOCK_ROWS, 8 * k[rows].max()):
            blocks.append(rows[sorted_rows(table.words[rows])])
        else:
            left = _cut(table.take(rows), rng)
            waiting += [rows[left], rows[~left]]
    return blocks


def _cut(table: PackedTable, rng: np.random.Generator) -> NDArray[np.bool_]:
    """Which rows go left: those with the commonest values of one column."""
    sample = table.take(rng.choice(len(table), min(len(table), SAMPLE_ROWS), replace=False))
    probes = np.arange(min(N_PROBES, len(sample)))
    near = np.array([_nearest(sample, probe) for probe in probes.tolist()])
    codes = _packing.unpack_codes(sample)
    choices = []
    for column in range(codes.shape[1]):
        values, counts = np.unique(codes[:, column], return_counts=True)
        order = np.argsort(-counts, kind="stable")
        shares = np.cumsum(counts[order]) / len(sample)
        last = int(np.abs(shares - 0.5).argmin())
        if LEAST_SHARE <= (share := shares[last]) <= 1 - LEAST_SHARE:
            left = np.isin(codes[:, column], values[order[: last + 1]])
            parted = np.count_nonzero(left[near] != left[probes, None])
            damage = (parted + 1) / (share * (1 - share) * table.weights[column])
            choices.append((damage, column, values[order[: last + 1]]))
    if choices:
        _, column, values = min(choices, key=lambda choice: choice[0])
        left = np.isin(table.codes(column), values)
        if len(table) <= 8 * np.count_nonzero(left) <= 7 * len(table):
            return left
    left = np.zeros(len(table), bool)
    left[sorted_rows(table.words)[: len(table) // 2]] = True
    return left


def _nearest(table: PackedTable, row: int) -> Ints:
    distances = _packing.distances(table, row)
    distances[distances == 0] = np.inf
    return smallest(distances, PAIRS_PER_PROBE)
