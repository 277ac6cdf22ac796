"""Whose dated rows lie among somebody else's, all moved by one offset."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...core._arrays import Flags, Ids, Ints
from ...core._hashing import scrambled
from .._data.column import first_rows, member_digests, renumbered, row_digests
from .._data.texts import Digests

NO_DAY = -(2**22)  # of a row without a date, far from any day of the calendar
_DAY_BITS = 24  # which hold every day, with its offset
OWNERS_AT_ONCE = 2**12  # so that a release that fails does so early
PAIRS_AT_ONCE = 2**17  # of an owner and a place for them, which bounds the memory


class DatedRows(NamedTuple):
    """Each row has an owner, a key for what a shift leaves alone, and a day or `NO_DAY`."""

    owners: Ids
    keys: Digests
    days: Ints

    def first_days(self) -> Ints:
        """Of each row's owner."""
        firsts = np.full(self.owners.max() + 1, -NO_DAY)
        np.minimum.at(firsts, self.owners, np.where(self.days == NO_DAY, -NO_DAY, self.days))
        return firsts[self.owners]

    def history_keys(self) -> Digests:
        """For each row, a digest of it and all its owner's rows, with their intervals."""
        since = np.where(self.days == NO_DAY, NO_DAY, self.days - self.first_days())
        own, sums = row_digests([self.keys, since], len(since)), np.zeros(len(since), np.uint64)
        np.add.at(sums, self.owners, scrambled(own))
        return member_digests(own, sums[self.owners])

    def digests(self) -> Digests:
        return row_digests(self, len(self.days))

    def numbered(self) -> "DatedRows":
        """With other keys for an owner's second and later equal rows, so that they form a set."""
        digests = self.digests()
        order, copies = np.argsort(digests), np.empty(len(digests), np.int64)
        copies[order] = np.arange(len(order)) - np.searchsorted(digests[order], digests[order])
        return self._replace(keys=row_digests([self.keys, copies], len(copies)))


def _near(guests: DatedRows, hosts: DatedRows, days: int) -> tuple[Ints, Ints, Ints]:
    """An order of the hosts' rows, and in it those with each guest row's key, within `days`."""
    keys = renumbered(np.r_[hosts.keys, guests.keys]).astype(np.int64) << _DAY_BITS
    own, sought = np.split(keys + np.r_[hosts.days, guests.days], [len(hosts.days)])
    order = np.argsort(own, kind="stable")
    low, high = (np.searchsorted(own[order], sought + end) for end in (-days, days + 1))
    return order, low, high - low


def _ranges(starts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """For runs of numbers, the run of each number and the number."""
    runs = np.repeat(np.arange(len(counts)), counts)
    return runs, np.arange(len(runs)) + (starts - np.cumsum(counts) + counts)[runs]


def uncontained(guests: DatedRows, hosts: DatedRows, days: int) -> Iterator[int]:
    """The first row of each guest that no one host has all rows of, under one offset within `days`.

    Guests are numbered as they first appear, and come in that order. Each one's rarest row gives
    the hosts and offsets to try, and the other rows rule those out.
    """
    whole = (each._replace(keys=each.history_keys()) for each in (guests, hosts))
    is_open = np.zeros(guests.owners.max() + 1, bool)
    is_open[guests.owners[_near(next(whole), next(whole), days)[2] == 0]] = True
    guests, hosts = guests.numbered(), hosts.numbered()
    order, low, counts = _near(guests, hosts, days)
    # An owner's rows with a date come first, the rarest before the others.
    by_owner = np.lexsort((counts, guests.days == NO_DAY, guests.owners))
    sizes, held = np.bincount(guests.owners), np.sort(hosts.digests())
    starts, firsts = np.cumsum(sizes) - sizes, first_rows(guests.owners)

    def fit(owners: Ints, places: Ints) -> Flags:
        """For each of the `owners`, whether all fits if their rarest row is at that place."""
        offsets = hosts.days[places] - guests.days[by_owner[starts[owners]]]
        fits, done = np.ones(len(owners), bool), 1
        while len(live := np.flatnonzero(fits & (sizes[owners] > done))):
            step = min(done, max(PAIRS_AT_ONCE // len(live), 1))
            left = np.minimum(sizes[owners[live]] - done, step)
            runs, rows = _ranges(starts[owners[live]] + done, left)
            pairs, rows = live[runs], by_owner[rows]
            moved = guests.days[rows] + offsets[pairs] * (guests.days[rows] != NO_DAY)
            sought = DatedRows(hosts.owners[places[pairs]], guests.keys[rows], moved).digests()
            fits[pairs[held.take(np.searchsorted(held, sought), mode="clip") != sought]] = False
            done += step
        return fits

    waiting = np.flatnonzero(is_open)
    for batch in np.split(waiting, range(OWNERS_AT_ONCE, len(waiting), OWNERS_AT_ONCE)):
        rarest, n_tried = by_owner[starts[batch]], 0
        while len(own := np.flatnonzero(is_open[batch] & (counts[rarest] > n_tried))):
            step = min(n_tried + 1, PAIRS_AT_ONCE // len(own))
            left = np.minimum(counts[rarest[own]] - n_tried, step)
            runs, places = _ranges(low[rarest[own]] + n_tried, left)
            owners = batch[own[runs]]
            is_open[owners[fit(owners, order[places])]] = False
            n_tried += step
        yield from firsts[batch[is_open[batch]]].tolist()
