"""Tables packed into machine words, so that one operation compares many columns."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....core._arrays import Floats, Ids, Ints
from ..plan import CoverPlan, no_links
from . import _packing

Words = NDArray[np.uint64]
SAMPLE_ROWS = 20_000  # enough to order the columns by their entropy


@dataclass(frozen=True, eq=False)
class PackedTable:
    """Column j of a row lies in its bits `start[j]` to `top[j]`, all in one word.

    A set of columns has the shape of a row, with the bit `top[j]` set for each member j.
    `column` is the inverse of `top`, and `low` has every bit that is no column's top.
    """

    words: Words
    low: Words
    start: Ids
    top: Ids
    column: Ids
    weights: Floats
    bit_weights: Floats

    def __len__(self) -> int:
        return len(self.words)

    def take(self, rows: NDArray[Any]) -> PackedTable:
        return replace(self, words=self.words[rows])

    def codes(self, column: int) -> Ids:
        start, top = int(self.start[column]), int(self.top[column])
        shifted = self.words[:, start // 64] >> start % 64
        return (shifted & ((2 << top - start) - 1)).astype(np.int32)

    def fields(self) -> Words:
        """For each top bit, all the bits of its column in that word."""
        fields = np.zeros(len(self.column), np.uint64)
        for start, top in zip(self.start.tolist(), self.top.tolist(), strict=True):
            fields[top] = (2 << top % 64) - (1 << start % 64)
        return fields

    def masked(self, plan: CoverPlan) -> Words:
        """For each row, the columns in which a row of its kind or a linked one differs from it."""
        alone = np.arange(len(self), dtype=np.int32)
        by_kind = _packing.masked_sets(self, plan.kinds, no_links())
        return by_kind | _packing.masked_sets(self, alone, plan.links)

    def cost(self, sets: Words) -> float:
        """The total weight of the cells in `sets`."""
        return float(_packing.set_weights(self, sets).sum())


def pack(codes: Ids, columns: Ints, weights: Floats) -> PackedTable:
    """Pack `columns` of `codes`; the first takes the highest bits of the first word."""
    sizes = [max(1, largest.bit_length()) for largest in codes.max(axis=0)[columns].tolist()]
    start = np.empty(len(sizes), np.int32)
    word, room = 0, 64
    for j, size in enumerate(sizes):
        if size > room:
            word, room = word + 1, 64
        room -= size
        start[j] = 64 * word + room
    top = start + np.array(sizes, np.int32) - 1
    column = np.full(64 * (word + 1), -1, np.int32)
    column[top] = np.arange(len(top))
    low = np.packbits(column < 0, bitorder="little").view("<u8").astype(np.uint64)
    words = _packing.pack_rows(codes, columns, start, word + 1)
    bit_weights = np.where(column < 0, 0.0, weights[columns][column])
    return PackedTable(words, low, start, top, column, weights[columns], bit_weights)


def masking_appeal(codes: Ids, weights: Floats) -> Floats:
    """Each column's entropy over its weight: high where masking brings many rows together."""
    sample = codes[:: 1 + len(codes) // SAMPLE_ROWS]
    shares = [np.unique(column, return_counts=True)[1] / len(sample) for column in sample.T]
    # Rounding keeps the order of the columns from depending on the processor's logarithm.
    return np.array([-(share * np.log(share)).sum() for share in shares]).round(9) / weights


def sorted_rows(words: Words) -> Ints:
    """The stable order of packed rows, which is lexicographic in their columns."""
    return np.lexsort(words.T[::-1])


def repacked(table: PackedTable, columns: Ints) -> PackedTable:
    """The same rows with their columns in another order."""
    return pack(_packing.unpack_codes(table), columns, table.weights)


def differences(table: PackedTable, a: Words, b: Words) -> Words:
    """The sets of columns in which packed rows differ."""
    bits = a ^ b
    return (((bits & table.low) + table.low) | bits) & ~table.low
