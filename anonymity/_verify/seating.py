"""Seat the people of a table on released rows."""

import numpy as np

from ...core._arrays import Flags, Ids, Ints
from ...core._runtime.progress import Progress
from ...core._runtime.resources import require_memory
from .._data.column import first_rows
from . import crossing
from ._assignments import LargestAssignment
from ._components import Components
from ._flow import LayeredFlow
from .case import Condition
from .matches import index_of
from .region import Border, Region

BYTES_PER_PAIR = 40  # while they are sorted


class Seating:
    """A largest assignment of people to rows that meet every condition and have their key."""

    def __init__(
        self,
        region: Region,
        conditions: list[Condition],
        keys: Ids | None,
        n_threads: int,
        progress: Progress | None,
    ):
        matches, self.row_ids, self.person_ids = index_of(conditions, keys, n_threads, progress)
        self._region, self._matches = region, matches
        self._copies = np.bincount(self.row_ids), np.bincount(self.person_ids)
        self._border = Border.of(region, self.row_ids, np.asarray(matches.row_degrees) > 0)
        inner = self._copies[0].copy()
        inner[self._border.rows] = 0
        self._seats = LargestAssignment(matches, inner, self._copies[1], progress).seats
        n_unseated = int(np.count_nonzero(self._seats < 0))
        if self._border.size:
            flow = LayeredFlow(matches, *self._copies, np.ones(matches.n_people, np.int64), 1)
            flow.seat(self._seats)
            crossing.fill(flow, region, self._border, progress)
            pairs = flow.carried[np.argsort(flow.carried["person"], kind="stable")]
            self._seats, n_unseated = np.repeat(pairs["row"], pairs["flow"]), int(flow.left.sum())
        self.unseated = sum(region.each(n_unseated))

    def obstacle(self) -> str:
        """Why not everyone has a seat, as nearly as it can be placed."""
        region = self._region
        if empty := region.first(region.rows, self._border.is_empty[self.row_ids]):
            return f"released row {empty[0]} fits nobody"
        is_homeless = np.asarray(self._matches.person_degrees)[self.person_ids] == 0
        if homeless := region.first(region.people, is_homeless):
            return f"no released row fits row {homeless[0]} of the original"
        return f"at best {self.unseated} of the rows would be left over"

    def _components(self, progress: Progress | None) -> Components:
        return Components(self._matches, *self._copies, self._seats, progress)

    def candidates(self, kept: list[Ids], progress: Progress | None) -> tuple[Ints, Flags, Ids]:
        """How many rows each person has in some complete assignment, and if those share a value.

        Each of `kept` has the values of one column of the release. It also gives keys, for the
        people and then for the rows, that are equal for any pair in a complete assignment.
        """
        firsts = first_rows(self.row_ids)
        labels = np.empty((len(firsts), len(kept)), np.int32)
        for at, values in enumerate(kept):
            labels[:, at] = values[firsts]
            labels[self.row_ids[values != labels[self.row_ids, at]], at] = -1
        components = self._components(progress)
        joined = crossing.joined_labels(components, self._region, self._border)
        counts, are_disclosed, _ = components.candidates(joined, labels, False, progress)
        keys = np.r_[joined[len(firsts) :][self.person_ids], joined[self.row_ids]]
        return counts[self.person_ids], are_disclosed[self.person_ids], keys

    def possible_pairs(self, progress: Progress | None) -> Ids:
        """The distinct rows and people of the pairs in some complete assignment, in one region."""
        n_pairs = int(np.sum(self._matches.row_degrees, dtype=np.int64))
        require_memory(BYTES_PER_PAIR * n_pairs, "counting people", "check fewer rows at a time")
        components, no_labels = (
            self._components(progress),
            np.empty((self._matches.n_rows, 0), np.int32),
        )
        return components.candidates(components.labels, no_labels, True, progress)[2]

    def seats(self) -> Ids:
        """The distinct row of each row of the original."""
        seats = np.empty(len(self.person_ids), np.int32)
        seats[np.argsort(self.person_ids, kind="stable")] = self._seats
        return seats
