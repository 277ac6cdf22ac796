"""The nearest neighbours of all points of a k-d tree, found a leaf at a time.

The points of a leaf want nearly the same nodes, so they walk the tree together: a node is loaded
once for all of them, and its distances to them are one vector loop. The points of another
leaf are screened in single precision, and only those that pass are measured.
"""

import numpy as np

cimport cython
from cython.parallel cimport prange
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int32_t, int64_t, uint64_t

from ...core._order cimport Item, before, new_items, sift_down
from ...core._platform cimport prefetch, thread_id, trailing_zeros
from ...core._runtime._watch cimport Watch


cdef extern from "_panels.h" nogil:
    enum:
        PANEL "BM_PANEL"

    ctypedef struct Loops "bm_panel_loops":
        uint64_t (*screen)(const float*, int64_t, const float*, float) noexcept nogil
        uint64_t (*to_box)(
            const double*, int64_t, const double*, const double*, const double*, double*
        ) noexcept nogil

    const Loops* choose_loops "bm_choose_panel_loops"()

cdef enum:
    WIDEST = 15  # features; beyond, a tree prunes too little to beat products of matrices

LARGEST_LEAF = PANEL
MOST_FEATURES = WIDEST

# With |p| <= 1, the float sum |p|^2 - 2 p.q is off by less than (WIDEST + 4) 2^-24 (1 + 2 |q|), and
# a limit that it could reach by 2^-24 (1 + 2 |q|). This share of 1 + |q|^2 is twice their total.
cdef double SCREEN_ERROR = 80 * 2.0 ** -24
cdef double LEAST_RADIUS = 1e-140  # the square of its inverse is still finite
cdef double FARTHEST_SCREENED = 1e30  # |q|^2, far from the overflow of floats


# The points of one leaf on their walk. Point i has the heap `heaps + i * k`, with its farthest
# neighbour so far on top, and `limits[i]` is the squared distance to that one.
cdef struct Walkers:
    int64_t leaf
    Item* heaps
    double limits[PANEL]
    double panel[WIDEST * PANEL]


@cython.final
cdef class Leaves:
    """A binary tree whose node v holds the points `order[starts[v]:ends[v]]`.

    Its children are `lesser[v]` and the next node, which come after v; a leaf has -1 there.

    A leaf's panel holds its points in the leaf's own frame, in which they lie in the unit ball,
    and then their squared norms. So floats suffice, whatever the scale and the offset of the data.
    """

    cdef const int64_t[::1] order, starts, ends, lesser
    cdef const double[:, ::1] points  # in `order`
    cdef int64_t[::1] panel_of, least_id  # a leaf's panel; the smallest index in a node
    cdef int64_t[::1] axis  # the feature that parts a node's children best
    cdef float[:, :, ::1] panels
    cdef double[:, ::1] low, high, middle  # of the tightest box around a node's points
    cdef double[::1] scale  # of a leaf's frame, whose origin is `middle`
    cdef const Loops* loops
    cdef int64_t k, n_features

    def __init__(self, X, order, starts, ends, lesser):
        self.order, self.starts, self.ends, self.lesser = order, starts, ends, lesser
        self.points = X[order]
        self.n_features = X.shape[1]
        self.loops = choose_loops()
        self.panel_of = np.cumsum(lesser < 0) - 1
        self.panels = np.zeros((np.count_nonzero(lesser < 0), X.shape[1] + 1, PANEL), np.float32)
        self.low = np.full((len(starts), self.n_features), np.inf)
        self.high = np.full((len(starts), self.n_features), -np.inf)
        self.least_id = np.full(len(starts), len(X), np.int64)
        self.enclose_all()
        self.middle = np.add(self.low, self.high) / 2
        beyond = np.subtract(np.take(self.low, lesser + 1, 0), np.take(self.high, lesser, 0))
        self.axis = beyond.argmax(axis=1).astype(np.int64)
        self.scale = np.empty(len(starts))
        self.fill_panels()

    cdef void enclose_all(self) noexcept nogil:
        """Backwards, so that the children of a node have their boxes before it."""
        cdef int64_t v
        for v in range(self.starts.shape[0] - 1, -1, -1):
            if self.lesser[v] < 0:
                self.enclose_points(v)
            else:
                self.enclose(v, self.lesser[v])
                self.enclose(v, self.lesser[v] + 1)

    cdef void fill_panels(self) noexcept nogil:
        cdef int64_t v
        for v in range(self.starts.shape[0]):
            if self.lesser[v] < 0:
                self.fill_panel(v)

    cdef void enclose_points(self, int64_t v) noexcept nogil:
        cdef int64_t at, f
        for at in range(self.starts[v], self.ends[v]):
            self.least_id[v] = min(self.least_id[v], self.order[at])
            for f in range(self.n_features):
                self.low[v, f] = min(self.low[v, f], self.points[at, f])
                self.high[v, f] = max(self.high[v, f], self.points[at, f])

    cdef void enclose(self, int64_t v, int64_t child) noexcept nogil:
        cdef int64_t f
        self.least_id[v] = min(self.least_id[v], self.least_id[child])
        for f in range(self.n_features):
            self.low[v, f] = min(self.low[v, f], self.low[child, f])
            self.high[v, f] = max(self.high[v, f], self.high[child, f])

    cdef void fill_panel(self, int64_t v) noexcept nogil:
        cdef int64_t i, f, start = self.starts[v]
        cdef double x, norm, farthest = 0
        for i in range(start, self.ends[v]):
            farthest = max(farthest, self.squared(&self.points[i, 0], &self.middle[v, 0]))
        self.scale[v] = 1 / max(sqrt(farthest), LEAST_RADIUS)
        for i in range(self.ends[v] - start):
            norm = 0
            for f in range(self.n_features):
                x = (self.points[start + i, f] - self.middle[v, f]) * self.scale[v]
                self.panels[self.panel_of[v], f, i] = <float>x
                norm += x * x
            self.panels[self.panel_of[v], self.n_features, i] = <float>norm

    cdef inline double squared(self, const double* a, const double* b) noexcept nogil:
        cdef int64_t f
        cdef double total = 0
        for f in range(self.n_features):
            total += (a[f] - b[f]) * (a[f] - b[f])
        return total

    cdef void walk(self, Walkers* walkers, int64_t v) noexcept nogil:
        """Offer the points of node v to every walker that one of them could come before."""
        cdef double gaps[PANEL]
        cdef int64_t i, child = self.lesser[v], leaf = walkers.leaf
        cdef bint greater_first
        cdef uint64_t near = self.loops.to_box(
            walkers.panel, self.n_features, &self.low[v, 0], &self.high[v, 0], walkers.limits, gaps
        )
        while near:
            i = trailing_zeros(near)
            near &= near - 1
            # Without the test of ids, each of many copies of a point would visit all the others.
            if gaps[i] == walkers.limits[i] and self.least_id[v] > -walkers.heaps[i * self.k].id:
                continue
            if child < 0:
                self.offer(walkers, i, v)
                continue
            # The nearer side first; among copies, that with the smaller indices.
            greater_first = self.middle[leaf, self.axis[v]] > self.high[child, self.axis[v]]
            self.walk(walkers, child + greater_first)
            self.walk(walkers, child + 1 - greater_first)
            return

    cdef inline uint64_t screen(self, const double* point, double limit, int64_t v) noexcept nogil:
        """The points of leaf v that may be within the squared distance `limit` of `point`."""
        cdef float factors[WIDEST]
        cdef const double* middle = &self.middle[v, 0]
        cdef double x, norm = 0, scale = self.scale[v]
        cdef uint64_t present = ~<uint64_t>0 >> (PANEL - (self.ends[v] - self.starts[v]))
        cdef int64_t f
        for f in range(self.n_features):
            x = (point[f] - middle[f]) * scale
            factors[f] = <float>(-2 * x)
            norm += x * x
        if norm > FARTHEST_SCREENED:
            return present
        limit = limit * scale * scale - norm + SCREEN_ERROR * (1 + norm)
        return present & self.loops.screen(
            &self.panels[self.panel_of[v], 0, 0], self.n_features, factors, <float>limit
        )

    cdef inline void offer(self, Walkers* walkers, int64_t i, int64_t v) noexcept nogil:
        cdef int64_t at, own = self.starts[walkers.leaf] + i
        cdef const double* point = &self.points[own, 0]
        cdef Item* heap = walkers.heaps + i * self.k
        cdef Item item
        cdef uint64_t near = self.screen(point, walkers.limits[i], v), ahead = near
        while ahead:
            at = self.starts[v] + trailing_zeros(ahead)
            ahead &= ahead - 1
            prefetch(&self.order[at])
            prefetch(&self.points[at, 0])
            prefetch(&self.points[at, self.n_features - 1])
        while near:
            at = self.starts[v] + trailing_zeros(near)
            near &= near - 1
            item = Item(self.squared(point, &self.points[at, 0]), -self.order[at])
            if at != own and before(heap[0], item):
                sift_down(heap, self.k, 0, item)
                walkers.limits[i] = heap[0].key

    cdef void search_leaf(
        self, int64_t leaf, Item* heaps, int32_t[:, ::1] indices, double[:, ::1] distances
    ) noexcept nogil:
        cdef Walkers walkers
        cdef int64_t i, j, u, size = self.ends[leaf] - self.starts[leaf]
        walkers.leaf, walkers.heaps = leaf, heaps
        for i in range(PANEL):
            # A lane without a point repeats the last, under a limit that no box is within.
            walkers.limits[i] = INFINITY if i < size else -1
            u = self.starts[leaf] + min(i, size - 1)
            for j in range(self.n_features):
                walkers.panel[j * PANEL + i] = self.points[u, j]
        for j in range(size * self.k):
            heaps[j] = Item(INFINITY, 1)
        self.walk(&walkers, 0)
        for i in range(size):
            u = self.order[self.starts[leaf] + i]
            for j in range(self.k):
                indices[u, j] = <int32_t>-heaps[i * self.k + j].id
                distances[u, j] = heaps[i * self.k + j].key

    def all_nearest(self, int64_t k, int n_threads, progress):
        """The k < n nearest other points of each point, and their squared distances, unsorted.

        Ties go to the smaller index. No squared distance may overflow.
        """
        cdef int64_t i, n = self.points.shape[0]
        cdef const int64_t[::1] leaves = np.flatnonzero(np.asarray(self.lesser) < 0)
        cdef Item[:, ::1] heaps = new_items((n_threads, PANEL * k))
        cdef Watch watch = Watch(progress, "searching", leaves.shape[0])
        indices_array, distances_array = np.empty((n, k), np.int32), np.empty((n, k))
        cdef int32_t[:, ::1] indices = indices_array
        cdef double[:, ::1] distances = distances_array
        self.k = k
        # The tree is only read, a thread has its own heaps, and a point's row is written by its
        # own leaf alone. So neither the threads nor the order of the leaves change the answer.
        for i in prange(leaves.shape[0], nogil=True, num_threads=n_threads, schedule="dynamic"):
            if not watch.stopped(1):
                self.search_leaf(leaves[i], &heaps[thread_id(), 0], indices, distances)
        watch.finish()
        return indices_array, distances_array
