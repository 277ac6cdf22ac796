"""The state that every method on one machine works on."""

from collections.abc import Callable

import numpy as np

from .._arrays import Floats, Ints
from .._runtime.progress import Progress
from ._oracle import Oracle
from .constraints import SelectionLimits

OUT = -1.0


class SubsetSearch:
    """A growing selection, and the last gain seen of every other element.

    Elements are named by their position among the oracle's rows; their `ids` rise with it, so ties
    break the same way on every machine.

    Attributes
    ----------
    singles
        The gains on the starting set, or OUT for an element of that set.
    upper
        The last gains seen, which bound the present ones, or OUT for an element in the set.
    seen_at
        The size of the selection when each of those was measured.
    stops_early
        Whether a greedy ends with the first element that gains nothing.
    """

    def __init__(self, oracle: Oracle, ids: Ints, limits: SelectionLimits, singles: Floats):
        self.oracle = oracle
        self.ids = ids
        self.limits = limits
        self.singles = singles
        self.stops_early = False
        self._chosen = np.empty(len(ids), np.int64)
        self._gains = np.empty(len(ids))
        self._forget()

    def _forget(self) -> None:
        self.size = 0
        self.upper = self.singles.copy()
        self.seen_at = np.zeros(len(self.ids), np.int32)

    @property
    def chosen(self) -> Ints:
        return self._chosen[: self.size].copy()

    @property
    def gains(self) -> Floats:
        return self._gains[: self.size].copy()

    def refresh(self, positions: Ints) -> Floats:
        """The present gains of elements outside the set; one round, unless all are known."""
        stale = positions[self.seen_at[positions] != self.size]
        self.upper[stale] = self.oracle.gains(stale)
        self.seen_at[stale] = self.size
        return self.upper[positions]

    def record(self, positions: Ints, gains: Floats) -> None:
        """Note elements that the oracle has taken."""
        end = self.size + len(positions)
        self._chosen[self.size : end] = positions
        self._gains[self.size : end] = gains
        self.upper[positions] = OUT
        self.size = end
        self.oracle.report(end)

    def add(self, position: int) -> float:
        """Choose an element whose present gain is known, and return that gain."""
        gain = float(self.upper[position])
        self.oracle.add(position)
        self.record(np.array([position]), np.array([gain]))
        return gain

    def extend(self, positions: Ints) -> float:
        """Choose elements in turn, and return what they gain. The caller counts the round."""
        gains = self.oracle.extend(positions)
        self.record(positions, gains)
        return float(gains.sum())

    def restart(self, positions: Ints | None = None) -> float:
        """Start again, with these elements chosen; return their value."""
        self.oracle.reset()
        self._forget()
        if positions is not None and len(positions):
            self.extend(positions)
            self.oracle.tally.rounds += 1
        return self.oracle.value

    def fill(self, k: int) -> None:
        """Reach k elements in one round, with those whose last gains were largest."""
        if self.size < k and len(rest := largest(self.upper, k - self.size, least=0)):
            self.extend(rest[np.argsort(-self.upper[rest], kind="stable")])
            self.oracle.tally.rounds += 1


Method = Callable[[SubsetSearch, int], None]
"""Grows a search to k elements."""


def single_gains(oracle: Oracle, taken: Ints, progress: Progress | None = None) -> Floats:
    """The gain of every element on the starting set, and OUT at the positions `taken`."""
    candidates = np.delete(np.arange(oracle.n), taken)
    oracle.begin_stage(progress, "scoring elements", len(candidates))
    singles = np.full(oracle.n, OUT)
    singles[candidates] = oracle.gains(candidates, True)
    oracle.end_stage()
    return singles


def largest(values: Floats, count: int, least: float) -> Ints:
    """The positions of the `count` largest values of at least `least`; ties go to the first."""
    if count == 0 or count >= len(values):
        return np.flatnonzero(values >= least)[:count]
    cut = max(np.partition(values, -count)[-count], least)
    near = np.flatnonzero(values >= cut)
    tied = values[near] == cut
    return near[~tied | (np.cumsum(tied) <= count - np.count_nonzero(~tied))]
