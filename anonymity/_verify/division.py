"""Divide the people among ranks by cuts on their values, which few released rows straddle.

The cuts come from a sample of the two tables. They decide the work, and never the verdict.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core._arrays import Ids, Ints
from ...core._hashing import scrambled
from ...core._runtime.executor import Executor
from .._data.column import side_by_side
from .._pipeline.records import Records, RecordSet, concatenated, with_fields
from .._pipeline.tree import BisectionTree
from .case import Condition

LEAVES_A_RANK = 8  # so that runs of leaves make even shares
SAMPLED_A_RANK = 256  # people, and rows, to choose cuts by
LEAST_SAMPLED = 8192  # so that a few ranks get even shares too
MOST_SAMPLED = 2048  # people, and rows, from which one cut is chosen
SLIGHT = 0.01  # a share of straddling rows below which balance matters more
STAGE = "Dividing"

Cut = tuple[int, int]
"""A column, and the last of its ordinals that goes left."""

Sample = tuple[Ints, Ints]
"""The sampled people inside a node, and the sampled rows that meet it."""


class Extents(NamedTuple):
    """For some rows and each column, the lowest and the highest ordinal that it admits."""

    low: Ids
    high: Ids

    def sides(self, cut: Cut, rows: Ints) -> tuple[Ints, Ints]:
        column, last = cut
        return rows[self.low[rows, column] <= last], rows[self.high[rows, column] > last]


def _best_cut(people: Ids, low: Ids, high: Ids) -> Cut | None:
    best, middles = (0.0, 0, 0), np.sort(people, axis=0)[len(people) // 2]
    for lasts in (middles, middles - 1):
        left = (people <= lasts).mean(axis=0)
        straddling = ((low <= lasts) & (high > lasts)).sum(axis=0) / max(len(low), 1)
        worth = np.sqrt(left * (1 - left)) / (straddling + SLIGHT)
        best = max(best, (worth.max(), int(worth.argmax()), int(lasts[worth.argmax()])))
    return best[1:] if best[0] else None


class Division:
    """Region r is that of rank r. Each has a sampled person, so there may be fewer than ranks.

    `people` and `rows` have the records of the two scans, whose codes the `conditions` explain.
    All methods are collective.
    """

    def __init__(
        self, people: RecordSet, rows: RecordSet, conditions: list[Condition], n_ranks: int
    ) -> None:
        self._conditions, self._tree, self._owners = conditions, None, np.zeros(1, np.int64)
        if n_ranks > 1:
            sampled = (
                self._of_people(_sample(people, n_ranks)),
                self._of_rows(_sample(rows, n_ranks)),
            )
            self._tree = _grow(*sampled, n_ranks, people.context.executor)
            # Leaves are in the tree's order, so neighbours share a rank.
            counts = np.array([len(inside) for inside, _ in self._tree.leaves.values()])
            shares = (2 * np.cumsum(counts) - counts) * n_ranks // (2 * counts.sum())
            self._owners = np.unique(shares, return_inverse=True)[1]
        self.n_regions = int(self._owners.max()) + 1

    def _looked_up(self, records: Records, table: Callable[[Condition], Ids]) -> Ids:
        columns = zip(self._conditions, records["codes"].T, strict=True)
        return side_by_side([table(each)[codes] for each, codes in columns])

    def _of_people(self, records: Records) -> Extents:
        return Extents(ordinals := self._looked_up(records, lambda each: each.people), ordinals)

    def _of_rows(self, records: Records) -> Extents:
        return Extents(
            self._looked_up(records, lambda each: each.spans[each.first_span[:-1], 0]),
            self._looked_up(records, lambda each: each.spans[each.first_span[1:] - 1, 1] - 1),
        )

    def own(self, table: RecordSet, is_release: bool) -> Records:
        """The records that meet this rank's region, in order, and whether each `is_shared`."""
        context = table.context
        regions = RecordSet(context, range(context.executor.size), table.n_rows)

        def send(records: Records) -> Records:
            meets = np.zeros((self.n_regions, len(records)), bool)
            if self._tree is None:
                meets[0] = True
            else:
                extents = (self._of_rows if is_release else self._of_people)(records)
                for leaf, rows in self._tree.route(len(records), extents.sides):
                    meets[self._owners[leaf], rows] = True
            records = with_fields(records, is_shared=meets.sum(axis=0) > 1)
            for region, flags in enumerate(meets):
                regions.put(region, records if flags.all() else records.compress(flags))
            return records[:0].copy()

        empty = next(iter(table.map(send, STAGE).values()))
        regions.deliver()
        records = regions.take(context.executor.rank) if regions.jobs() else empty
        regions.close()
        return records.take(np.argsort(records["row"], kind="stable"))


def _sample(table: RecordSet, n_ranks: int) -> Records:
    """In random order."""
    one_in = np.uint64(max(1, table.n_rows // max(LEAST_SAMPLED, SAMPLED_A_RANK * n_ranks)))
    parts = table.map(lambda own: own[scrambled(own["row"]) % one_in == 0], STAGE)
    sample = concatenated(list(parts.values()))
    return sample.take(np.argsort(scrambled(sample["row"])))


def _grow(
    people: Extents, rows: Extents, n_ranks: int, executor: Executor
) -> BisectionTree[Cut, Sample]:
    def bisect(_: int, sample: Sample) -> tuple[Cut, Sample, Sample] | None:
        inside, meeting = sample
        if len(inside) * LEAVES_A_RANK * n_ranks <= len(people.low):
            return None
        some = meeting[:MOST_SAMPLED]
        if cut := _best_cut(people.low[inside[:MOST_SAMPLED]], rows.low[some], rows.high[some]):
            left, right = zip(people.sides(cut, inside), rows.sides(cut, meeting), strict=True)
            return cut, left, right
        return None

    everything = np.arange(len(people.low)), np.arange(len(rows.low))
    return BisectionTree.grow(everything, bisect, executor)
