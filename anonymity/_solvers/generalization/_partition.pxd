cimport cython
from libc.stdint cimport int32_t, int64_t

from ....core._order cimport Item
from ._boxes cimport Space


cdef struct Group:
    int32_t size
    int32_t head  # of the list of its members
    int32_t saved  # whether the move under way has saved its old state
    int32_t has_rests
    float penalty


cdef struct Row:
    int32_t k
    int32_t group
    int32_t next
    int32_t target  # its group if the move under way is kept
    int32_t rest_k  # the largest k among the others of its group
    float rest_penalty


cdef class Partition:
    cdef Space space
    cdef float[:, ::1] points, boxes, rests, spare
    cdef Group[::1] groups
    cdef Row[::1] rows
    cdef int32_t[::1] members
    cdef int64_t n_rows, n_groups
    cdef int64_t work  # in comparisons of a point with a box

    cdef void enter(self, int64_t row, int64_t g) noexcept nogil
    cdef void leave(self, int64_t row) noexcept nogil
    cdef void measure(self, int64_t g) noexcept nogil
    cdef Item best_partner(self, int64_t row, int64_t g, Item best) noexcept nogil
    cdef void shift(self, int64_t row, double threshold) noexcept nogil

    @cython.final
    cdef inline float* point(self, int64_t row) noexcept nogil:
        return &self.points[row, 0]

    @cython.final
    cdef inline float* box(self, int64_t g) noexcept nogil:
        return &self.boxes[g, 0]

    @cython.final
    cdef inline double loss(self, int64_t g) noexcept nogil:
        return self.groups[g].size * <double>self.groups[g].penalty
