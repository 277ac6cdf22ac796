"""Cut a table into blocks that are solved apart, where the cuts part few near neighbours."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from ....core._arrays import Ints
from ..cuts import likely_cut
from . import _packing
from .packing import PackedTable, sorted_rows

BLOCK_ROWS = 16_384  # larger blocks lose less at their cuts, and leave threads fewer jobs
SAMPLE_ROWS = 4_096  # from which a cut is chosen
ROOM = 8  # a side gets one such part of the rows or more, so it must be as large as any k


def split_into_blocks(table: PackedTable, k: Ints, seed: int) -> list[Ints]:
    """Blocks of sorted rows, each at least as large as its largest k.

    Only one with a k above an eighth of its size can exceed BLOCK_ROWS.
    """
    rng = np.random.default_rng(seed)
    blocks, waiting = [], [np.arange(len(k))]
    while waiting:
        rows = waiting.pop()
        if len(rows) <= max(BLOCK_ROWS, ROOM * k[rows].max()):
            blocks.append(rows[sorted_rows(table.words[rows])])
        else:
            left = _cut(table.take(rows), rng)
            waiting += [rows[left], rows[~left]]
    return blocks


def _cut(table: PackedTable, rng: np.random.Generator) -> NDArray[np.bool_]:
    """Which rows go left: those with the commonest values of one column."""
    sample = table.take(rng.choice(len(table), min(len(table), SAMPLE_ROWS), replace=False))
    codes, distances = _packing.unpack_codes(sample), partial(_packing.distances, sample)
    if found := likely_cut(codes, distances, table.weights, np.zeros(codes.shape[1], bool)):
        column, values = found
        left = np.isin(table.codes(column), values)
        if len(table) <= ROOM * np.count_nonzero(left) <= (ROOM - 1) * len(table):
            return left
    left = np.zeros(len(table), bool)
    left[sorted_rows(table.words)[: len(table) // 2]] = True
    return left
