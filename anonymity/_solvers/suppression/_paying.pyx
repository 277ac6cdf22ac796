"""A walk over every pattern of masks whose members' prices nearly pay its cost.

It partitions the kinds column by column, each time with a second branch in which the column is
masked. Every list stays in falling order of price, so its first few say the most that any pattern
within it can pay, and a branch ends when that is too little.
"""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t

from ....core._order cimport Item, new_items, sort_items
from ..column_generation._offers cimport Offers, best_row, shortlist
from ._columns cimport Table, code_at, differing, flip_column, highest_bit, table_of

cdef enum:
    TICK_WORK = 1 << 22  # kinds looked at between two ticks
    LISTS = 16  # times the number of kinds that the lists on one path may hold together


cdef class PayingWalk:
    """`shares` is m / k for each kind, and `work` counts the kinds looked at."""

    cdef object packed, tick
    cdef Table table
    cdef const double[::1] prices, shares
    cdef int32_t[::1] lists  # a stack of the lists on the path; a walk that overflows it gives up
    cdef int32_t[::1] ends, values  # for `partition`, which leaves `ends` all 0
    cdef uint64_t[:, ::1] masked  # one set for each depth
    cdef double margin
    cdef int64_t max_work, next_tick
    cdef readonly int64_t work

    def __init__(self, packed, prices, shares, double margin):
        self.packed, self.table = packed, table_of(packed)
        self.prices, self.shares, self.margin = prices, shares, margin
        lists = np.empty(LISTS * len(prices), np.int32)
        lists[:len(prices)] = np.argsort(-prices, kind="stable")
        self.lists, self.values = lists, np.empty(len(prices), np.int32)
        self.ends = np.zeros(2 << int((packed.top - packed.start).max()), np.int32)
        self.masked = np.zeros((self.table.d + 2, self.table.width), np.uint64)

    cdef void meet(self, const int32_t* kinds, int64_t count, int64_t used,
                   double cost) noexcept nogil:
        """`kinds` are all that a pattern admits, and the first `used` of them pay most."""

    cdef int64_t next_column(self, const int32_t* kinds, int64_t count,
                             const uint64_t* masked) noexcept nogil:
        """The first column outside `masked` in which the kinds vary, or -1 if there is none.

        It is -2 if they agree in a masked column, since another branch then has them for less.
        """
        cdef int64_t i, w, column = -1, width = self.table.width
        cdef uint64_t word, first
        for w in range(width - 1, -1, -1):
            word, first = 0, self.table.words[kinds[0] * width + w]
            for i in range(1, count):
                word |= first ^ self.table.words[kinds[i] * width + w]
            word = differing(word, 0, self.table.low[w])
            if masked[w] & ~word:
                return -2
            if word & ~masked[w]:
                column = self.table.column[64 * w + highest_bit(word & ~masked[w])]
        return column

    cdef int64_t partition(self, const int32_t* kinds, int64_t count, int64_t column, double floor,
                           int32_t* out) noexcept nogil:
        """Sort stably by code into `out`, without the codes in which nobody pays `floor`."""
        cdef int64_t i, n_values = 0
        cdef int32_t code, size, end = 0
        for i in range(count):
            code = code_at(&self.table, kinds[i], column)
            if self.ends[code]:
                self.ends[code] += 1
            elif self.prices[kinds[i]] > floor:
                self.values[n_values], self.ends[code] = code, 1
                n_values += 1
        # From here on, a code's entry is its next free place plus 1.
        for i in range(n_values):
            size, self.ends[self.values[i]] = self.ends[self.values[i]], end + 1
            end += size
        for i in range(count):
            code = code_at(&self.table, kinds[i], column)
            if self.ends[code]:
                out[self.ends[code] - 1] = kinds[i]
                self.ends[code] += 1
        for i in range(n_values):
            self.ends[self.values[i]] = 0
        return end

    cdef int visit(self, const int32_t* kinds, int64_t count, double cost, int64_t depth,
                   int64_t free) except -1 nogil:
        cdef uint64_t* masked = &self.masked[depth, 0]
        cdef int32_t* out = &self.lists[0] + free
        cdef int64_t w, used, column, first, end, size
        cdef int32_t code
        cdef double paid = best_row(kinds, count, &self.prices[0], &self.shares[0], &used)
        if used == 0:
            return 0
        for w in range(self.table.width):
            masked[w] = self.masked[depth - 1, w]
        if free + count > self.lists.shape[0]:
            self.work = self.max_work + 1
        while paid > cost - self.margin and self.work <= self.max_work:
            self.work += count
            if self.work > self.next_tick:
                self.next_tick = self.work + TICK_WORK
                with gil:
                    self.tick()
            column = self.next_column(kinds, count, masked)
            if column < 0:
                if column == -1:
                    self.meet(kinds, count, used, cost)
                break
            size, first = self.partition(kinds, count, column, cost - self.margin, out), 0
            while first < size:
                code, end = code_at(&self.table, out[first], column), first + 1
                while end < size and code_at(&self.table, out[end], column) == code:
                    end += 1
                self.visit(out + first, end - first, cost, depth + 1, free + size)
                first = end
            cost += self.table.weights[column]
            flip_column(&self.table, masked, column)
        return 0

    def run(self, int64_t max_work, tick):
        """Make the walk, and say whether it ended before `work` passed `max_work`."""
        self.max_work, self.tick = max_work, tick
        with nogil:
            self.visit(&self.lists[0], self.table.n, 0, 1, self.table.n)
        return self.work <= max_work


@cython.final
cdef class OfferingWalk(PayingWalk):
    """Offers each pattern that comes within `margin` of paying."""

    cdef Offers offers

    def __init__(self, packed, prices, shares, double margin, Offers offers):
        super().__init__(packed, prices, shares, margin)
        self.offers = offers

    cdef void meet(self, const int32_t* kinds, int64_t count, int64_t used,
                   double cost) noexcept nogil:
        self.offers.add(kinds, shortlist(kinds, count, used, cost, &self.prices[0]))


@cython.final
cdef class LoweringWalk(PayingWalk):
    """Lowers `lowered`, at first a copy of the prices, until no pattern pays more than its cost.

    The walk itself follows the first prices, which are never below the lowered ones, so it misses
    no pattern. Lowering cannot make a pattern pay that was met before.
    """

    cdef double[::1] lowered
    cdef int32_t[::1] by_price
    cdef Item[::1] items

    def __init__(self, packed, prices, shares, lowered):
        super().__init__(packed, prices, shares, 0)
        self.lowered = lowered
        self.by_price, self.items = np.empty(len(prices), np.int32), new_items(len(prices))

    cdef void meet(self, const int32_t* kinds, int64_t count, int64_t used,
                   double cost) noexcept nogil:
        cdef int64_t i, size = used
        cdef double excess, weight = 0, floor = self.lowered[kinds[0]]
        # The first `used` fill a row at `floor` or more, so kinds below that can never matter.
        for i in range(used):
            floor = min(floor, self.lowered[kinds[i]])
        while size < count and self.prices[kinds[size]] > min(floor, cost):
            size += 1
        for i in range(size):
            self.items[i] = Item(self.lowered[kinds[i]], kinds[i])
        sort_items(&self.items[0], size)
        for i in range(size):
            self.by_price[i] = <int32_t>self.items[i].id
        excess = best_row(&self.by_price[0], size, &self.lowered[0], &self.shares[0], &used) - cost
        if excess <= 0:
            return
        # Cap the prices at the level, never below the cost, at which the row just pays.
        for i in range(size):
            weight = min(weight + self.shares[self.by_price[i]], 1)
            floor = self.items[i + 1].key if i + 1 < size else cost
            if weight * (self.items[i].key - floor) >= excess or floor <= cost:
                floor = max(self.items[i].key - excess / weight, cost)
                break
            excess -= weight * (self.items[i].key - floor)
        for i in range(size):
            self.lowered[self.by_price[i]] = min(self.items[i].key, floor)
