"""What a search for k candidates hands over, and the cover that it stands for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core._arrays import Ids, Ints
from .._data.column import renumbered
from .cover import Cover


def no_links() -> Ids:
    return np.empty((0, 2), np.int32)


@dataclass(frozen=True, eq=False)
class CoverPlan:
    """Rows of one kind hide each other; `links` are distinct pairs of rows of different kinds."""

    kinds: Ids
    links: Ids = field(default_factory=no_links)

    @classmethod
    def of_copies(cls, words: NDArray[Any]) -> CoverPlan:
        """The plan in which identical rows, which hide each other for nothing, are of one kind."""
        order = np.lexsort(words.T[::-1])
        ordered = words[order]
        kinds = np.empty(len(words), np.int32)
        kinds[order] = np.cumsum(np.r_[False, (ordered[1:] != ordered[:-1]).any(axis=1)])
        return cls(kinds)

    @classmethod
    def of_cover(cls, cover: Cover) -> CoverPlan:
        """The plan that links every pair of rows in two linked groups."""
        sizes, order = cover.sizes(), np.argsort(cover.groups, kind="stable").astype(np.int32)
        firsts, pairs = np.cumsum(sizes) - sizes, sizes[cover.links].prod(axis=1)
        a, b = np.repeat(cover.links, pairs, axis=0).T
        places = np.divmod(np.arange(len(a)) - np.repeat(np.cumsum(pairs) - pairs, pairs), sizes[b])
        return cls(cover.groups, order[np.c_[firsts[a] + places[0], firsts[b] + places[1]]])

    @classmethod
    def joined(cls, n: int, parts: Sequence[tuple[Ints, CoverPlan]]) -> CoverPlan:
        """One plan from those of disjoint sets of rows. A row in none is alone in its kind."""
        kinds = np.arange(n)
        for number, (rows, plan) in enumerate(parts, start=1):
            kinds[rows] = number * n + plan.kinds.astype(np.int64)
        links = [rows.astype(np.int32)[plan.links] for rows, plan in parts]
        return cls(renumbered(kinds), np.concatenate([no_links(), *links]))

    def sizes(self) -> Ints:
        """For each row, how many are of its kind."""
        return np.bincount(self.kinds)[self.kinds]

    def demands(self, k: Ints) -> Ints:
        """How many links each row needs."""
        return np.maximum(k - self.sizes(), 0)

    def surplus_copies(self, k: Ints) -> Ints:
        """Rows that no solver need see: they are enough to hide each other, and max(k) stay."""
        order = np.argsort(self.kinds, kind="stable")
        place = np.arange(len(k)) - np.searchsorted(self.kinds[order], self.kinds[order])
        return np.sort(order[(place >= k.max()) & (self.sizes()[order] >= 2 * k.max())])

    def cover(self, k: Ints) -> Cover:
        """A cover that loses no more than the plan. A row with links becomes a group of its own."""
        n = len(k)
        degrees = np.bincount(self.links[:, 0], minlength=n)
        degrees += np.bincount(self.links[:, 1], minlength=n)
        # The rows that have no link stay together, as the first group of their kind.
        keys = self.kinds.astype(np.int64) * (n + 1) + np.where(degrees > 0, np.arange(n) + 1, 0)
        _, member, numbers, sizes = np.unique(
            keys, return_index=True, return_inverse=True, return_counts=True
        )
        groups = numbers.astype(np.int32)
        missing = np.zeros(len(sizes), np.int64)
        np.maximum.at(missing, groups, k - degrees - sizes[groups])
        pairs = np.concatenate(
            [groups[self.links], _links_within_kinds(self.kinds[member], sizes, missing)]
        )
        pairs[:, 0], pairs[:, 1] = np.minimum(*pairs.T), np.maximum(*pairs.T)
        return Cover(groups, pairs)


def _links_within_kinds(kinds: Ids, sizes: Ints, missing: Ints) -> Ids:
    """Link each group to as few of the first others of its kind as give it `missing` rows.

    `kinds` is sorted, and only the first group of a kind can have more than one row.
    """
    first = np.searchsorted(kinds, kinds)
    place = np.arange(len(kinds)) - first
    reach = np.maximum(missing - np.where(place > 0, sizes[first] - 1, 0), missing > 0)
    a = np.repeat(np.arange(len(kinds)), reach)
    step = np.arange(len(a)) - np.repeat(np.cumsum(reach) - reach, reach)
    b = first[a] + step + (step >= place[a])
    once = (b < a) | (place[a] >= reach[b])
    return np.column_stack([a[once], b[once]]).astype(np.int32)
