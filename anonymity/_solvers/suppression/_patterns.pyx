"""Enumerate the patterns of a table: the sets of rows that agree outside some suppressed columns.

A depth-first walk takes the first column in which its rows vary. It has a branch for each value,
and then one in which the column is suppressed. A subclass says which branches still matter, and
what becomes of a pattern.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t

from ....core._order cimport Item, new_items, sort_items
from ..column_generation._pool cimport ColumnPool, best_row, worth_listing
from ._columns cimport Table, code_at, differing, flip_column, highest_bit, set_weight, table_of

cdef enum:
    TICK_WORK = 1 << 22  # rows looked at between two ticks
    NO_COLUMN = -1
    DOMINATED = -2

cdef double ROUNDING = 1 + 1e-9  # sums of the same weights differ with the order of their terms


cdef class Walk:
    """Every list of rows stays in falling order of `ceilings`.

    Parameters
    ----------
    packed : PackedTable
        Of n rows.
    ceilings : float array of shape (n,)
        A pattern matters only if it costs less than the ceiling of one of its rows.
    least_size : int
        And only if it has so many rows.
    """

    cdef object packed, tick
    cdef Table table
    cdef const double[::1] ceilings
    cdef int32_t[::1] lists  # a stack of the lists of rows on the path, one for each depth
    cdef int32_t[::1] ends, values  # for `partition`, which leaves `ends` all 0
    cdef uint64_t[:, ::1] suppressed  # one set of columns for each depth
    cdef uint64_t[::1] varying
    cdef double radius
    cdef int64_t least_size, work, max_work, next_tick
    cdef readonly double next_radius  # the cost of the cheapest branch that the last pass left out

    def __init__(self, packed, ceilings, int64_t least_size):
        n = len(packed)
        self.packed, self.table = packed, table_of(packed)
        self.ceilings, self.least_size = ceilings, least_size
        # Only the pages that the lists reach take memory.
        self.lists, self.values = np.empty((self.table.d + 1) * n, np.int32), np.empty(n, np.int32)
        self.ends = np.zeros(2 << int((packed.top - packed.start).max()), np.int32)
        self.suppressed = np.zeros((self.table.d + 2, self.table.width), np.uint64)
        self.varying = np.empty(self.table.width, np.uint64)

    cdef int64_t keep(self, int32_t* rows, int64_t count, double cost) noexcept nogil:
        """Move the rows that still matter in a branch to the front, and count them."""

    cdef void meet(self, const int32_t* rows, int64_t count, double cost,
                   bint is_leaf) noexcept nogil:
        """The rows just kept agree outside the suppressed columns, of this cost, and `varying`."""

    cdef int64_t next_column(self, const int32_t* rows, int64_t count,
                             const uint64_t* suppressed) noexcept nogil:
        """Set `varying` to the other columns in which the rows vary, and return the first.

        Rows that agree in a suppressed column are DOMINATED: another branch has them for less.
        """
        cdef int64_t i, w, column = NO_COLUMN, width = self.table.width
        cdef uint64_t word, first
        for w in range(width - 1, -1, -1):
            word, first = 0, self.table.words[rows[0] * width + w]
            for i in range(1, count):
                word |= first ^ self.table.words[rows[i] * width + w]
            word = differing(word, 0, self.table.low[w])
            if suppressed[w] & ~word:
                return DOMINATED
            self.varying[w] = word = word & ~suppressed[w]
            if word:
                column = self.table.column[64 * w + highest_bit(word)]
        return column

    cdef int64_t partition(self, const int32_t* rows, int64_t count, int64_t column, double cost,
                           int32_t* out) noexcept nogil:
        """Counting sort by value into `out`, without the values whose ceilings are all too low."""
        cdef int64_t i, n_values = 0
        cdef int32_t code, size, end = 0
        for i in range(count):
            code = code_at(&self.table, rows[i], column)
            if self.ends[code]:
                self.ends[code] += 1
            elif self.ceilings[rows[i]] > cost:
                self.values[n_values], self.ends[code] = code, 1
                n_values += 1
        # From here on, a value's entry is its next free place plus 1.
        for i in range(n_values):
            size = self.ends[self.values[i]]
            self.ends[self.values[i]] = end + 1 if size >= self.least_size else 0
            end += size if size >= self.least_size else 0
        for i in range(count):
            code = code_at(&self.table, rows[i], column)
            if self.ends[code]:
                out[self.ends[code] - 1] = rows[i]
                self.ends[code] += 1
        for i in range(n_values):
            self.ends[self.values[i]] = 0
        return end

    cdef int visit(self, int32_t* rows, int64_t count, double cost, int64_t depth,
                   int32_t* free) except -1 nogil:
        """`free` is the top of the stack of lists."""
        cdef uint64_t* suppressed = &self.suppressed[depth, 0]
        cdef int64_t w, column, first, end, size
        cdef int32_t code
        for w in range(self.table.width):
            suppressed[w] = self.suppressed[depth - 1, w]
        while self.work <= self.max_work:
            count = self.keep(rows, count, cost)
            if count == 0:
                break
            self.work += count
            if self.work > self.next_tick:
                self.next_tick = self.work + TICK_WORK
                with gil:
                    self.tick()
            column = self.next_column(rows, count, suppressed)
            if column != DOMINATED:
                self.meet(rows, count, cost, column == NO_COLUMN)
            if column < 0:
                break
            size, first = self.partition(rows, count, column, cost, free), 0
            while first < size:
                code, end = code_at(&self.table, free[first], column), first + 1
                while end < size and code_at(&self.table, free[end], column) == code:
                    end += 1
                self.visit(free + first, end - first, cost, depth + 1, free + size)
                first = end
            cost += self.table.weights[column]
            if cost > self.radius * ROUNDING:
                self.next_radius = min(self.next_radius, cost)
                break
            flip_column(&self.table, suppressed, column)
        return 0

    def run(self, double radius, int64_t max_work, tick):
        """Pass over the patterns that cost at most `radius`, and say whether the pass was whole.

        It stops once all passes together have looked at more than `max_work` rows.
        """
        self.radius, self.next_radius, self.max_work, self.tick = radius, INFINITY, max_work, tick
        order = np.argsort(np.negative(self.ceilings), kind="stable")
        np.asarray(self.lists)[:self.table.n] = order
        with nogil:
            self.visit(&self.lists[0], self.table.n, 0, 1, &self.lists[0] + self.table.n)
        return self.work <= max_work


@cython.final
cdef class PatternClusters(Walk):
    """Makes a cluster of the free rows of each pattern that has enough of them for their `k`.

    `labels`, of shape (n,) like `k`, is -1 for a free row and is written in place.
    """

    cdef const int64_t[::1] k
    cdef int32_t[::1] labels

    def __init__(self, packed, k, labels):
        super().__init__(packed, np.full(len(k), INFINITY), k.min())
        self.k, self.labels = k, labels

    cdef int64_t keep(self, int32_t* rows, int64_t count, double cost) noexcept nogil:
        cdef int64_t i, size = count + 1
        # A row that needs a larger cluster leaves, which may leave too few for others.
        while count < size:
            size, count = count, 0
            for i in range(size):
                rows[count] = rows[i]
                count += (self.labels[rows[i]] < 0) & (self.k[rows[i]] <= size)
        return count

    cdef void meet(self, const int32_t* rows, int64_t count, double cost,
                   bint is_leaf) noexcept nogil:
        cdef int64_t i
        for i in range(count if is_leaf else 0):
            self.labels[rows[i]] = rows[0]


@cython.final
cdef class CheapestPatterns(Walk):
    """Lowers `best[i]` to the cost of each pattern met that has row i and a mass of `needs[i]`.

    After a whole pass, every pattern that was not met costs `next_radius` or more. So the lesser
    of that and `best[i]` is a lower bound for row i. All three arrays have the shape (n,).
    """

    cdef const int64_t[::1] masses, needs
    cdef double[::1] best
    cdef double cleared  # earlier passes have met every pattern that is cheaper
    cdef int64_t mass  # of the rows last kept

    def __init__(self, packed, masses, needs, best):
        super().__init__(packed, np.full(len(best), INFINITY), -(-needs.min() // masses.max()))
        self.masses, self.needs, self.best = masses, needs, best

    def run(self, double radius, int64_t max_work, tick):
        self.cleared = self.next_radius
        return super().run(radius, max_work, tick)

    cdef int64_t keep(self, int32_t* rows, int64_t count, double cost) noexcept nogil:
        cdef int64_t i
        self.mass = 0
        for i in range(count):
            self.mass += self.masses[rows[i]]
        for i in range(count):
            if self.best[rows[i]] > max(cost, self.cleared) and self.needs[rows[i]] <= self.mass:
                return count
        return 0

    cdef void meet(self, const int32_t* rows, int64_t count, double cost,
                   bint is_leaf) noexcept nogil:
        cdef int64_t i
        cost += set_weight(&self.table, &self.varying[0])
        for i in range(count):
            if self.needs[rows[i]] <= self.mass:
                self.best[rows[i]] = min(self.best[rows[i]], cost)


cdef class PricedWalk(Walk):
    """Reaches the patterns whose reduced cost is below `margin`. `_pool.pxd` defines that.

    The rows are distinct records, with `prices` and `shares` of shape (n,). The first few of a list
    give the most that any pattern within it is worth, so a branch ends when that is too little.
    """

    cdef const double[::1] prices, shares
    cdef double margin
    cdef int64_t used  # of the rows last kept, to fill one released row

    def __init__(self, packed, prices, shares, double margin):
        super().__init__(packed, prices + margin, 1)
        self.prices, self.shares, self.margin = prices, shares, margin

    cdef int64_t keep(self, int32_t* rows, int64_t count, double cost) noexcept nogil:
        cdef double worth = best_row(rows, count, &self.prices[0], &self.shares[0], &self.used)
        return count if self.used and cost - worth < self.margin else 0


@cython.final
cdef class ExactPricing(PricedWalk):
    """Adds those patterns to a `ColumnPool`."""

    cdef ColumnPool pool

    def __init__(self, packed, prices, shares, double margin, ColumnPool pool):
        super().__init__(packed, prices, shares, margin)
        self.pool = pool

    cdef void meet(self, const int32_t* rows, int64_t count, double cost,
                   bint is_leaf) noexcept nogil:
        if is_leaf:
            self.pool.add(rows, worth_listing(rows, count, self.used, cost, &self.prices[0]))


@cython.final
cdef class DualRepair(PricedWalk):
    """Lowers `lowered`, at first a copy of the prices, until no reduced cost is negative.

    The walk follows the first prices, which are never below the lowered ones, so it misses no
    pattern. Lowering only raises the reduced costs of the patterns that it met before.
    """

    cdef double[::1] lowered
    cdef int32_t[::1] by_price
    cdef Item[::1] items

    def __init__(self, packed, prices, shares, lowered):
        super().__init__(packed, prices, shares, 0)
        self.lowered = lowered
        self.by_price, self.items = np.empty(len(prices), np.int32), new_items(len(prices))

    cdef void meet(self, const int32_t* rows, int64_t count, double cost,
                   bint is_leaf) noexcept nogil:
        cdef int64_t i, used = self.used, size = self.used
        cdef double excess, weight = 0, level = self.lowered[rows[0]]
        if not is_leaf:
            return
        # The first `used` fill a row at `level` or more, so records below that can never matter.
        for i in range(used):
            level = min(level, self.lowered[rows[i]])
        while size < count and self.prices[rows[size]] > min(level, cost):
            size += 1
        for i in range(size):
            self.items[i] = Item(self.lowered[rows[i]], rows[i])
        sort_items(&self.items[0], size)
        for i in range(size):
            self.by_price[i] = <int32_t>self.items[i].id
        excess = best_row(&self.by_price[0], size, &self.lowered[0], &self.shares[0], &used) - cost
        if excess <= 0:
            return
        # Cap the prices at the level, never below the cost, at which the reduced cost is 0.
        for i in range(size):
            weight = min(weight + self.shares[self.by_price[i]], 1)
            level = self.items[i + 1].key if i + 1 < size else cost
            if weight * (self.items[i].key - level) >= excess or level <= cost:
                level = max(self.items[i].key - excess / weight, cost)
                break
            excess -= weight * (self.items[i].key - level)
        for i in range(size):
            self.lowered[self.by_price[i]] = min(self.items[i].key, level)
