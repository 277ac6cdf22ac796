cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t

from .._geometry cimport Geometry
from ._constraints cimport ConstraintTracker

cdef enum:
    FREE = -1  # in place of a cluster or a unit: none


cdef struct Cluster:
    int32_t head  # of the linked list of its units
    int32_t size  # in units
    int32_t people  # at most as many as it has
    int32_t need  # the largest k in it
    int32_t is_saved  # whether the move under way has saved its old state
    int32_t has_rests  # whether `rests` is up to date for its units
    double weight  # in rows
    double cost  # of one row
    double slack  # at most how much each of its distances from the table may grow


@cython.final
cdef class Clusters:
    cdef Geometry geometry
    cdef ConstraintTracker tracker
    cdef Cluster[::1] at, saved
    cdef uint64_t[:, ::1] closures, saved_closures, rests
    cdef int32_t[::1] owner, after, before, touched, moved, origins, listed
    cdef int64_t count, n_touched, n_moved

    cdef int32_t empty_cluster(self) noexcept nogil
    cdef void relink(self, int32_t unit, int32_t c) noexcept nogil
    cdef void save(self, int32_t c) noexcept nogil
    cdef void move(self, int32_t unit, int32_t c) noexcept nogil
    cdef int64_t list_units(self, int32_t c, int32_t* out) noexcept nogil
    cdef void load(self, int32_t c, int32_t without) noexcept nogil
    cdef bint measure(self, int32_t c) noexcept nogil
    cdef void update_rests(self, int32_t c, const int32_t* units) noexcept nogil
    cdef bint accepts(self, int32_t c, int32_t unit, int32_t without) noexcept nogil
    cdef void join(self, int32_t unit, int32_t c) noexcept nogil
    cdef double rise(self) noexcept nogil
    cdef void finish_move(self, bint keep) noexcept nogil
    cdef void read(self, const int32_t* units, int64_t count, const int32_t* labels) noexcept nogil
    cdef void write(self, const int32_t* units, int64_t count, int32_t* labels) noexcept nogil

    cdef inline double loss(self, int32_t c) noexcept nogil:
        return self.at[c].weight * self.at[c].cost
