"""Identical rows, which hide each other for nothing."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Ids, Ints
from ..cover import Cover
from .packing import PackedTable, sorted_rows


@dataclass(frozen=True, eq=False)
class Duplicates:
    """`kind[i]` numbers the distinct row of which row i is copy number `rank[i]` of `copies[i]`."""

    kind: Ints
    rank: Ints
    copies: Ints

    @classmethod
    def of(cls, table: PackedTable) -> Duplicates:
        order = sorted_rows(table.words)
        words = table.words[order]
        first = np.r_[True, (words[1:] != words[:-1]).any(axis=1)]
        kind, rank = np.empty((2, len(table)), np.int64)
        kind[order] = np.cumsum(first) - 1
        rank[order] = np.arange(len(table)) - np.flatnonzero(first)[kind[order]]
        return cls(kind, rank, np.bincount(kind)[kind])

    def demands(self, k: Ints) -> Ints:
        """How many neighbours each row needs besides its own copies."""
        return np.maximum(k - self.copies, 0)

    def useful_rows(self, k: Ints) -> Ints:
        """The rows that a solver must see: nobody has a use for more than max(k) copies of one."""
        return np.flatnonzero(self.rank < k.max())

    def cover(self, k: Ints, links: Ids) -> Cover:
        """The cover made of `links`, distinct pairs of unequal rows, and the copies each needs."""
        n = len(k)
        degrees = np.bincount(links.ravel(), minlength=n)
        # The copies that have no link stay together, as the first group of their kind.
        keys = self.kind * (n + 1) + np.where(degrees > 0, self.rank + 1, 0)
        _, member, groups, sizes = np.unique(
            keys, return_index=True, return_inverse=True, return_counts=True
        )
        missing = np.zeros(len(sizes), np.int64)
        np.maximum.at(missing, groups, k - degrees - sizes[groups])
        kinds = self.kind[member]
        first = np.searchsorted(kinds, kinds)
        place = np.arange(len(sizes)) - first
        # Each group links to as few of the first other groups of its kind as will do.
        reach = np.maximum(missing - np.where(place > 0, sizes[first] - 1, 0), missing > 0)
        a = np.repeat(np.arange(len(sizes)), reach)
        step = np.arange(len(a)) - np.repeat(np.cumsum(reach) - reach, reach)
        b = first[a] + step + (step >= place[a])
        once = (b < a) | (place[a] >= reach[b])
        pairs = np.concatenate(
            [groups.astype(np.int32)[links], np.column_stack([a[once], b[once]]).astype(np.int32)]
        )
        pairs[:, 0], pairs[:, 1] = np.minimum(*pairs.T), np.maximum(*pairs.T)
        return Cover(groups.astype(np.int32), pairs)
