"""Divide the people among ranks by cuts on their values, which few released rows straddle.

The cuts come from a sample of the two tables. They decide the work, and never the verdict.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ...core._arrays import Flags, Ids, Ints

LEAVES_A_RANK = 8  # so that runs of leaves make even shares
MOST_SAMPLED = 2048  # people, and rows, from which one cut is chosen
SLIGHT = 0.01  # a share of straddling rows below which balance matters more


class Extents(NamedTuple):
    """For some rows and each column, the lowest and the highest ordinal that it admits."""

    low: Ids
    high: Ids

    def sides(self, rows: Ints, column: int, last: int) -> tuple[Ints, Ints]:
        return rows[self.low[rows, column] <= last], rows[self.high[rows, column] > last]


def _best_cut(people: Ids, low: Ids, high: Ids) -> tuple[int, int] | None:
    """A column, and the last of its values that goes left."""
    best, middles = (0.0, 0, 0), np.sort(people, axis=0)[len(people) // 2]
    for lasts in (middles, middles - 1):
        left = (people <= lasts).mean(axis=0)
        straddling = ((low <= lasts) & (high > lasts)).sum(axis=0) / max(len(low), 1)
        worth = np.sqrt(left * (1 - left)) / (straddling + SLIGHT)
        best = max(best, (worth.max(), int(worth.argmax()), int(lasts[worth.argmax()])))
    return best[1:] if best[0] else None


@dataclass(frozen=True, eq=False)
class Cuts:
    """Node 1 is the root, and node i has the children 2 i and 2 i + 1."""

    cuts: dict[int, tuple[int, int]]
    owners: dict[int, int]  # of the leaves; ranks from 0 on, which each get a sampled person

    @classmethod
    def of(cls, people: Ids, rows: Extents, n_ranks: int) -> Self:
        """From samples in random order."""
        cuts, sizes = dict[int, tuple[int, int]](), dict[int, int]()
        waiting = [(1, np.arange(len(people)), np.arange(len(rows.low)))]
        while waiting:
            node, inside, meeting = waiting.pop()
            some, cut = meeting[:MOST_SAMPLED], None
            if len(inside) * LEAVES_A_RANK * n_ranks > len(people):
                cut = _best_cut(people[inside[:MOST_SAMPLED]], rows.low[some], rows.high[some])
            if cut is None:
                sizes[node] = len(inside)
                continue
            cuts[node], children = cut, (2 * node, 2 * node + 1)
            halves = Extents(people, people).sides(inside, *cut), rows.sides(meeting, *cut)
            waiting += zip(children, *halves, strict=True)
        # Leaves were met in the tree's order, so neighbours share a rank.
        counts = np.array(list(sizes.values()))
        shares = (2 * np.cumsum(counts) - counts) * n_ranks // (2 * len(people))
        owners = np.unique(shares, return_inverse=True)[1].tolist()
        return cls(cuts, dict(zip(sizes, owners, strict=True)))

    @property
    def n_regions(self) -> int:
        return max(self.owners.values()) + 1

    def route(self, rows: Extents) -> tuple[dict[int, Ints], Flags]:
        """The rows that meet each region, and which rows meet several."""
        found: dict[int, list[Ints]] = {}
        waiting = [(1, np.arange(len(rows.low)))]
        while waiting:
            node, meeting = waiting.pop()
            if len(meeting) and node in self.owners:
                found.setdefault(self.owners[node], []).append(meeting)
            elif len(meeting):
                halves = rows.sides(meeting, *self.cuts[node])
                waiting += zip((2 * node, 2 * node + 1), halves, strict=True)
        routes = {owner: np.unique(np.concatenate(parts)) for owner, parts in found.items()}
        return routes, np.bincount(np.concatenate(list(routes.values()))) > 1
