from libc.stdint cimport int32_t, int64_t, uint64_t


cdef class Geometry:
    cdef int64_t box_words  # the size of a box

    cdef double enclose(self, uint64_t* box, const int32_t* rows, int64_t count) noexcept nogil
    cdef double widen(self, uint64_t* box, int32_t row) noexcept nogil
    cdef void costs_with(self, const uint64_t* box, const int32_t* rows, int64_t count,
                         double* out) noexcept nogil
    cdef uint64_t key(self, const uint64_t* box) noexcept nogil
    cdef int64_t narrow(self, int32_t* rows, int64_t count, uint64_t* state) noexcept nogil
