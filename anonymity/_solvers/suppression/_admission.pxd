from libc.stdint cimport int32_t, int64_t, uint64_t

cimport cython

from ._columns cimport Table


cdef extern from "_matches.h" nogil:
    ctypedef struct Runs "bm_runs":
        int64_t n, width, stride, runs_stride
        const uint64_t* words
        const uint64_t* run_words
        const uint64_t* run_steady
        int avx2

    int64_t changed_matches "bm_changed_matches"(
        const Runs* runs, const uint64_t* query, const uint64_t* kept, const uint64_t* other,
        const uint64_t* both, int32_t* out,
    )
    bint enough_matches "bm_enough_matches"(
        const Runs* runs, const uint64_t* query, const uint64_t* kept, int64_t wanted
    )
    int64_t list_bits "bm_list_bits"(
        bint avx2, const uint64_t* bits, const uint64_t* occupied, int64_t parts, int32_t* out
    )


cdef enum:
    TICK_ROWS = 2048  # rows handled between two looks at whether to stop


@cython.final
cdef class Admission:
    cdef object arrays
    cdef Table table
    cdef Runs runs
    cdef uint64_t[:, ::1] masks, hosts, occupied, kept
    cdef uint64_t[::1] fields
    cdef int32_t[::1] surplus, changed
    cdef readonly int64_t work

    cdef enter_all(self, tick)
    cdef void enter(self, int64_t first, int64_t end) noexcept nogil
    cdef int64_t list_hosts(self, int64_t row, int32_t* out) noexcept nogil
    cdef void toggle(self, int64_t row, int64_t host) noexcept nogil
    cdef void keep_bits(self, const uint64_t* mask, uint64_t* kept) noexcept nogil
    cdef void set_mask(self, int64_t row, const uint64_t* mask) noexcept nogil
    cdef bint admits_enough(self, int64_t row, const uint64_t* mask, int64_t k) noexcept nogil
