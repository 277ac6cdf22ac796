from libc.stdint cimport int32_t, int64_t, uint64_t


cdef inline double tolerance() noexcept nogil:
    """Costs this close are equal: generalised cells are priced in single precision."""
    return 1e-6


cdef class Geometry:
    cdef int64_t closure_words

    cdef double enclose(self, uint64_t* closure, const int32_t* rows, int64_t count) noexcept nogil
    cdef double widen(self, uint64_t* closure, int32_t row) noexcept nogil
    cdef void merge(self, uint64_t* closure, const uint64_t* other, int32_t row) noexcept nogil
    cdef void costs_with(self, const uint64_t* closure, const int32_t* rows, int64_t count,
                         double* out) noexcept nogil
    cdef void costs_in(self, const uint64_t* closures, const int32_t* chosen, int64_t count,
                       int32_t row, double* out) noexcept nogil
    cdef uint64_t key(self, const uint64_t* closure) noexcept nogil
    cdef int64_t narrow(self, int32_t* rows, int64_t count, uint64_t* state) noexcept nogil
