"""The geometry of suppression. A closure is one packed row and the set of suppressed columns."""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t

from ....core._order cimport Item, heap_push, new_items, sift_down
from ....core._platform cimport scramble
from .._geometry cimport Geometry
from .._random cimport below
from ._columns cimport (
    Metric, Table, code_at, difference, differing, lowest_bit, table_of, widened_costs,
)


@cython.final
cdef class SuppressionGeometry(Geometry):
    """Over the rows of a `PackedTable`."""

    cdef object packed
    cdef Table table
    cdef Metric metric
    cdef const uint64_t[::1] fields
    cdef const double[:, :, ::1] byte_weights

    def __init__(self, packed):
        self.packed, self.table, self.fields = packed, table_of(packed), packed.fields()
        self.closure_words = 2 * self.table.width
        self.metric = Metric(
            low=self.table.low, width=self.table.width, byte_weights=NULL,
            unit=self.table.weights[0], avx2=self.table.avx2,
        )
        if np.ptp(packed.weights):
            self.byte_weights = packed.byte_weights()
            self.metric.byte_weights = &self.byte_weights[0, 0, 0]

    cdef inline double cost(self, const uint64_t* closure) noexcept nogil:
        """Widened by its own row, so that all costs are summed in one order."""
        cdef int32_t first = 0
        cdef double cost
        widened_costs(&self.metric, closure, NULL, closure, &first, 1, &cost)
        return cost

    cdef double enclose(self, uint64_t* closure, const int32_t* rows, int64_t count) noexcept nogil:
        cdef int64_t i, w, width = self.table.width
        cdef uint64_t word
        for w in range(width):
            closure[w], word = self.table.words[rows[0] * width + w], 0
            for i in range(1, count):
                word |= closure[w] ^ self.table.words[rows[i] * width + w]
            closure[width + w] = differing(word, 0, self.table.low[w])
        return self.cost(closure)

    cdef double widen(self, uint64_t* closure, int32_t row) noexcept nogil:
        cdef int64_t w, width = self.table.width
        for w in range(width):
            closure[width + w] |= differing(
                closure[w], self.table.words[row * width + w], self.table.low[w]
            )
        return self.cost(closure)

    cdef void merge(self, uint64_t* closure, const uint64_t* other, int32_t row) noexcept nogil:
        cdef int64_t w, width = self.table.width
        for w in range(width):
            closure[width + w] |= other[width + w]
            closure[width + w] |= differing(closure[w], other[w], self.table.low[w])

    cdef void costs_with(self, const uint64_t* closure, const int32_t* rows, int64_t count,
                         double* out) noexcept nogil:
        widened_costs(&self.metric, closure, NULL, self.table.words, rows, count, out)

    cdef void costs_in(self, const uint64_t* closures, const int32_t* chosen, int64_t count,
                       int32_t row, double* out) noexcept nogil:
        cdef const uint64_t* words = self.table.words + row * self.table.width
        widened_costs(&self.metric, closures, chosen, words, NULL, count, out)

    cdef uint64_t key(self, const uint64_t* closure) noexcept nogil:
        cdef int64_t w
        cdef uint64_t suppressed, shown, key = 0
        for w in range(self.table.width):
            shown, suppressed = closure[w], closure[self.table.width + w]
            key = scramble(key ^ suppressed)
            while suppressed:
                shown &= ~self.fields[64 * w + lowest_bit(suppressed)]
                suppressed &= suppressed - 1
            key = scramble(key ^ shown)
        return key

    cdef int64_t narrow(self, int32_t* rows, int64_t count, uint64_t* state) noexcept nogil:
        # Of two columns in which the rows vary, the one that keeps more is shown again.
        cdef int32_t code, anchor = rows[below(state, count)]
        cdef int64_t i, column, kept, best = -1, most = 0
        for _ in range(2):
            column, kept = self.varying_column(rows, count, state), 0
            if column < 0:
                return count
            code = code_at(&self.table, anchor, column)
            for i in range(count):
                kept += code_at(&self.table, rows[i], column) == code
            if kept > most:
                best, most = column, kept
        kept = 0
        for i in range(count):
            if code_at(&self.table, rows[i], best) == code_at(&self.table, anchor, best):
                rows[i], rows[kept] = rows[kept], rows[i]
                kept += 1
        return kept

    cdef int64_t varying_column(self, const int32_t* rows, int64_t count,
                                uint64_t* state) noexcept nogil:
        """A random column in which the rows vary, or -1."""
        cdef int64_t i, w, seen = 0, column = -1
        cdef uint64_t word
        for w in range(self.table.width):
            word = 0
            for i in range(1, count):
                word |= difference(&self.table, rows[0], rows[i], w)
            while word:
                seen += 1
                if below(state, seen) == 0:
                    column = self.table.column[64 * w + lowest_bit(word)]
                word &= word - 1
        return column

    def kth_distances(self, const int64_t[::1] rows, const int64_t[::1] k):
        """For each of `rows`, the distance to its k[row]-th nearest row, itself included."""
        cdef int64_t i, j, size, n = self.table.n
        cdef const int32_t[::1] everyone = np.arange(n, dtype=np.int32)
        cdef uint64_t[::1] closure = np.empty(self.closure_words, np.uint64)
        cdef double[::1] costs = np.empty(n)
        cdef Item[::1] heap = new_items(n)  # of the nearest so far, with the furthest on top
        result = np.empty(rows.shape[0])
        cdef double[::1] out = result
        with nogil:
            for i in range(rows.shape[0]):
                self.enclose(&closure[0], &everyone[rows[i]], 1)
                self.costs_with(&closure[0], &everyone[0], n, &costs[0])
                size = min(k[rows[i]], n)
                for j in range(size):
                    heap_push(&heap[0], j, Item(costs[j], j))
                for j in range(size, n):
                    if costs[j] < heap[0].key:
                        sift_down(&heap[0], size, 0, Item(costs[j], j))
                out[i] = heap[0].key
        return result
