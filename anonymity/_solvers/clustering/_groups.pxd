from libc.stdint cimport int32_t, int64_t, uint64_t

from .._geometry cimport Geometry
from ._tally cimport Tally

cdef enum:
    FREE = -1


cdef struct Group:
    int32_t head  # of the list of its units
    int32_t size  # in units
    int32_t people  # at most as many as it has
    int32_t saved  # whether the step under way has saved its old state
    int64_t weight  # in rows
    double cost  # of one row
    double slack  # at most how much each of its distances may grow


cdef class Groups:
    cdef Geometry geometry
    cdef Tally tally
    cdef Group[::1] groups, saved_groups
    cdef uint64_t[:, ::1] boxes, saved_boxes
    cdef int32_t[::1] owner, after, before, touched, moved, origins, listed
    cdef int64_t n_groups, n_touched, n_moved

    cdef int32_t empty_group(self) noexcept nogil
    cdef void relink(self, int32_t unit, int32_t g) noexcept nogil
    cdef void save(self, int32_t g) noexcept nogil
    cdef void move(self, int32_t unit, int32_t g) noexcept nogil
    cdef int64_t list_units(self, int32_t g, int32_t* out) noexcept nogil
    cdef void load(self, int32_t g, int32_t without) noexcept nogil
    cdef void measure(self, int32_t g) noexcept nogil
    cdef bint accepts(self, int32_t g, int32_t unit, int32_t without) noexcept nogil
    cdef void join(self, int32_t unit, int32_t g) noexcept nogil
    cdef double rise(self) noexcept nogil
    cdef void settle(self, bint keep) noexcept nogil

    cdef inline double cost_with(self, int32_t g, int32_t unit) noexcept nogil:
        cdef double cost
        self.geometry.costs_with(&self.boxes[g, 0], &unit, 1, &cost)
        return cost

    cdef inline double loss(self, int32_t g) noexcept nogil:
        return self.groups[g].weight * self.groups[g].cost
