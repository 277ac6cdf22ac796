"""The candidate edges of Algorithm 16 and the update of its multipliers."""

import numpy as np

cimport cython
from cython.parallel cimport prange
from libc.math cimport INFINITY
from libc.stdint cimport UINT16_MAX, int32_t, int64_t, uint16_t, uint64_t

from ....core._order cimport Item, before, new_items, select_first
from ....core._platform cimport thread_id
from ....core._runtime._watch cimport Watch
from ._columns cimport Table, difference, differing, lowest_bit, near, table_of

cdef enum:
    STRIDE = 64  # rows that are screened between two looks at the buffer
    CHUNK = 64  # rows that a thread takes at a time

cdef double ROUNDING = 1e-6  # keeps a whole number of cells from being rounded down to one less


def count_differences(packed, const int32_t[:, ::1] edges):
    """For each cell, how many of its row's neighbours differ from it (at most 65,535)."""
    cdef Table table = table_of(packed)
    result = np.zeros((table.n, table.d), np.uint16)
    cdef uint16_t[:, ::1] counts = result
    cdef int64_t i, w, a, b, column
    cdef uint64_t word
    with nogil:
        for i in range(edges.shape[0]):
            a, b = edges[i, 0], edges[i, 1]
            for w in range(table.width):
                word = difference(&table, a, b, w)
                while word:
                    column = table.column[64 * w + lowest_bit(word)]
                    counts[a, column] += counts[a, column] < UINT16_MAX
                    counts[b, column] += counts[b, column] < UINT16_MAX
                    word &= word - 1
    return result


@cython.final
cdef class EdgeSearch:
    """Finds each row's lightest edges among the rows near it in a few sorted orders."""

    cdef object packed
    cdef Table table
    cdef double lightest
    cdef const int32_t[:, ::1] orders, places
    cdef const uint64_t[:, :, ::1] rows
    cdef const uint16_t[:, ::1] counts
    cdef const double[::1] multipliers

    def __init__(self, packed, orders, places, suppressed, counts, double epsilon):
        self.packed = packed
        self.table = table_of(packed)
        self.lightest = packed.weights.min()
        self.orders = orders
        self.places = places
        self.rows = np.hstack([packed.words, suppressed])[orders]
        self.counts = counts
        self.multipliers = (epsilon / (1 + epsilon)) ** np.arange(int(counts.max()) + 1.0)

    cdef inline double weight(
        self, int64_t a, int64_t b, const uint64_t* row_a, const uint64_t* row_b
    ) noexcept nogil:
        cdef int64_t w, column
        cdef uint64_t word
        cdef double total = 0
        for w in range(self.table.width):
            word = differing(row_a[w], row_b[w], self.table.low[w])
            while word:
                column = self.table.column[64 * w + lowest_bit(word)]
                total += self.table.weights[column] * (
                    self.multipliers[self.counts[a, column]]
                    + self.multipliers[self.counts[b, column]]
                )
                word &= word - 1
        return total

    cdef int64_t search(
        self, int32_t row, int64_t wanted, int64_t window, Item* best, int32_t* seen
    ) noexcept nogil:
        cdef int64_t order, first, end, i, found, count = 0, limit = 2 * self.table.d
        cdef const uint64_t* query = &self.rows[0, self.places[0, row], 0]
        cdef int32_t other
        cdef int32_t close[STRIDE]
        cdef Item item, floor = Item(-INFINITY, 0)
        for order in range(self.orders.shape[0] if window < self.table.n else 1):
            first = max(0, min(self.places[order, row] - window // 2, self.table.n - window))
            end = first + window
            while first < end:
                found = near(
                    self.table.avx2, &self.rows[order, first, 0], min(STRIDE, end - first), query,
                    self.table.low, self.table.width, limit, close,
                )
                for i in range(found):
                    other = self.orders[order, first + close[i]]
                    if seen[other] != row:
                        seen[other] = row
                        item.key = -self.weight(
                            row, other, query, &self.rows[order, first + close[i], 0]
                        )
                        item.id = other
                        best[count] = item
                        count += before(item, floor)
                if count >= 2 * wanted:
                    select_first(best, count, wanted)
                    count = wanted
                    floor = best[count - 1]
                    # A cell that is not yet suppressed costs its column's whole weight.
                    limit = <int64_t>min(ROUNDING - floor.key / self.lightest, <double>limit)
                first += STRIDE
        if count > wanted:
            select_first(best, count, wanted)
        return min(count, wanted)

    def lightest_edges(
        self, int64_t first, const int64_t[::1] wanted, const int64_t[::1] windows, int n_threads,
        progress, stage,
    ):
        """The other ends and the weights of `wanted[i]` edges of each row `first + i`.

        `windows[i]`, at most the number of rows, must hold that many rows unequal to it.
        """
        cdef int64_t i, j, found, count = wanted.shape[0]
        cdef const int64_t[::1] offsets = np.r_[0, np.cumsum(wanted)]
        result = np.empty(offsets[count], np.int32), np.empty(offsets[count])
        cdef int32_t[::1] heads = result[0]
        cdef double[::1] weights = result[1]
        cdef Item[:, ::1] scratch = new_items((n_threads, 2 * np.max(wanted, initial=0) + STRIDE))
        cdef int32_t[:, ::1] seen = np.full((n_threads, self.table.n), -1, np.int32)
        cdef Watch watch = Watch(progress, stage, count)
        cdef Item* best
        # A row writes only its own stretch of the result. A thread's `seen` holds the row that last
        # met each other row, so nothing carries over from the rows that the thread had before.
        for i in prange(
            count, nogil=True, num_threads=n_threads, schedule="dynamic", chunksize=CHUNK
        ):
            if not watch.stopped(1) and wanted[i] > 0:
                best = &scratch[thread_id(), 0]
                found = self.search(
                    <int32_t>(first + i), wanted[i], windows[i], best, &seen[thread_id(), 0]
                )
                for j in range(found):
                    heads[offsets[i] + j] = <int32_t>best[j].id
                    weights[offsets[i] + j] = -best[j].key
        watch.finish()
        return result
