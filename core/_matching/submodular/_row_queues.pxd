cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t

from ..._order cimport Item
from ._gains cimport Gains


cdef struct Tree:
    int64_t size
    Item* arcs  # (weight, place in the row), heaviest first
    Item* nodes  # the largest known far gain and the first available place below each node


@cython.final
cdef class RowQueues:
    cdef Gains gains
    cdef uint64_t key_bits
    cdef double[::1] known
    cdef int32_t[::1] passes
    cdef double[:, ::1] bounds
    cdef int32_t[:, ::1] rivals
    cdef Tree** trees

    cdef Item best(self, int64_t u) noexcept nogil
    cdef Item refresh(self, int64_t u, int64_t place) noexcept nogil
    cdef void forget(self, int64_t u) noexcept nogil
    cdef Item best_by_pass(self, int64_t u) noexcept nogil
    cdef void plant_tree(self, int64_t u) noexcept nogil
    cdef Item ceiling(self, int64_t u, Tree* tree, int64_t node, int64_t first) noexcept nogil
    cdef void search(
        self, int64_t u, Tree* tree, int64_t node, int64_t first, int64_t size, Item* best
    ) noexcept nogil
