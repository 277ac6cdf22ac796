"""Split rows, or groups of rows, top-down into blocks that are costly to mix."""

import numpy as np

cimport cython
from libc.math cimport fabsf
from libc.stdint cimport int32_t, int64_t, uint64_t

from ....core._order cimport Item, new_items, select_first, sort_items
from ....core._platform cimport scramble
from ....core._runtime._watch cimport Watch
from .._chance cimport below, uniform

from ..._hierarchies.attribute import MEMBERS

cdef enum:
    SAMPLE = 48  # pairs of units on which a cut is judged
    PIVOTS = 3  # cuts that are tried on each lane
    CHECKED = 12  # cuts that may turn out too uneven before a node is simply halved
    ROOM = 8  # times its largest demand that a node must weigh, so that both sides have a choice
    LEAF_SHARE = 4  # a side weighs at least the limit over this, or leaves would be tiny...
    NODE_SHARE = 64  # ...and the node over this, which keeps the depth logarithmic


@cython.final
cdef class Splitter:
    """A tree whose node i holds `order[starts[i]:ends[i]]`.

    Its children are `children[i]` and the node after that; a leaf has -1. A node is a leaf if it
    weighs at most `limit` or `ROOM` times its largest demand, and never weighs less than that
    demand unless the root does.
    """

    cdef const float[:, ::1] records
    cdef const int32_t[::1] rows
    cdef const int64_t[::1] weights, demands
    cdef float[::1] factors, pivots
    cdef int32_t[::1] units, node_starts, node_ends, node_children
    cdef Item[::1] cuts, keyed
    cdef int64_t lanes, limit, n_nodes
    cdef uint64_t state

    def __init__(self, points, rows, weights, demands, int64_t limit, uint64_t seed):
        cdef int64_t n = len(rows)
        self.records, self.rows, self.weights, self.demands = points.records, rows, weights, demands
        self.lanes, self.limit, self.state = len(points.kinds), limit, scramble(seed)
        # Two different members of a set also pay for a bit.
        self.factors = np.where(points.kinds == MEMBERS, 2, 1).astype(np.float32)
        self.pivots = np.empty(self.lanes * PIVOTS, np.float32)
        self.cuts, self.keyed = new_items(self.lanes * PIVOTS), new_items(n)
        self.units = np.arange(n, dtype=np.int32)
        self.node_starts, self.node_ends, self.node_children = np.empty((3, 2 * n), np.int32)
        self.split_all(Watch())

    cdef split_all(self, Watch watch):
        cdef int64_t node = 0
        with nogil:
            self.add_node(0, self.units.shape[0])
            while node < self.n_nodes and not watch.stopped():
                self.split(node)
                node += 1
        watch.finish()

    @property
    def order(self):
        return np.asarray(self.units)

    @property
    def starts(self):
        return np.asarray(self.node_starts)[:self.n_nodes]

    @property
    def ends(self):
        return np.asarray(self.node_ends)[:self.n_nodes]

    @property
    def children(self):
        return np.asarray(self.node_children)[:self.n_nodes]

    def leaf_edges(self):
        """Where each leaf starts in `order`, and then where the last one ends."""
        return np.append(np.sort(self.starts[self.children < 0]), len(self.units)).astype(np.int64)

    cdef void add_node(self, int64_t start, int64_t end) noexcept nogil:
        self.node_starts[self.n_nodes] = <int32_t>start
        self.node_ends[self.n_nodes] = <int32_t>end
        self.node_children[self.n_nodes] = -1
        self.n_nodes += 1

    cdef inline const float* point(self, int64_t at) noexcept nogil:
        return &self.records[self.rows[self.units[at]], 0]

    cdef void sort_cuts(self, int64_t start, int64_t count) noexcept nogil:
        """Sort cuts by what the sampled pairs that they separate would pay on their lane."""
        cdef const float* sample[SAMPLE + 1]
        cdef int64_t i, cut, lane, size = min(SAMPLE, 2 * count)
        cdef float a, b, pivot, score
        for i in range(size + 1):
            sample[i] = self.point(start + below(&self.state, count))
        for cut in range(self.lanes * PIVOTS):
            lane, score = cut // PIVOTS, 0
            pivot = sample[below(&self.state, size)][lane]
            for i in range(size):
                a, b = sample[i][lane], sample[i + 1][lane]
                score += (
                    ((a <= pivot) != (b <= pivot)) * min(fabsf(a - b), <float>1)
                    * sample[i][self.lanes + lane]
                )
            self.pivots[cut] = pivot
            self.cuts[cut] = Item(score * self.factors[lane] * (1 + uniform(&self.state)), cut)
        sort_items(&self.cuts[0], self.lanes * PIVOTS)

    cdef int64_t try_cut(
        self, int64_t start, int64_t end, int64_t cut, int64_t least, int64_t most
    ) noexcept nogil:
        """Make a cut and return its place, if the low side weighs from `least` to `most`."""
        cdef int64_t at, middle = start, weight = 0, lane = cut // PIVOTS
        for at in range(start, end):
            if self.point(at)[lane] <= self.pivots[cut]:
                weight += self.weights[self.units[at]]
                self.units[at], self.units[middle] = self.units[middle], self.units[at]
                middle += 1
        return middle if least <= weight <= most else -1

    cdef int64_t halve(self, int64_t start, int64_t end, int64_t lane) noexcept nogil:
        cdef int64_t at
        for at in range(start, end):
            self.keyed[at] = Item(self.point(at)[lane], self.units[at])
        select_first(&self.keyed[start], end - start, (end - start) // 2)
        for at in range(start, end):
            self.units[at] = <int32_t>self.keyed[at].id
        return start + (end - start) // 2

    cdef void split(self, int64_t node) noexcept nogil:
        cdef int64_t start = self.node_starts[node], end = self.node_ends[node]
        cdef int64_t at, least, middle = -1, weight = 0, demand = 1
        for at in range(start, end):
            weight += self.weights[self.units[at]]
            demand = max(demand, self.demands[self.units[at]])
        if end - start < 2 or weight <= max(self.limit, ROOM * demand):
            return
        least = max(demand, self.limit // LEAF_SHARE, weight // NODE_SHARE)
        self.sort_cuts(start, end - start)
        for at in range(CHECKED):
            if middle < 0 and self.cuts[at].key > 0:
                middle = self.try_cut(start, end, self.cuts[at].id, least, weight - least)
        if middle < 0:
            middle = self.halve(start, end, self.cuts[0].id // PIVOTS)
        self.node_children[node] = <int32_t>self.n_nodes
        self.add_node(start, middle)
        self.add_node(middle, end)
