"""Masks as a geometry. A box is one admitted row, packed, and then the set of masked columns."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t

from ....core._platform cimport scramble
from .._chance cimport below
from .._geometry cimport Geometry
from ._columns cimport (
    Table, bm_listed, code_at, difference, differing, lowest_bit, set_weight, table_of,
    unequal_weights,
)


@cython.final
cdef class MaskGeometry(Geometry):
    cdef object packed
    cdef Table table
    cdef const uint64_t[::1] fields

    def __init__(self, packed):
        self.packed, self.table, self.fields = packed, table_of(packed), packed.fields()
        self.box_words = 2 * self.table.width

    cdef double enclose(self, uint64_t* box, const int32_t* rows, int64_t count) noexcept nogil:
        cdef int64_t i, w, width = self.table.width
        cdef uint64_t word
        for w in range(width):
            box[w], word = self.table.words[rows[0] * width + w], 0
            for i in range(1, count):
                word |= box[w] ^ self.table.words[rows[i] * width + w]
            box[width + w] = differing(word, 0, self.table.low[w])
        return set_weight(&self.table, box + width)

    cdef double widen(self, uint64_t* box, int32_t row) noexcept nogil:
        cdef int64_t w, width = self.table.width
        for w in range(width):
            box[width + w] |= differing(
                box[w], self.table.words[row * width + w], self.table.low[w]
            )
        return set_weight(&self.table, box + width)

    cdef void costs_with(self, const uint64_t* box, const int32_t* rows, int64_t count,
                         double* out) noexcept nogil:
        cdef const Table* table = &self.table
        bm_listed(
            table.avx2, table.words, rows, count, box, box + table.width, table.low, table.width,
            unequal_weights(table), table.weights[0],
            set_weight(table, box + table.width), out,
        )

    cdef uint64_t key(self, const uint64_t* box) noexcept nogil:
        cdef int64_t w
        cdef uint64_t masked, shown, key = 0
        for w in range(self.table.width):
            shown, masked = box[w], box[self.table.width + w]
            key = scramble(key ^ masked)
            while masked:
                shown &= ~self.fields[64 * w + lowest_bit(masked)]
                masked &= masked - 1
            key = scramble(key ^ shown)
        return key

    cdef int64_t narrow(self, int32_t* rows, int64_t count, uint64_t* state) noexcept nogil:
        # Of two columns in which the rows vary, the one that keeps more is unmasked.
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
