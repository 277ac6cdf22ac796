"""Tables packed into machine words, so that one operation compares many columns."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....core._arrays import Floats, Ids, Ints
from . import _packing

Words = NDArray[np.uint64]
SAMPLE_ROWS = 20_000  # enough to order the columns by their entropy
ORDER_SPREAD = 0.5  # the noise on those entropies, so that random orders differ but stay good


@dataclass(frozen=True, eq=False)
class PackedTable:
    """n rows of d columns, in `width` words a row.

    Column j lies in the bits `start[j]` to `top[j]`, all in one word. A set of columns has the
    shape of a row, with the bit `top[j]` set for each member j.
    """

    words: Words  # (n, width)
    low: Words  # (width,) every bit that is no column's top
    start: Ids  # (d,)
    top: Ids  # (d,)
    column: Ids  # (64 width,) the inverse of `top`
    weights: Floats  # (d,)
    bit_weights: Floats  # (64 width,) each column's weight at its top bit, and otherwise 0
    entropies: Floats  # (d,) in the table that was packed, of which these rows may be a few

    def __len__(self) -> int:
        return len(self.words)

    @property
    def d(self) -> int:
        return len(self.top)

    def take(self, rows: NDArray[Any]) -> PackedTable:
        return replace(self, words=self.words[rows])

    def select(self, columns: Ints) -> PackedTable:
        """These columns, in this order."""
        return pack(_packing.unpack_codes(self), columns, self.weights, self.entropies)

    def finest_first(self) -> PackedTable:
        """A walk over the patterns ends soonest if it splits the rows most finely first."""
        return self.select(np.argsort(-self.entropies, kind="stable"))

    def likeliest_kept_first(self, noise: Floats | float = 1) -> PackedTable:
        """Suppressing a heavy column of low entropy costs much, and brings few rows together."""
        return self.select(np.argsort(self.entropies / self.weights * noise, kind="stable"))

    def order(self, noise: Floats) -> Ids:
        """The rows in lexicographic order; `noise`, (d,), varies the order of the columns."""
        return np.lexsort(self.likeliest_kept_first(noise).words.T[::-1]).astype(np.int32)

    def fields(self) -> Words:
        """For each top bit, all the bits of its column in that word."""
        fields = np.zeros(len(self.column), np.uint64)
        for start, top in zip(self.start.tolist(), self.top.tolist(), strict=True):
            fields[top] = (2 << top % 64) - (1 << start % 64)
        return fields

    def byte_weights(self) -> Floats:
        """The weight of each value of each byte of a set, with a word's highest byte first."""
        bits = np.arange(256)[:, None] >> np.arange(8) & 1
        return (self.bit_weights.reshape(-1, 8, 1, 8)[:, ::-1] * bits).sum(axis=3)


def pack(
    codes: Ids, columns: Ints, weights: Floats, entropies: Floats | None = None
) -> PackedTable:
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
    entropies = (_entropies(codes) if entropies is None else entropies)[columns]
    return PackedTable(words, low, start, top, column, weights[columns], bit_weights, entropies)


def _entropies(codes: Ids) -> Floats:
    sample = codes[:: 1 + len(codes) // SAMPLE_ROWS]
    shares = [np.unique(column, return_counts=True)[1] / len(sample) for column in sample.T]
    # Rounding keeps the order of the columns from depending on the processor's logarithm.
    return np.array([-(share * np.log(share)).sum() for share in shares]).round(9)
