"""Rows as points, in a form that gives every kind of column the same penalty formula.

The penalty of some rows is the sum over *lanes* of weight x min(1, highest - lowest coordinate),
plus a weight for each bit beyond the first that they set in the *words* of a set column.

- A masked column is a lane of whole numbers, so that any difference costs the full weight.
- A range is a lane from 0 to 1, with missing values far outside.
- A hierarchy has a lane for each level. Rows that differ at a level pay for the values that the
  next level adds; those are the same for all of them, so a lane's weight may depend on the row.
- A set has one bit a value, and a lane that charges for the first value once there are two.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....core.arrays import Floats, Ids
from ....core.limits import require_memory
from ..._forms.cells import Attribute, Levels, Ranges, Sets

SAME_OR_NOT, INTERVAL, MEMBERS = range(3)

# Rare values of a larger set share bits, so that the search may underrate a set of them.
MOST_BITS = 256


class Points(NamedTuple):
    records: NDArray[np.float32]  # a row each, laid out as _boxes.h says
    kinds: Ids  # of the lanes
    word_weights: NDArray[np.float32]
    first_bits: float

    def take(self, rows: NDArray[np.integer]) -> "Points":
        return self._replace(records=self.records[rows])


class Lane(NamedTuple):
    codes: Ids
    kind: int
    coordinates: NDArray[np.number]  # of each value
    weights: Floats  # of each value


def _by_frequency(attribute: Attribute) -> NDArray[np.intp]:
    """Ranks that keep rare values together when rows are split by a threshold."""
    return np.argsort(np.argsort(-np.bincount(attribute.column.codes), kind="stable"))


def _has_bits(attribute: Attribute) -> bool:
    return isinstance(attribute, Sets) and attribute.n_values > 2


def _lanes(attribute: Attribute, weight: float) -> list[Lane]:
    codes, count = attribute.column.codes, attribute.n_values
    weights = np.full(count, weight)
    if isinstance(attribute, Ranges):
        points, positions, _ = attribute.scale
        coordinates = -2.0 * np.cumsum(points < 0)
        coordinates[points >= 0] = positions[points[points >= 0]]
        return [Lane(codes, INTERVAL, coordinates, weights)]
    if isinstance(attribute, Levels):
        ancestors = attribute.tree.ancestors
        sizes = attribute.tree.sizes()[ancestors]
        steps = np.diff(np.where(sizes > 1, sizes, 0), axis=0) * weight / count
        lanes = []
        for nodes, step in zip(ancestors[:-1], steps, strict=True):
            first_ranks = np.full(nodes.max() + 1, count)
            np.minimum.at(first_ranks, nodes, attribute.ranks)
            lanes.append(Lane(codes, SAME_OR_NOT, first_ranks[nodes], step))
        return lanes
    if _has_bits(attribute):
        return [Lane(codes, MEMBERS, _by_frequency(attribute), weights / count)]
    return [Lane(codes, SAME_OR_NOT, _by_frequency(attribute), weights)]


def _words(attribute: Attribute) -> list[NDArray[np.uint32]]:
    """The bit of each value, in each of the column's words."""
    ranks, own = _by_frequency(attribute), MOST_BITS // 4
    bits = np.where(ranks < own, ranks, own + (ranks - own) % (MOST_BITS - own))
    return [
        np.where(bits // 32 == word, 1 << bits % 32, 0).astype(np.uint32)
        for word in range(bits.max() // 32 + 1)
    ]


def points_of(attributes: list[Attribute], weights: Floats) -> Points:
    lanes, words, word_weights, first_bits = [], [], [], 0.0
    for attribute, weight in zip(attributes, weights.tolist(), strict=True):
        lanes += _lanes(attribute, weight)
        if _has_bits(attribute):
            first_bits += weight / attribute.n_values
            for bits in _words(attribute):
                words.append((attribute.column.codes, bits))
                word_weights.append(weight / attribute.n_values)
    n_lanes, n_words = max(4, len(lanes) + -len(lanes) % 4), len(words) + -len(words) % 4
    shape = len(attributes[0].column.codes), 2 * n_lanes + n_words + 4
    require_memory(16 * shape[0] * shape[1], "generalising this table", "name fewer columns")
    records = np.zeros(shape, np.float32)
    for start in range(0, len(records), 8192):
        strip = records[start : start + 8192]
        for at, lane in enumerate(lanes):
            codes = lane.codes[start : start + 8192]
            strip[:, at], strip[:, n_lanes + at] = lane.coordinates[codes], lane.weights[codes]
        for at, (codes, bits) in enumerate(words):
            strip.view(np.uint32)[:, 2 * n_lanes + at] = bits[codes[start : start + 8192]]
    kinds = np.full(n_lanes, SAME_OR_NOT, np.int32)
    kinds[: len(lanes)] = [lane.kind for lane in lanes]
    padded = np.array(word_weights + [0] * (n_words + 1 - len(words)), np.float32)
    return Points(records, kinds, padded, first_bits)
