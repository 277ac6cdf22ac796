"""Find patterns that would pay, by a short random walk from each one that is open.

A step narrows one cell, or lets one outsider in, and then fills the row greedily. The walk looks
only at the seed's members and its nearest outsiders, so a step costs the same on any table.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy

from ....core._order cimport Item, new_items, select_first, sort_items
from ....core._platform cimport scramble
from .._chance cimport below, uniform
from .._geometry cimport Geometry
from ._offers cimport Offers, best_row, enough, shortlist

cdef enum:
    OUTSIDERS = 4  # that a walk knows, for each member that a row needs
    FEWEST_OUTSIDERS = 16
    TICK_WORK = 1 << 22  # comparisons of a kind with a box
    MOST_WIDENINGS = 32  # in one step, which would otherwise take time quadratic in k
    WIDENING_STEPS = 4  # of which one lets an outsider in, and the others narrow a cell
    WIDENING_NOISE = 4  # times its cost by which that outsider may be misjudged, to vary the choice
    LEAST_SPAN = 4  # kinds looked at for each outsider that is wanted

cdef double TINY = 1e-6  # boxes are priced in single precision


@cython.final
cdef class Nearby:
    """`order` lists the kinds so that near ones tend to be within `window` places of each other."""

    cdef Geometry geometry
    cdef Offers offers
    cdef const double[::1] prices, shares
    cdef const int32_t[::1] order, places
    # The kinds that a walk knows, those that fill its present row, and those that `box` admits.
    # `local` is in falling order of price, and so is `inside`, as `best_row` needs.
    cdef int32_t[::1] local, current, inside
    cdef int64_t[::1] marks  # a kind is marked while its entry equals `mark`
    cdef uint64_t[::1] box
    cdef double[::1] costs
    cdef Item[::1] items
    cdef int64_t window, n_local, n_current, n_inside, mark, work
    cdef double margin, heat
    cdef uint64_t state

    def __init__(self, Geometry geometry, Offers offers, prices, shares, order, int64_t window,
                 double margin, double heat, uint64_t seed):
        n = len(order)
        self.geometry, self.offers, self.prices, self.shares = geometry, offers, prices, shares
        self.order, self.places = order, np.argsort(order).astype(np.int32)
        self.window, self.margin, self.heat, self.state = window, margin, heat, scramble(seed)
        self.local, self.current, self.inside = np.empty((3, n), np.int32)
        self.marks, self.costs, self.items = np.zeros(n, np.int64), np.empty(n), new_items(n)
        self.box = np.empty(geometry.box_words, np.uint64)

    cdef void gather(self, const int32_t* members, int64_t size) noexcept nogil:
        """Fill `local` with the members and their best outsiders, in falling order of price."""
        cdef int64_t i, kind, count = 0, n = self.order.shape[0]
        cdef double key, floor = -INFINITY, share = 0
        cdef double cost = self.geometry.enclose(&self.box[0], members, size)
        self.mark += 1
        for i in range(size):
            self.marks[members[i]] = self.mark
            share += min(self.shares[members[i]], 1)
        cdef int64_t wanted = FEWEST_OUTSIDERS + <int64_t>(OUTSIDERS * size / share)
        cdef int64_t span = min(max(self.window, LEAST_SPAN * wanted), n)
        cdef int64_t first = self.places[members[below(&self.state, size)]] - span // 2
        first = min(max(first, 0), n - span)
        self.geometry.costs_with(&self.box[0], &self.order[first], span, &self.costs[0])
        self.work += span
        for i in range(span):
            kind = self.order[first + i]
            key = share / size * (self.prices[kind] - cost) - self.costs[i]
            if key > floor and self.marks[kind] != self.mark:
                self.items[count] = Item(key, kind)
                count += 1
                if count == 2 * wanted:
                    select_first(&self.items[0], count, wanted)
                    count, floor = wanted, self.items[wanted - 1].key
        if count > wanted:
            select_first(&self.items[0], count, wanted)
            count = wanted
        for i in range(size):
            self.items[count + i].id = members[i]
        self.n_local = count + size
        for i in range(self.n_local):
            self.items[i].key = self.prices[self.items[i].id]
        sort_items(&self.items[0], self.n_local)
        for i in range(self.n_local):
            self.local[i] = <int32_t>self.items[i].id

    cdef double admit(self, double cost) noexcept nogil:
        """List in `inside` the local kinds that the box admits, and return their shares' sum."""
        cdef int64_t i, count = 0
        cdef double filled = 0
        cdef bint fits
        self.geometry.costs_with(&self.box[0], &self.local[0], self.n_local, &self.costs[0])
        self.work += 2 * self.n_local
        for i in range(self.n_local):
            fits = self.costs[i] <= cost + TINY
            self.inside[count] = self.local[i]
            count += fits
            filled += fits * self.shares[self.local[i]]
        self.n_inside = count
        return filled

    cdef int64_t best_outsider(self, double cost, double missing, double level,
                               double noise) noexcept nogil:
        """The unmarked kind that fills a `missing` part of the row most cheaply, or -1.

        For a full row it is the one that gains most by pushing out kinds priced at `level`; with
        no noise, it must gain.
        """
        cdef int64_t i, kind, best = -1
        cdef double extra, gain, most = 0 if missing == 0 and noise == 0 else -INFINITY
        for i in range(self.n_local):
            kind, extra = self.local[i], self.costs[i] - cost
            if missing:
                gain = self.prices[kind] - extra / min(self.shares[kind], missing)
            else:
                gain = min(self.shares[kind], 1) * (self.prices[kind] - level) - extra
            if gain > most and extra > TINY and self.marks[kind] != self.mark:
                if noise:
                    gain -= noise * extra * uniform(&self.state)
                if gain > most:
                    best, most = kind, gain
        return best

    cdef double step(self, double floor, bint first) noexcept nogil:
        """Try a pattern near `current` and offer it. Move there if it gains `floor` or more."""
        cdef int64_t i, used, kind, kept = self.n_current
        cdef double cost, filled, paid, gain
        cdef bint widening = not first and below(&self.state, WIDENING_STEPS) == 0
        self.mark += 1
        if not (first or widening):
            kept = self.geometry.narrow(&self.current[0], self.n_current, &self.state)
        for i in range(kept, self.n_current):
            self.marks[self.current[i]] = self.mark
        cost = self.geometry.enclose(&self.box[0], &self.current[0], kept)
        self.work += 4 * self.n_current
        for _ in range(MOST_WIDENINGS + 1):
            filled = self.admit(cost)
            if filled < enough():
                kind = self.best_outsider(cost, 1 - filled, 0, 0)
                if kind < 0 or cost > self.prices[self.local[0]] + self.margin:
                    return -INFINITY
            else:
                paid = best_row(
                    &self.inside[0], self.n_inside, &self.prices[0], &self.shares[0], &used
                )
                if used == 0:
                    return -INFINITY
                if first:
                    break
                kind = self.best_outsider(
                    cost, 0, self.prices[self.inside[used - 1]], WIDENING_NOISE * widening
                )
                widening = False
                if kind < 0:
                    break
            cost = self.geometry.widen(&self.box[0], <int32_t>kind)
            self.marks[kind] = self.mark
        else:
            return -INFINITY
        if first:
            self.offers.add(&self.inside[0], self.n_inside)
        gain = self.geometry.enclose(&self.box[0], &self.inside[0], used)
        if paid - gain < min(floor, -self.margin):
            return -INFINITY
        if gain < cost - TINY:
            self.admit(gain)
        cost, gain = gain, paid - gain
        if gain > -self.margin:
            self.offers.add(
                &self.inside[0],
                shortlist(&self.inside[0], self.n_inside, used, cost, &self.prices[0]),
            )
        if gain < floor:
            return -INFINITY
        memcpy(&self.current[0], &self.inside[0], used * sizeof(int32_t))
        self.n_current = used
        return gain

    def explore(self, const int64_t[::1] starts, const int32_t[::1] members,
                const int64_t[::1] seeds, int64_t steps, int64_t max_work, tick):
        """Walk from each of the `seeds`, which number lists of members, up to `max_work`."""
        cdef int64_t i, size, next_tick = TICK_WORK
        cdef double gain, new
        with nogil:
            for i in range(seeds.shape[0]):
                if self.work > max_work:
                    break
                if self.work > next_tick:
                    next_tick = self.work + TICK_WORK
                    with gil:
                        tick()
                size = self.n_current = starts[seeds[i] + 1] - starts[seeds[i]]
                memcpy(&self.current[0], &members[starts[seeds[i]]], size * sizeof(int32_t))
                self.gather(&self.current[0], size)
                gain = self.step(-INFINITY, True)
                for _ in range(steps):
                    new = self.step(gain - self.heat * uniform(&self.state), False)
                    gain = gain if new == -INFINITY else new
