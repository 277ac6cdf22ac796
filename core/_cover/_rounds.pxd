from libc.stdint cimport int32_t, int64_t, uint8_t

from .._csr cimport Csr
from .._runtime._watch cimport Watch


cdef class Rounds:
    cdef Csr graph
    cdef Watch watch
    # Edges that each vertex still needs. A vertex takes only edges within its own need, so this
    # never falls below 0.
    cdef int64_t[::1] lacking
    # `chosen` has a mark for each arc. `is_short` is `lacking > 0` as it stood when the round
    # began.
    cdef uint8_t[::1] chosen, is_short
    # The vertices of this round and of the next; the last round in which each was queued, which
    # keeps it from being listed twice, and in which it was assessed.
    cdef int32_t[::1] queue, next_queue, queued_for, assessed_in
    cdef int32_t round
    cdef int64_t n_next

    cdef void assess(self, int64_t u) noexcept nogil
    cdef void take(self, int64_t u) noexcept nogil
    cdef bint speaks_for(self, int64_t u, int64_t v) noexcept nogil
    cdef void add(self, int64_t u, int64_t arc) noexcept nogil
    cdef void enqueue(self, int64_t u) noexcept nogil
    cdef void run_block(self, int step, int64_t first, int64_t end) noexcept nogil
    cdef void run_step(self, int step, int64_t count, int n_threads) noexcept nogil
    cdef solve(self, int n_threads)
