cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t

from ....core._order cimport Item
from .._geometry cimport Geometry
from ._tally cimport Tally


@cython.final
cdef class Growth:
    cdef Geometry geometry
    cdef Tally tally
    cdef const int32_t[::1] strata, profiles
    cdef int32_t[::1] short
    cdef int64_t[::1] firsts, quotas, counts, known_at, taken_at
    cdef double[::1] costs, gains, floors
    cdef double[::1] appeal  # of the units of each stratum; the caller may change it
    cdef Item[::1] items
    cdef uint64_t[::1] box
    cdef int64_t n_short, step, attempt, typical

    cdef void shortlist(self, const int32_t* pool, int64_t count, int64_t wanted,
                        double ceiling) noexcept nogil
    cdef double gain(self, int32_t unit, double lack) noexcept nogil
    cdef int64_t rate(self, double cost, double lack, double ceiling, double favour) noexcept nogil
    cdef bint grow(self, int32_t seed, const int32_t* pool, int64_t count, double ceiling,
                   double favour) noexcept nogil
