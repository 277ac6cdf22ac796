cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t

from ....core._order cimport Item
from .._geometry cimport Geometry
from ._constraints cimport ConstraintTracker


@cython.final
cdef class Growth:
    cdef Geometry geometry
    cdef ConstraintTracker tracker
    cdef const int32_t[::1] strata, profiles
    cdef int32_t[::1] listed
    cdef int64_t[::1] firsts, quotas, counts, known_at, taken_at
    cdef double[::1] costs, gains, cutoffs
    cdef Item[::1] items
    cdef uint64_t[::1] closure
    cdef int64_t n_listed, n_costless, step, attempt, usual_size

    cdef void shortlist(self, const int32_t* pool, int64_t count, int64_t wanted,
                        double ceiling) noexcept nogil
    cdef double gain(self, int32_t unit, double violation) noexcept nogil
    cdef int64_t score_listed(self, double cost, double violation, double ceiling,
                              double favour) noexcept nogil
    cdef bint grow(self, int32_t seed, const int32_t* pool, int64_t count, double ceiling,
                   double favour) noexcept nogil
