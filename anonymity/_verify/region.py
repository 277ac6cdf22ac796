"""The share of a check that falls to one MPI rank, and what the ranks tell each other."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from ...core._arrays import Flags, Ids, Ints
from ...core._runtime.mpi import Comm, allgather_objects
from .._data.column import first_rows


@dataclass(frozen=True, eq=False)
class Region:
    """Some people, who are in no other region, and at least the rows that admit them.

    Equal people are in one region, and every region has someone. Every row is in some region, and
    a region has all the rows of an equivalence class or none. It may have no rows at all. Each
    method is collective.

    Attributes
    ----------
    comm : mpi4py communicator or None
        A rank for each region. None means that this is the only one.
    people : int64 array of shape (n_people,)
        Their positions in the original, rising.
    rows : int64 array of shape (n_rows,)
        Their positions in the release, rising.
    is_shared : bool array of shape (n_rows,)
        Whether another region has the row too.
    """

    comm: Comm | None
    people: Ints
    rows: Ints
    is_shared: Flags

    @classmethod
    def whole(cls, n: int) -> Self:
        numbers = np.arange(n)
        return cls(None, numbers, numbers, np.zeros(n, bool))

    def each(self, value: Any) -> list[Any]:
        return allgather_objects(self.comm, value)

    def first(self, numbers: Ints, are_found: Flags, *details: Any) -> tuple[Any, ...] | None:
        """The lowest of all regions' `numbers` that is found, from 1, and its `details`."""
        own = [
            (int(numbers[at]) + 1, *(each[at].item() for each in details))
            for at in np.flatnonzero(are_found)[:1]
        ]
        return min((found for theirs in self.each(own) for found in theirs), default=None)

    def _combined(self, collective: str, operation: str, values: Ints) -> Ints:
        from mpi4py import MPI

        combined = np.zeros(len(values), np.int64)
        getattr(self.comm, collective)(values.astype(np.int64), combined, getattr(MPI, operation))
        return combined

    def total(self, values: Ints) -> Ints:
        return self._combined("Allreduce", "SUM", values)

    def least(self, values: Ints) -> Ints:
        return self._combined("Allreduce", "MIN", values)

    def any(self, flags: Flags) -> Flags:
        """Their number is a multiple of 64."""
        words = self._combined("Allreduce", "BOR", np.packbits(flags).view(np.int64))
        return np.unpackbits(words.view(np.uint8)).view(bool)

    def within(self, wanted: Ints, limits: Ints) -> Ints:
        """As much as is `wanted`, where regions are served in turn until `limits` are reached."""
        return np.clip(limits - self._combined("Scan", "SUM", wanted) + wanted, 0, wanted)


class Border(NamedTuple):
    """The row nodes that admit people of several regions, which all number them alike.

    Attributes
    ----------
    size : int
        How many there are in all regions.
    rows, places : int64 arrays of one length
        Those of this region: their nodes here, and their numbers in the border, rising.
    is_isolated : bool array of shape (n_row_nodes,)
        For every row node of this region, whether it admits nobody in any region.
    """

    size: int
    rows: Ints
    places: Ints
    is_isolated: Flags

    @classmethod
    def of(cls, region: Region, row_nodes: Ids, admits: Flags) -> "Border":
        """`admits` says which row nodes admit someone here."""
        if region.comm is None:
            return cls(0, none := np.empty(0, np.int64), none, ~admits)
        firsts = first_rows(row_nodes)
        shared, is_isolated = np.flatnonzero(region.is_shared[firsts]), ~admits
        # A row's first copy names it. Regions say only which names they have, a bit for each.
        shared = shared[np.argsort(firsts[shared])]
        names = region.rows[firsts[shared]]
        is_named = np.zeros(64 * (max(region.each(region.rows.max(initial=0))) // 64 + 1), bool)
        is_named[names] = True
        known = np.flatnonzero(region.any(is_named))
        places, n_admitting = np.searchsorted(known, names), np.zeros(len(known), np.int64)
        n_admitting[places] = admits[shared]
        n_admitting = region.total(n_admitting)
        is_isolated[shared] = n_admitting[places] == 0
        is_own, numbers = (
            admits[shared] & (n_admitting[places] > 1),
            np.cumsum(n_admitting > 1) - 1,
        )
        return cls(
            int((n_admitting > 1).sum()), shared[is_own], numbers[places[is_own]], is_isolated
        )

    def spread(self, values: Any, default: int = 0) -> Ints:
        """One for each of all the border's rows, from one for each of `rows`."""
        spread = np.full(self.size, default, np.int64)
        spread[self.places] = values
        return spread
