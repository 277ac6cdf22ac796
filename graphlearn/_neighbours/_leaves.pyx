"""The nearest neighbours of all points of a k-d tree, found a leaf at a time.

The points of a leaf want nearly the same nodes, so they walk the tree together: a node is loaded
once for all of them, and its distances to them are one vector loop.
"""

import numpy as np

cimport cython
from cython.parallel cimport prange
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t

from ...core._order cimport Item, before, new_items, sift_down
from ...core._platform cimport thread_id
from ...core._watch cimport Watch


cdef extern from "_panels.h" nogil:
    enum:
        PANEL "BM_PANEL"

    ctypedef struct Loops "bm_panel_loops":
        uint64_t (*to_point)(
            const double*, int64_t, int64_t, const double*, double, double*
        ) noexcept nogil
        uint64_t (*to_box)(
            const double*, int64_t, int64_t, const double*, const double*, const double*, double*
        ) noexcept nogil

    const Loops* choose_loops "bm_choose_panel_loops"()
    int lowest_bit "__builtin_ctzll"(uint64_t bits)

cdef enum:
    MOST = 64  # points in a leaf: each has one bit of a mask

LARGEST_LEAF = MOST


# The points of one leaf on their walk. Point i has the heap `heaps + i * k`, with its farthest
# neighbour so far on top, and `limits[i]` is the squared distance to that one.
cdef struct Walkers:
    int64_t leaf
    Item* heaps
    double limits[MOST]


@cython.final
cdef class Leaves:
    """A binary tree whose node v holds the points `order[starts[v]:ends[v]]`.

    Its children are `lesser[v]` and the next node, which come after v; a leaf has -1 there.
    """

    cdef const int64_t[::1] order, starts, ends, lesser
    cdef const double[:, ::1] X
    cdef int64_t[::1] first_panel, least_id
    cdef double[:, :, ::1] panels
    cdef double[:, ::1] low, high
    cdef const Loops* loops
    cdef int64_t k, n_features

    def __init__(self, X, order, starts, ends, lesser):
        cdef int64_t v
        self.X, self.order, self.starts, self.ends, self.lesser = X, order, starts, ends, lesser
        self.n_features = X.shape[1]
        self.loops = choose_loops()
        counts = np.where(lesser < 0, (ends - starts + PANEL - 1) // PANEL, 0)
        self.first_panel = np.append(0, np.cumsum(counts))
        # Lanes without a point are infinitely far from everything.
        self.panels = np.full((counts.sum(), self.n_features, PANEL), np.inf)
        self.low = np.full((len(starts), self.n_features), np.inf)
        self.high = np.full((len(starts), self.n_features), -np.inf)
        self.least_id = np.full(len(starts), len(X), np.int64)
        for v in range(len(starts) - 1, -1, -1):
            if self.lesser[v] < 0:
                self.fill_leaf(v)
            else:
                self.enclose(v, self.lesser[v])
                self.enclose(v, self.lesser[v] + 1)

    cdef void fill_leaf(self, int64_t v) noexcept nogil:
        cdef int64_t i, f, u
        for i in range(self.ends[v] - self.starts[v]):
            u = self.order[self.starts[v] + i]
            self.least_id[v] = min(self.least_id[v], u)
            for f in range(self.n_features):
                self.panels[self.first_panel[v] + i // PANEL, f, i % PANEL] = self.X[u, f]
                self.low[v, f] = min(self.low[v, f], self.X[u, f])
                self.high[v, f] = max(self.high[v, f], self.X[u, f])

    cdef void enclose(self, int64_t v, int64_t child) noexcept nogil:
        cdef int64_t f
        self.least_id[v] = min(self.least_id[v], self.least_id[child])
        for f in range(self.n_features):
            self.low[v, f] = min(self.low[v, f], self.low[child, f])
            self.high[v, f] = max(self.high[v, f], self.high[child, f])

    cdef inline Item nearness(self, int64_t leaf, int64_t v) noexcept nogil:
        """Orders nodes by the distance from the middle of a leaf, and then by their first point."""
        cdef int64_t f
        cdef double middle, step, total = 0
        for f in range(self.n_features):
            middle = 0.5 * (self.low[leaf, f] + self.high[leaf, f])
            step = max(self.low[v, f] - middle, middle - self.high[v, f], 0.0)
            total += step * step
        return Item(-total, self.least_id[v])

    cdef void walk(self, Walkers* walkers, int64_t v) noexcept nogil:
        """Offer the points of node v to every walker that one of them could come before."""
        cdef double gaps[MOST]
        cdef int64_t i, child = self.lesser[v], leaf = walkers.leaf
        cdef bint greater_first
        cdef uint64_t near = self.loops.to_box(
            &self.panels[self.first_panel[leaf], 0, 0],
            self.first_panel[leaf + 1] - self.first_panel[leaf],
            self.n_features, &self.low[v, 0], &self.high[v, 0], walkers.limits, gaps,
        )
        while near:
            i = lowest_bit(near)
            near &= near - 1
            # Without the test of ids, each of many copies of a point would visit all the others.
            if gaps[i] == walkers.limits[i] and self.least_id[v] > -walkers.heaps[i * self.k].id:
                continue
            if child < 0:
                self.offer(walkers, i, v)
                continue
            greater_first = before(self.nearness(leaf, child + 1), self.nearness(leaf, child))
            self.walk(walkers, child + greater_first)
            self.walk(walkers, child + 1 - greater_first)
            return

    cdef inline void offer(self, Walkers* walkers, int64_t i, int64_t v) noexcept nogil:
        cdef double distances[MOST]
        cdef int64_t j, other, own = self.order[self.starts[walkers.leaf] + i]
        cdef Item* heap = walkers.heaps + i * self.k
        cdef uint64_t near = self.loops.to_point(
            &self.panels[self.first_panel[v], 0, 0], self.first_panel[v + 1] - self.first_panel[v],
            self.n_features, &self.X[own, 0], walkers.limits[i], distances,
        )
        while near:
            j = lowest_bit(near)
            near &= near - 1
            if distances[j] == INFINITY:
                break
            other = self.order[self.starts[v] + j]
            if other != own and before(heap[0], Item(distances[j], -other)):
                sift_down(heap, self.k, 0, Item(distances[j], -other))
        walkers.limits[i] = heap[0].key

    cdef void search_leaf(
        self, int64_t leaf, Item* heaps, int32_t[:, ::1] indices, double[:, ::1] distances
    ) noexcept nogil:
        cdef Walkers walkers
        cdef int64_t i, j, u, size = self.ends[leaf] - self.starts[leaf]
        walkers.leaf, walkers.heaps = leaf, heaps
        for i in range(MOST):
            walkers.limits[i] = INFINITY if i < size else -1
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
        cdef int64_t i, n = self.X.shape[0]
        cdef const int64_t[::1] leaves = np.flatnonzero(np.asarray(self.lesser) < 0)
        cdef Item[:, ::1] heaps = new_items((n_threads, MOST * k))
        cdef Watch watch = Watch(progress, "searching", leaves.shape[0])
        indices_array, distances_array = np.empty((n, k), np.int32), np.empty((n, k))
        cdef int32_t[:, ::1] indices = indices_array
        cdef double[:, ::1] distances = distances_array
        self.k = k
        for i in prange(leaves.shape[0], nogil=True, num_threads=n_threads, schedule="dynamic"):
            if not watch.stopped(1):
                self.search_leaf(leaves[i], &heaps[thread_id(), 0], indices, distances)
        watch.finish()
        return indices_array, distances_array
