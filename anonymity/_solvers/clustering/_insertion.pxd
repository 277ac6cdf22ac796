cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t

from ....core._order cimport Item
from .._geometry cimport Geometry
from ._clusters cimport Clusters
from ._constraints cimport ConstraintTracker
from ._growth cimport Growth


cdef struct Rule:
    double reluctance  # how many times cheaper than joining a cluster it must be to start one
    double favour  # for units with a high k
    int64_t n_clusters  # new ones, after which the remaining units stay together if they can
    bint inward  # seeds are taken from the outside in, which leaves no gaps between clusters


cdef struct Target:
    double rise  # in the loss
    int32_t cluster


@cython.final
cdef class Insertion:
    cdef Geometry geometry
    cdef ConstraintTracker tracker
    cdef Clusters clusters
    cdef Growth growth
    cdef object tick
    cdef const int32_t[::1] numbers
    cdef int32_t[::1] pool, places, free, seeds
    cdef double[::1] joint_costs
    cdef Item[::1] items
    cdef uint64_t[::1] closure
    cdef int64_t window, next_tick
    cdef uint64_t state

    cdef int poll(self) except -1 nogil
    cdef void price_clusters(self, int32_t unit, int64_t first) noexcept nogil
    cdef Target cheapest_cluster(self, int32_t unit, int64_t first, double budget,
                                 int64_t tried) noexcept nogil
    cdef void sort_seeds(self, int64_t count, bint inward) noexcept nogil
    cdef int64_t list_free(self, int64_t first, int64_t end) noexcept nogil
    cdef int64_t compact(self, int64_t count) noexcept nogil
    cdef int64_t start_cluster(self) noexcept nogil
    cdef int64_t insert(self, int64_t count, Rule rule, double budget) except -1 nogil
    cdef int merge_leftovers(self, int64_t count) except -1 nogil
