"""Round flows to whole people, keeping every node's total and every flow's expected value.

This is the dependent rounding of Gandhi, Khuller, Parthasarathy and Srinivasan, "Dependent
Rounding and Its Applications to Approximation Algorithms", 2006. Totals are whole, so a node with
one fractional flow has a second, and a walk along them must close a cycle. The cycle's flows then
rise and fall in turn until one is whole. The direction is drawn so that the expected change is
exactly 0, which holds however the cycle was found.
"""

import numpy as np

cimport cython
from libc.stdint cimport UINT64_MAX, int32_t, int64_t, uint64_t

from ...core._platform cimport scramble


@cython.final
cdef class Rounding:
    """Flow i joins `groups[i]` and `patterns[i]`; a person is `unit`. `seed` steers the walk."""

    cdef object wholes
    cdef int64_t[::1] parts  # of a person; whole at 0 and at `unit`
    cdef int64_t[::1] starts, degrees, arcs  # each node's flows that may still be fractional
    cdef int32_t[::1] ends  # of each flow, as the exclusive or of its two nodes
    cdef int64_t[::1] path  # the flows of the walk
    cdef int32_t[::1] visited, depths  # the walk's nodes, and each node's place in it or -1
    cdef int64_t unit, length, root
    cdef uint64_t state  # chooses cycles only; their directions come from the secret words

    def __init__(self, groups, patterns, flows, int64_t unit, uint64_t seed):
        self.wholes, self.parts = np.divmod(flows, unit)
        others = (patterns + groups.max() + 1).astype(np.int32)
        fractional, n_nodes = np.flatnonzero(self.parts), others.max() + 1
        nodes = np.r_[groups[fractional], others[fractional]]
        self.arcs = np.tile(fractional, 2)[np.argsort(nodes, kind="stable")]
        self.degrees = np.bincount(nodes, minlength=n_nodes)
        self.starts = np.cumsum(self.degrees) - self.degrees
        self.ends = groups ^ others
        self.path = np.empty(n_nodes, np.int64)
        self.visited, self.depths = np.full((2, n_nodes), -1, np.int32)
        self.unit, self.state = unit, scramble(seed)

    cdef int64_t next_flow(self, int64_t node, int64_t arrival) noexcept nogil:
        """A random fractional flow of a node other than `arrival`, or -1 if it has none at all."""
        cdef int64_t at, arc, first = self.starts[node]
        while self.degrees[node]:
            self.state += 1
            at = first + <int64_t>((scramble(self.state) >> 32) * self.degrees[node] >> 32)
            arc = self.arcs[at]
            if not 0 < self.parts[arc] < self.unit:
                self.degrees[node] -= 1
                self.arcs[at] = self.arcs[first + self.degrees[node]]
            elif arc != arrival:
                return arc
        return -1

    cdef int64_t close_cycle(self) noexcept nogil:
        """Walk on until `path[first:length]` is a cycle, and return `first`; -1 if none is left."""
        cdef int64_t arc, node
        while self.root < self.depths.shape[0]:
            if self.length == 0:
                self.visited[0], self.depths[self.root] = <int32_t>self.root, 0
            node = self.visited[self.length]
            arc = self.next_flow(node, self.path[self.length - 1] if self.length else -1)
            if arc < 0:
                self.depths[self.root] = -1
                self.root += 1
                continue
            self.path[self.length] = arc
            self.length += 1
            node ^= self.ends[arc]
            if self.depths[node] >= 0:
                return self.depths[node]
            self.visited[self.length], self.depths[node] = <int32_t>node, <int32_t>self.length
        return -1

    cdef void shift(self, int64_t first, uint64_t word) noexcept nogil:
        """Move the cycle's flows one way or the other, and take the walk back to its start."""
        cdef int64_t i, part, change, up = self.unit, down = self.unit
        for i in range(first, self.length):
            part = self.parts[self.path[i]]
            part = self.unit - part if i & 1 else part
            up, down = min(up, self.unit - part), min(down, part)
        # The cycle is even, so each node has one flow that rises and one that falls. Moving by `up`
        # with the chance down / total, and else by -`down`, has the mean 0.
        cdef uint64_t total = up + down
        # The last few words would favour one direction; after one of those, nothing moves.
        if word < UINT64_MAX // total * total:
            change = up if word % total < <uint64_t>down else -down
            for i in range(first, self.length):
                self.parts[self.path[i]] += -change if i & 1 else change
        for i in range(first + 1, self.length):
            self.depths[self.visited[i]] = -1
        self.length = first

    def run(self, const uint64_t[::1] words):
        """Round one cycle with each secret word, and say whether all flows are whole."""
        cdef int64_t i, first = 0
        with nogil:
            for i in range(words.shape[0]):
                first = self.close_cycle()
                if first < 0:
                    break
                self.shift(first, words[i])
        return first < 0

    def people(self):
        """How many people each flow has become."""
        return self.wholes + np.asarray(self.parts) // self.unit
