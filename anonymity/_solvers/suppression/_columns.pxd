# A kernel's view of a PackedTable. _columns.h describes rows and sets of columns.

from libc.stdint cimport int32_t, int64_t, uint64_t

from ....core._platform cimport use_avx2


cdef extern from "_columns.h" nogil:
    int lowest_bit "bm_lowest_bit"(uint64_t word)
    int highest_bit "bm_highest_bit"(uint64_t word)
    uint64_t differing "bm_differing"(uint64_t a, uint64_t b, uint64_t low)
    int64_t near "bm_near"(
        bint avx2, const uint64_t* rows, int64_t count, const uint64_t* query, const uint64_t* low,
        int64_t width, int64_t limit, int32_t* out,
    )

    ctypedef struct Metric "bm_metric":
        const uint64_t* low
        int64_t width
        const double* byte_weights
        double unit
        bint avx2

    void widened_costs "bm_costs"(
        const Metric* metric, const uint64_t* closures, const int32_t* chosen,
        const uint64_t* rows, const int32_t* listed, int64_t count, double* out,
    )


cdef struct Table:
    int64_t n, d, width
    const uint64_t* words
    const uint64_t* low
    const int32_t* start  # of each column's field
    const int32_t* top  # of each column's field: the column's bit in a set
    const int32_t* column  # of each top bit
    const double* weights
    const double* bit_weights  # the weight of each top bit's column
    bint avx2


cdef inline Table table_of(table) except *:
    """The arrays of `table`, which has rows and columns; valid while the caller holds it."""
    cdef const uint64_t[:, ::1] words = table.words
    cdef const uint64_t[::1] low = table.low
    cdef const int32_t[::1] start = table.start, top = table.top, column = table.column
    cdef const double[::1] weights = table.weights, bit_weights = table.bit_weights
    return Table(
        n=words.shape[0], d=top.shape[0], width=words.shape[1], words=&words[0, 0], low=&low[0],
        start=&start[0], top=&top[0], column=&column[0], weights=&weights[0],
        bit_weights=&bit_weights[0], avx2=use_avx2(),
    )


cdef inline int32_t code_at(const Table* table, int64_t row, int64_t column) noexcept nogil:
    cdef int32_t start = table.start[column]
    cdef uint64_t word = table.words[row * table.width + (start >> 6)]
    return <int32_t>((word >> (start & 63)) & ((<uint64_t>2 << (table.top[column] - start)) - 1))


cdef inline uint64_t difference(const Table* table, int64_t a, int64_t b, int64_t w) noexcept nogil:
    """Word w of the set of columns in which two rows differ."""
    return differing(
        table.words[a * table.width + w], table.words[b * table.width + w], table.low[w]
    )


cdef inline void flip_column(const Table* table, uint64_t* set, int64_t column) noexcept nogil:
    set[table.top[column] >> 6] ^= <uint64_t>1 << (table.top[column] & 63)


cdef inline double set_weight(const Table* table, const uint64_t* set) noexcept nogil:
    cdef double total = 0
    cdef int64_t w
    cdef uint64_t word
    for w in range(table.width):
        word = set[w]
        while word:
            total += table.bit_weights[64 * w + lowest_bit(word)]
            word &= word - 1
    return total
