"""A randomised k-d tree, whose cuts separate rows that would be costly to publish together."""

import numpy as np

cimport cython
from libc.math cimport fabsf
from libc.stdint cimport int32_t, int64_t, uint64_t

from ....core._order cimport Item, new_items, select_first, sort_items
from ....core._platform cimport scramble
from ....core._runtime._watch cimport Watch
from .._random cimport below, uniform

from ..._hierarchies.attribute import MEMBERS

cdef enum:
    SAMPLE = 48  # pairs of rows on which a cut is judged
    PIVOTS = 3  # cuts that are tried on each lane
    CHECKED = 12  # cuts that may turn out too uneven before a node is simply halved
    LEAF_SHARE = 4  # a side has at least the leaf size over this, or leaves would be tiny...
    NODE_SHARE = 64  # ...and the node's size over this, which keeps the depth logarithmic


@cython.final
cdef class KDTree:
    """Node i holds the rows `order[starts[i]:ends[i]]` of `points`.

    Its children are `children[i]` and the node after that. A leaf has -1 there, and at most
    `leaf_size` rows.
    """

    cdef readonly object order, starts, ends, children
    cdef const float[:, ::1] records
    cdef float[::1] factors, pivots
    cdef int32_t[::1] rows
    cdef Item[::1] cuts, keyed
    cdef int64_t lanes
    cdef uint64_t state

    def __init__(self, points, int64_t leaf_size, uint64_t seed):
        cdef int64_t node = 0, n_nodes = 1, n = len(points.records)
        cdef int32_t[:, ::1] nodes = np.full((3, 2 * n), -1, np.int32)
        cdef int32_t start, middle, end
        cdef Watch watch = Watch()
        self.records, self.lanes, self.state = points.records, len(points.types), scramble(seed)
        # Two different members of a set also pay for a bit.
        self.factors = np.where(points.types == MEMBERS, 2, 1).astype(np.float32)
        self.pivots = np.empty(self.lanes * PIVOTS, np.float32)
        self.cuts, self.keyed = new_items(self.lanes * PIVOTS), new_items(n)
        self.rows = self.order = np.arange(n, dtype=np.int32)
        nodes[0, 0], nodes[1, 0] = 0, n
        with nogil:
            while node < n_nodes and not watch.stopped():
                start, end = nodes[0, node], nodes[1, node]
                if end - start > leaf_size:
                    middle = self.split(start, end, max(leaf_size // LEAF_SHARE, 1))
                    nodes[0, n_nodes], nodes[1, n_nodes] = start, middle
                    nodes[0, n_nodes + 1], nodes[1, n_nodes + 1] = middle, end
                    nodes[2, node], n_nodes = n_nodes, n_nodes + 2
                node += 1
        watch.finish()
        self.starts, self.ends, self.children = np.asarray(nodes)[:, :n_nodes]

    cdef inline const float* point(self, int64_t at) noexcept nogil:
        return &self.records[self.rows[at], 0]

    cdef void sort_cuts(self, int64_t start, int64_t count) noexcept nogil:
        """Sort cuts by what the sampled pairs that they separate would cost on their lane."""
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

    cdef int32_t split(self, int64_t start, int64_t end, int64_t least) noexcept nogil:
        """Reorder a node's rows into two sides of `least` or more, and return where they meet."""
        cdef int64_t at, cut, tried, middle
        least = max(least, (end - start) // NODE_SHARE)
        self.sort_cuts(start, end - start)
        for tried in range(CHECKED):
            if self.cuts[tried].key <= 0:
                break
            cut, middle = self.cuts[tried].id, start
            for at in range(start, end):
                if self.point(at)[cut // PIVOTS] <= self.pivots[cut]:
                    self.rows[at], self.rows[middle] = self.rows[middle], self.rows[at]
                    middle += 1
            if start + least <= middle <= end - least:
                return middle
        for at in range(start, end):
            self.keyed[at] = Item(self.point(at)[self.cuts[0].id // PIVOTS], self.rows[at])
        select_first(&self.keyed[start], end - start, (end - start) // 2)
        for at in range(start, end):
            self.rows[at] = <int32_t>self.keyed[at].id
        return start + (end - start) // 2
