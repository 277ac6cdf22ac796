"""The column pool: patterns that pricing has found for the master problem, each at most once.

A pattern is a released row and some of the records that it admits. Two patterns whose hashes
collide count as one, which can only misjudge a cost: the published cells are always derived from
the people on them.
"""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy

from .._geometry cimport Geometry


cdef class ColumnPool:
    """Takes up to `most` patterns with `room` members in all, and ignores any more.

    Pattern i has the hash `keys[i]` and the records `members[starts[i]:starts[i + 1]]`.
    """

    def __init__(self, Geometry geometry, int64_t most, int64_t room):
        self.geometry = geometry
        self.closure = np.empty(geometry.closure_words, np.uint64)
        self.keys, self.costs = np.empty(most, np.uint64), np.empty(most)
        self.starts = np.zeros(most + 1, np.int64)
        self.members = np.empty(room, np.int32)
        # At most half of the slots are ever taken, so every probe ends.
        self.slots = np.zeros(2 << int(most).bit_length(), np.int32)

    cdef int64_t slot(self, uint64_t key) noexcept nogil:
        """The slot that holds the pattern's number plus 1, or the empty one that would."""
        cdef int64_t last = self.slots.shape[0] - 1, at = key & last
        while self.slots[at] and self.keys[self.slots[at] - 1] != key:
            at = (at + 1) & last
        return at

    cdef int64_t find(self, uint64_t key) noexcept nogil:
        """The number of a pattern, or -1."""
        return self.slots[self.slot(key)] - 1

    cdef void add(self, const int32_t* members, int64_t size) noexcept nogil:
        """Add the closure of `members`, unless the pool has it already."""
        cdef double cost = self.geometry.enclose(&self.closure[0], members, size)
        cdef uint64_t key = self.geometry.key(&self.closure[0])
        cdef int64_t at = self.slot(key), start = self.starts[self.count]
        if self.slots[at]:
            return
        if self.count == self.keys.shape[0] or start + size > self.members.shape[0]:
            return
        memcpy(&self.members[start], members, size * sizeof(int32_t))
        self.keys[self.count], self.costs[self.count] = key, cost
        self.count += 1
        self.starts[self.count] = start + size
        self.slots[at] = <int32_t>self.count
