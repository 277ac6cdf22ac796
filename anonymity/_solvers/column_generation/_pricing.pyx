"""Heuristic pricing: find patterns of low reduced cost by a short random walk from each open one.

A step narrows one cell, or admits one more record, and then fills the row greedily. The walk looks
only at its first pattern's members and the outsiders nearest to them, so a step costs the same on
any table. A gain is a reduced cost, negated; `_pool.pxd` defines that.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy

from ....core._order cimport Item, new_items, select_first, sort_items
from ....core._platform cimport scramble
from .._random cimport below, uniform
from .._geometry cimport Geometry, tolerance
from ._pool cimport ColumnPool, best_row, full_row, worth_listing

cdef enum:
    OUTSIDERS = 4  # that a walk knows, for each member that a row needs
    FEWEST_OUTSIDERS = 16
    TICK_WORK = 1 << 22  # comparisons of a record with a closure
    MOST_WIDENINGS = 32  # in one step, which would otherwise take time quadratic in k
    WIDENING_STEPS = 4  # of which one lets an outsider in, and the others narrow a cell
    WIDENING_NOISE = 4  # times its cost by which that outsider may be misjudged, to vary the choice
    LEAST_SPAN = 4  # records looked at for each outsider that is wanted


@cython.final
cdef class HeuristicPricing:
    """The walks at one set of prices.

    Parameters
    ----------
    geometry : Geometry
        With a row for each of the n records.
    pool : ColumnPool
        Gets each pattern met whose reduced cost is below `margin`.
    prices, shares : float arrays of shape (n,)
    order : int32 array of shape (n,)
        The records, so that near ones tend to be within `window` places of each other.
    temperature : float
        The most that a step may add to the reduced cost.
    """

    cdef Geometry geometry
    cdef ColumnPool pool
    cdef const double[::1] prices, shares
    cdef const int32_t[::1] order, places
    # The records that a walk knows, those that fill its row, and those that `closure` admits.
    # `local` is in falling order of price, and so is `inside`, as `best_row` needs.
    cdef int32_t[::1] local, current, inside
    cdef int64_t[::1] marks  # a record is marked while its entry equals `mark`
    cdef uint64_t[::1] closure
    cdef double[::1] costs
    cdef Item[::1] items
    cdef int64_t window, n_local, n_current, n_inside, mark, work
    cdef double margin, temperature
    cdef uint64_t state

    def __init__(self, Geometry geometry, ColumnPool pool, prices, shares, order, int64_t window,
                 double margin, double temperature, uint64_t seed):
        n = len(order)
        self.geometry, self.pool, self.prices, self.shares = geometry, pool, prices, shares
        self.order, self.places = order, np.argsort(order).astype(np.int32)
        self.window, self.margin, self.temperature = window, margin, temperature
        self.state = scramble(seed)
        self.local, self.current, self.inside = np.empty((3, n), np.int32)
        self.marks, self.costs, self.items = np.zeros(n, np.int64), np.empty(n), new_items(n)
        self.closure = np.empty(geometry.closure_words, np.uint64)

    cdef void gather(self, const int32_t* members, int64_t size) noexcept nogil:
        """Fill `local` with the members and their best outsiders, in falling order of price."""
        cdef int64_t i, record, count = 0, n = self.order.shape[0]
        cdef double key, floor = -INFINITY, share = 0
        cdef double cost = self.geometry.enclose(&self.closure[0], members, size)
        self.mark += 1
        for i in range(size):
            self.marks[members[i]] = self.mark
            share += min(self.shares[members[i]], 1)
        cdef int64_t wanted = FEWEST_OUTSIDERS + <int64_t>(OUTSIDERS * size / share)
        cdef int64_t span = min(max(self.window, LEAST_SPAN * wanted), n)
        cdef int64_t first = self.places[members[below(&self.state, size)]] - span // 2
        first = min(max(first, 0), n - span)
        self.geometry.costs_with(&self.closure[0], &self.order[first], span, &self.costs[0])
        self.work += span
        for i in range(span):
            record = self.order[first + i]
            key = share / size * (self.prices[record] - cost) - self.costs[i]
            if key > floor and self.marks[record] != self.mark:
                self.items[count] = Item(key, record)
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
        """List in `inside` the local records that the closure admits, and sum their shares."""
        cdef int64_t i, count = 0
        cdef double filled = 0
        cdef bint fits
        self.geometry.costs_with(&self.closure[0], &self.local[0], self.n_local, &self.costs[0])
        self.work += 2 * self.n_local
        for i in range(self.n_local):
            fits = self.costs[i] <= cost + tolerance()
            self.inside[count] = self.local[i]
            count += fits
            filled += fits * self.shares[self.local[i]]
        self.n_inside = count
        return filled

    cdef int64_t best_outsider(self, double cost, double missing, double level,
                               double noise) noexcept nogil:
        """The unmarked record that fills a `missing` part of the row most cheaply, or -1.

        For a full row it is the one that gains most by pushing out records priced at `level`; with
        no noise, it must gain.
        """
        cdef int64_t i, record, best = -1
        cdef double extra, gain, most = 0 if missing == 0 and noise == 0 else -INFINITY
        for i in range(self.n_local):
            record, extra = self.local[i], self.costs[i] - cost
            if missing:
                gain = self.prices[record] - extra / min(self.shares[record], missing)
            else:
                gain = min(self.shares[record], 1) * (self.prices[record] - level) - extra
            if gain > most and extra > tolerance() and self.marks[record] != self.mark:
                if noise:
                    gain -= noise * extra * uniform(&self.state)
                if gain > most:
                    best, most = record, gain
        return best

    cdef double step(self, double floor, bint first) noexcept nogil:
        """Try a pattern near `current`, for the pool too. Move there at a gain of `floor`."""
        cdef int64_t i, used, record, kept = self.n_current
        cdef double cost, filled, worth, gain
        cdef bint widening = not first and below(&self.state, WIDENING_STEPS) == 0
        self.mark += 1
        if not (first or widening):
            kept = self.geometry.narrow(&self.current[0], self.n_current, &self.state)
        for i in range(kept, self.n_current):
            self.marks[self.current[i]] = self.mark
        cost = self.geometry.enclose(&self.closure[0], &self.current[0], kept)
        self.work += 4 * self.n_current
        for _ in range(MOST_WIDENINGS + 1):
            filled = self.admit(cost)
            if filled < full_row():
                record = self.best_outsider(cost, 1 - filled, 0, 0)
                if record < 0 or cost > self.prices[self.local[0]] + self.margin:
                    return -INFINITY
            else:
                worth = best_row(
                    &self.inside[0], self.n_inside, &self.prices[0], &self.shares[0], &used
                )
                if used == 0:
                    return -INFINITY
                if first:
                    break
                record = self.best_outsider(
                    cost, 0, self.prices[self.inside[used - 1]], WIDENING_NOISE * widening
                )
                widening = False
                if record < 0:
                    break
            cost = self.geometry.widen(&self.closure[0], <int32_t>record)
            self.marks[record] = self.mark
        else:
            return -INFINITY
        if first:
            self.pool.add(&self.inside[0], self.n_inside)
        gain = self.geometry.enclose(&self.closure[0], &self.inside[0], used)
        if worth - gain < min(floor, -self.margin):
            return -INFINITY
        if gain < cost - tolerance():
            self.admit(gain)
        cost, gain = gain, worth - gain
        if gain > -self.margin:
            self.pool.add(
                &self.inside[0],
                worth_listing(&self.inside[0], self.n_inside, used, cost, &self.prices[0]),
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
                    new = self.step(gain - self.temperature * uniform(&self.state), False)
                    gain = gain if new == -INFINITY else new
