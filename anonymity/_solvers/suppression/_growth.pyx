"""Groups grown from a seed row, each time by the row that masks the fewest new cells."""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy

from ....core._order cimport Item, before, new_items
from ._columns cimport Table, cheapest, difference, excess, table_of

cdef enum:
    POOL = 8  # a group of k is chosen among the POOL * k + MIN_POOL rows nearest to its seed
    MIN_POOL = 16


@cython.final
cdef class SeedGrowth:
    """Sets `groups[i]` to the seed of row i. The rows must come in falling order of k."""

    cdef object packed
    cdef Table table
    cdef const int64_t[::1] k
    cdef int32_t[::1] groups
    cdef int32_t[::1] free, place  # the first `n_free` have no group; `place` is the inverse
    # Copies of the rows in `free` and in `pool`, in those orders, so that scans are contiguous.
    cdef uint64_t[:, ::1] free_words, pool_words
    cdef uint64_t[::1] masked  # by the group that is growing
    cdef double[::1] costs
    cdef Item[::1] pool
    cdef int64_t n_free, seed

    def __init__(self, packed, k, groups):
        self.packed = packed
        self.table = table_of(packed)
        self.k = k
        self.groups = groups
        self.n_free = len(k)
        self.free, self.place = np.tile(np.arange(len(k), dtype=np.int32), (2, 1))
        self.free_words = packed.words.copy()
        self.pool_words = np.empty_like(packed.words)
        self.masked = np.empty(self.table.width, np.uint64)
        self.costs = np.empty(len(k))
        self.pool = new_items(len(k))

    cdef void take(self, int64_t row) noexcept nogil:
        cdef int64_t w, at = self.place[row]
        self.groups[row] = <int32_t>self.seed
        self.n_free -= 1
        self.free[at] = self.free[self.n_free]
        self.place[self.free[at]] = <int32_t>at
        for w in range(self.table.width):
            self.free_words[at, w] = self.free_words[self.n_free, w]
            self.masked[w] |= difference(&self.table, self.seed, row, w)

    cdef int64_t fill_pool(self, int64_t wanted) noexcept nogil:
        cdef int64_t i, count
        excess(
            &self.table, &self.free_words[0, 0], self.n_free, self.seed, &self.masked[0],
            &self.costs[0],
        )
        count = cheapest(&self.costs[0], &self.free[0], self.n_free, wanted, &self.pool[0])
        for i in range(count):
            memcpy(
                &self.pool_words[i, 0], self.table.words + self.pool[i].id * self.table.width,
                8 * self.table.width,
            )
        return count

    cdef int64_t grow(self) noexcept nogil:
        """Make the seed's group, and return the number of rows looked at."""
        cdef int64_t i, w, best, size, work = self.n_free, missing = self.k[self.seed] - 1
        for w in range(self.table.width):
            self.masked[w] = 0
        self.take(self.seed)
        size = self.fill_pool(POOL * missing + MIN_POOL) if missing else 0
        while missing:
            excess(
                &self.table, &self.pool_words[0, 0], size, self.seed, &self.masked[0],
                &self.costs[0],
            )
            work += size
            best = -1
            for i in range(size):
                if self.groups[self.pool[i].id] >= 0:
                    continue
                if self.costs[i] == 0 and missing:
                    self.take(self.pool[i].id)
                    missing -= 1
                elif best < 0 or self.costs[i] < self.costs[best] or (
                    self.costs[i] == self.costs[best] and before(self.pool[i], self.pool[best])
                ):
                    best = i
            if missing:
                self.take(self.pool[best].id)
                missing -= 1
        return work

    def run(self, int64_t max_work):
        """Make groups for a while, and say whether all are made.

        The rows that are too few for a last group join the one before.
        """
        cdef int64_t work = 0
        with nogil:
            while self.n_free and work < max_work:
                if self.groups[self.seed] >= 0:
                    self.seed += 1
                    continue
                work += self.grow()
                if self.n_free and self.n_free < self.k[self.first_free()]:
                    while self.n_free:
                        self.take(self.free[0])
        return self.n_free == 0

    cdef int64_t first_free(self) noexcept nogil:
        cdef int64_t row = self.seed
        while self.groups[row] >= 0:
            row += 1
        return row
