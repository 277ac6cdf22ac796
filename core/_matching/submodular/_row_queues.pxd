cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t

from ..._order cimport Item
from ._gains cimport Gains


cdef struct ArcTree:
    int64_t size
    Item* arcs  # (weight, place in the row), heaviest first
    Item* nodes  # the largest known far gain and the first available place below each node


@cython.final
cdef class RowQueues:
    cdef Gains gains
    cdef uint64_t key_bits
    # For each arc, the far end's share of its gain when last seen, which bounds the present one.
    # Minus infinity stands for an edge that is chosen, or whose far end is full.
    cdef double[::1] known
    cdef int32_t[::1] passes
    # Scratch for one pass, a row for each thread.
    cdef double[:, ::1] bounds
    cdef int32_t[:, ::1] rivals
    cdef ArcTree** trees

    cdef Item best(self, int64_t u) noexcept nogil
    cdef Item refresh(self, int64_t u, int64_t place) noexcept nogil
    cdef void forget(self, int64_t u) noexcept nogil
    cdef Item best_by_pass(self, int64_t u) noexcept nogil
    cdef void plant_tree(self, int64_t u) noexcept nogil
    cdef Item ceiling(self, int64_t u, ArcTree* tree, int64_t node, int64_t first) noexcept nogil
    cdef void search(
        self, int64_t u, ArcTree* tree, int64_t node, int64_t first, int64_t size, Item* best
    ) noexcept nogil
