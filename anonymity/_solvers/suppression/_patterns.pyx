"""A walk over the patterns of a table: sets of rows that agree outside a few masked columns.

It partitions the rows column by column, each time with a second branch in which the column is
masked. A pass visits every pattern whose masked columns weigh at most a radius, and gives up
branches that have too few rows.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t

from ._columns cimport Table, code_at, difference, flip_column, highest_bit, set_weight, table_of

cdef int64_t TICK_WORK = 1 << 22  # rows looked at between two ticks
cdef double SLACK = 1 + 1e-9  # sums of the same weights differ with the order of their terms


cdef class Walk:
    """`work` counts the rows looked at; `next_radius` is the lightest branch the pass left out."""

    cdef object packed, tick
    cdef Table table
    cdef const int64_t[::1] k
    cdef int32_t[::1] rows  # a branch owns a stretch of these, and only reorders it
    cdef int32_t[::1] spare, counts, values  # for `partition`, which leaves `counts` all 0
    cdef uint64_t[:, ::1] masked  # one set for each depth
    cdef uint64_t[::1] varying
    cdef double radius
    cdef int64_t max_work, least_k, next_tick
    cdef readonly double next_radius
    cdef readonly int64_t work

    def __init__(self, packed, k):
        self.packed = packed
        self.table = table_of(packed)
        self.k = k
        self.least_k = k.min()
        self.rows = np.arange(len(k), dtype=np.int32)
        self.spare, self.values = np.empty((2, len(k)), np.int32)
        self.counts = np.zeros(2 << int((packed.top - packed.start).max()), np.int32)
        self.masked = np.zeros((self.table.d + 2, self.table.width), np.uint64)
        self.varying = np.empty(self.table.width, np.uint64)

    cdef int64_t admit(self, int32_t* rows, int64_t count, double cost) noexcept nogil:
        """Move the rows that still matter in this branch to the front, and count them."""
        return count

    cdef void meet(self, int32_t* rows, int64_t count, double cost, bint last) noexcept nogil:
        """`rows` agree outside columns that weigh `cost`; if `last`, the branch ends here."""

    cdef int64_t next_column(self, int32_t* rows, int64_t count, uint64_t* masked) noexcept nogil:
        """The first column outside `masked` in which the rows vary, or -1; sets `varying`."""
        cdef int64_t i, w, column = -1
        cdef uint64_t word
        for w in range(self.table.width - 1, -1, -1):
            word = 0
            for i in range(1, count):
                word |= difference(&self.table, rows[0], rows[i], w)
            word &= ~masked[w]
            self.varying[w] = word
            if word:
                column = self.table.column[64 * w + highest_bit(word)]
        return column

    cdef void partition(self, int32_t* rows, int64_t count, int64_t column) noexcept nogil:
        """Bring equal codes together, in time that does not depend on how many codes exist."""
        cdef int64_t i, n_values = 0
        cdef int32_t code, end = 0
        for i in range(count):
            code = code_at(&self.table, rows[i], column)
            self.values[n_values] = code
            n_values += self.counts[code] == 0
            self.counts[code] += 1
            self.spare[i] = rows[i]
        for i in range(n_values):
            end += self.counts[self.values[i]]
            self.counts[self.values[i]] = end
        for i in range(count):
            code = code_at(&self.table, self.spare[i], column)
            self.counts[code] -= 1
            rows[self.counts[code]] = self.spare[i]
        for i in range(n_values):
            self.counts[self.values[i]] = 0

    cdef int visit(self, int32_t* rows, int64_t count, double cost, int64_t depth) except -1 nogil:
        cdef uint64_t* masked = &self.masked[depth, 0]
        cdef int64_t w, column, first, end
        cdef int32_t code
        for w in range(self.table.width):
            masked[w] = self.masked[depth - 1, w]
        while self.work <= self.max_work:
            self.work += count
            if self.work > self.next_tick:
                self.next_tick = self.work + TICK_WORK
                with gil:
                    self.tick()
            count = self.admit(rows, count, cost)
            if count == 0:
                break
            column = self.next_column(rows, count, masked)
            self.meet(rows, count, cost + set_weight(&self.table, &self.varying[0]), column < 0)
            if column < 0:
                break
            self.partition(rows, count, column)
            first = 0
            while first < count:
                code = code_at(&self.table, rows[first], column)
                end = first + 1
                while end < count and code_at(&self.table, rows[end], column) == code:
                    end += 1
                if end - first >= self.least_k:
                    self.visit(rows + first, end - first, cost, depth + 1)
                first = end
            cost += self.table.weights[column]
            if cost > self.radius * SLACK:
                self.next_radius = min(self.next_radius, cost)
                break
            flip_column(&self.table, masked, column)
        return 0

    def run(self, double radius, int64_t max_work, tick):
        """Make one pass, and say whether it ended before `work` passed `max_work`."""
        self.radius, self.next_radius, self.max_work = radius, INFINITY, max_work
        self.tick = tick
        with nogil:
            self.visit(&self.rows[0], self.table.n, 0, 1)
        return self.work <= max_work


@cython.final
cdef class CheapestPatterns(Walk):
    """Lowers `best[i]` to the cost of each pattern met that holds row i and a mass of needs[i].

    After a whole pass, every pattern that was not met costs `next_radius` or more. So the lesser
    of that and `best[i]` is a lower bound for row i.
    """

    cdef const int64_t[::1] masses, needs
    cdef double[::1] best
    cdef double cleared

    def __init__(self, packed, masses, needs, best):
        super().__init__(packed, -(-needs // masses.max()))
        self.masses, self.needs, self.best = masses, needs, best

    cdef inline int64_t mass(self, const int32_t* rows, int64_t count) noexcept nogil:
        cdef int64_t i, total = 0
        for i in range(count):
            total += self.masses[rows[i]]
        return total

    def run(self, double radius, int64_t max_work, tick):
        self.cleared = self.next_radius
        return super().run(radius, max_work, tick)

    cdef int64_t admit(self, int32_t* rows, int64_t count, double cost) noexcept nogil:
        # Earlier passes have met every pattern that is cheaper than `cleared`.
        cdef double least = max(cost, self.cleared)
        cdef int64_t i, mass = self.mass(rows, count)
        for i in range(count):
            if self.best[rows[i]] > least and self.needs[rows[i]] <= mass:
                return count
        return 0

    cdef void meet(self, int32_t* rows, int64_t count, double cost, bint last) noexcept nogil:
        cdef int64_t i, mass = self.mass(rows, count)
        for i in range(count):
            if self.needs[rows[i]] <= mass:
                self.best[rows[i]] = min(self.best[rows[i]], cost)


@cython.final
cdef class PatternGroups(Walk):
    """Makes a group of the free rows (`groups` is -1) of each pattern that has enough of them."""

    cdef int32_t[::1] groups
    cdef int32_t n_groups

    def __init__(self, packed, k, groups):
        super().__init__(packed, k)
        self.groups = groups

    cdef int64_t admit(self, int32_t* rows, int64_t count, double cost) noexcept nogil:
        cdef int64_t i, size = count + 1
        cdef int32_t row
        # A row that wants a larger group leaves, which may leave too few for others.
        while count < size:
            size, count = count, 0
            for i in range(size):
                row = rows[i]
                rows[i] = rows[count]
                rows[count] = row
                count += (self.groups[row] < 0) & (self.k[row] <= size)
        return count

    cdef void meet(self, int32_t* rows, int64_t count, double cost, bint last) noexcept nogil:
        cdef int64_t i
        if last:
            for i in range(count):
                self.groups[rows[i]] = self.n_groups
            self.n_groups += 1
