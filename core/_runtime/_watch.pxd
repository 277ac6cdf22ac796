from libc.stdint cimport int32_t, int64_t


cdef class Watch:
    cdef object progress, stage, error
    cdef int64_t done, total
    cdef int32_t failed
    cdef double next_poll

    cdef bint stopped(self, int64_t finished=*) noexcept nogil
    cdef void poll(self) noexcept
    cpdef finish(self)
