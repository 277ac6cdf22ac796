"""Tables packed into machine words, so that one operation compares many columns."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats, Ids, Ints
from . import _packing

Words = NDArray[np.uint64]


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

    def __len__(self) -> int:
        return len(self.words)

    def take(self, rows: NDArray[Any]) -> PackedTable:
        return replace(self, words=self.words[rows])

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
    return PackedTable(words, low, start, top, column, weights[columns])


def sorted_rows(words: Words) -> Ints:
    """The stable order of packed rows, which is lexicographic in their columns."""
    return np.lexsort(words.T[::-1])
