from libc.stdint cimport int32_t, int64_t

from .._runtime._watch cimport Watch


cdef enum:
    PARALLEL_BATCH = 256  # dear gains asked for at once: work for all threads, and few in vain

cdef extern from "_vector.h" nogil:
    enum:
        LANES "BM_LANES"
        TILE "BM_TILE"

    ctypedef struct Loops "bm_loops":
        bint (*all_within)(const void*, bint, int64_t, double, double) noexcept nogil
        double (*excess)(const void*, bint, const double*, int64_t, int64_t*) noexcept nogil
        void (*list_above)(
            const void*, bint, const double*, int64_t, int32_t*, double*
        ) noexcept nogil
        double (*root_gain)(const void*, bint, const double*, const double*, int64_t) noexcept nogil
        void (*tile)(const double**, const double*, int64_t, bint, double**, int64_t) noexcept nogil

    const Loops* choose_loops "bm_choose_loops"()
    double entry "bm_entry"(const void* row, bint single, int64_t j)
    double join_lanes "bm_join_lanes"(const double* lanes)


# A kernel's view of ElementRows. Dense rows have no `indptr`, and a pattern has no `values`.
cdef struct Matrix:
    int64_t n_columns
    const int64_t* indptr
    const int32_t* indices
    const void* values
    bint single  # dense values are floats, not doubles


cdef Matrix matrix_of(rows) except *


cdef inline const void* dense_row(const Matrix* matrix, int64_t e) noexcept nogil:
    return <const char*>matrix.values + e * matrix.n_columns * (4 if matrix.single else 8)


cdef class QueryCount:
    cdef public int64_t queries, rounds


cdef class Oracle:
    cdef readonly int64_t n
    cdef readonly QueryCount tally
    cdef public double value, offset
    cdef object rows, start, state_array
    cdef Matrix matrix
    cdef double* state
    cdef const Loops* loops
    cdef Watch watch
    cdef int n_threads
    cdef int64_t cost  # about how many entries one gain reads
    cdef int64_t group  # the most elements that `evaluate` and `insert` take at once
    cdef int64_t least_batch, most_batch  # gains worth asking for together when one is needed
    cdef bint cheap  # a gain costs less than a step in a large heap

    cdef double gain(self, int64_t e) noexcept nogil
    cdef void update(self, int64_t e) noexcept nogil
    cdef void evaluate(self, const int64_t* ids, int64_t count, double* out) noexcept nogil
    cdef void insert(self, const int64_t* ids, int64_t count, double* out) noexcept nogil
    cdef int64_t work(self, const int64_t* ids, int64_t count) noexcept nogil
    cdef void query(
        self, const int64_t* ids, int64_t count, double* out, bint report=*
    ) noexcept nogil
    cdef void accept(self, int64_t e) noexcept nogil
    cdef check(self)
