"""Rows as points, in a form that gives every form of cell the same penalty formula.

The penalty of some rows is the sum over *lanes* of weight x min(1, highest - lowest coordinate),
plus a weight for each bit beyond the first that they set in the *words* of a set column.
Each form of cell says what its lanes and bits are.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....core._arrays import Floats, Ids
from ....core._runtime.resources import require_memory
from ..._hierarchies.attribute import SAME_OR_NOT, Attribute

STRIP_ROWS = 8192  # filled column by column while they stay in the cache


class Points(NamedTuple):
    records: NDArray[np.float32]  # (n, 2 lanes + words + 4), laid out as _closures.h says
    types: Ids  # (lanes,)
    word_weights: NDArray[np.float32]  # (words + 1,) of one bit; never empty
    first_bits: float  # the weight of one bit in each set column

    def take(self, rows: NDArray[np.integer]) -> "Points":
        return self._replace(records=self.records[rows])


def _words(bits: NDArray[np.intp]) -> list[NDArray[np.uint32]]:
    """The bit of each value, in each of the column's words."""
    return [
        np.where(bits // 32 == word, 1 << bits % 32, 0).astype(np.uint32)
        for word in range(bits.max() // 32 + 1)
    ]


def points_of(
    attributes: Sequence[Attribute], weights: Floats, beyond_least: bool = False
) -> Points:
    lanes, words, word_weights, first_bits = [], [], [], 0.0
    for attribute, weight in zip(attributes, weights.tolist(), strict=True):
        lanes += [(attribute.column.codes, lane) for lane in attribute.lanes(weight, beyond_least)]
        if (numbers := attribute.bits()) is not None:
            first_bits += weight / attribute.n_values
            for bits in _words(numbers):
                words.append((attribute.column.codes, bits))
                word_weights.append(weight / attribute.n_values)
    n_lanes, n_words = max(4, len(lanes) + -len(lanes) % 4), len(words) + -len(words) % 4
    shape = len(attributes[0].column.codes), 2 * n_lanes + n_words + 4
    require_memory(16 * shape[0] * shape[1], "generalising this table", "name fewer columns")
    records = np.zeros(shape, np.float32)
    for start in range(0, len(records), STRIP_ROWS):
        strip = records[start : start + STRIP_ROWS]
        for at, (column, lane) in enumerate(lanes):
            codes = column[start : start + STRIP_ROWS]
            strip[:, at], strip[:, n_lanes + at] = lane.coordinates[codes], lane.weights[codes]
        for at, (codes, bits) in enumerate(words):
            strip.view(np.uint32)[:, 2 * n_lanes + at] = bits[codes[start : start + STRIP_ROWS]]
    types = np.full(n_lanes, SAME_OR_NOT, np.int32)
    types[: len(lanes)] = [lane.kind for _, lane in lanes]
    padded = np.array(word_weights + [0] * (n_words + 1 - len(words)), np.float32)
    return Points(records, types, padded, first_bits)
