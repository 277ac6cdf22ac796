"""The boxes of a whole cover, and links for the few people whose k is far above everyone else's."""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t

from ....core._order cimport Item, heap_pop, heapify, new_items
from ....core._runtime._watch cimport Watch
from ._boxes cimport Space, add, clear, copy, merge, penalty_with, settle, space_of


@cython.final
cdef class CoverBoxes:
    """The box of each group of a cover, around its own rows and its neighbours."""

    cdef Space space
    cdef object points
    cdef const float[:, ::1] records
    cdef const int32_t[::1] groups
    cdef int64_t[::1] sizes, member  # of each group; any one of its rows
    cdef float[:, ::1] inner, outer  # around its own rows; around its neighbours too
    cdef double[::1] penalties  # of the outer boxes

    def __init__(self, points, cover):
        self.points, self.space, self.records = points, space_of(points), points.records
        self.groups, self.sizes = cover.groups, cover.sizes()
        n_groups = len(self.sizes)
        self.member, self.penalties = np.empty(n_groups, np.int64), np.empty(n_groups)
        self.inner, self.outer = np.empty((2, n_groups, self.space.stride), np.float32)
        self.enclose_groups(cover.links)

    cdef void enclose_groups(self, const int32_t[:, ::1] links) noexcept nogil:
        cdef int64_t i, g, a, b, n_groups = self.sizes.shape[0]
        for g in range(n_groups):
            clear(&self.space, &self.inner[g, 0])
        for i in range(self.groups.shape[0]):
            g = self.groups[i]
            add(&self.space, &self.inner[g, 0], &self.inner[g, 0], &self.records[i, 0])
            self.member[g] = i
        for g in range(n_groups):
            copy(&self.space, &self.outer[g, 0], &self.inner[g, 0])
        for i in range(links.shape[0]):
            a, b = links[i, 0], links[i, 1]
            merge(&self.space, &self.outer[a, 0], &self.outer[a, 0], &self.inner[b, 0])
            merge(&self.space, &self.outer[b, 0], &self.outer[b, 0], &self.inner[a, 0])
        for g in range(n_groups):
            self.measure(g)

    cdef void measure(self, int64_t g) noexcept nogil:
        self.penalties[g] = settle(&self.space, &self.outer[g, 0], &self.records[self.member[g], 0])

    cdef void admit(self, int64_t g, int64_t other) noexcept nogil:
        merge(&self.space, &self.outer[g, 0], &self.outer[g, 0], &self.inner[other, 0])
        self.measure(g)

    def losses(self):
        """The penalty of each row."""
        return np.asarray(self.penalties)[self.groups]

    def link_hubs(self, const int64_t[::1] k):
        """Link each of the last groups, which are single rows, to those that it widens least.

        `k` holds their demands. The new links are returned.
        """
        cdef int64_t n_groups = self.sizes.shape[0], first = n_groups - k.shape[0]
        cdef int64_t hub, g, missing, count, n_chosen
        cdef Item[::1] heap = new_items(n_groups)
        cdef int32_t[:, ::1] chosen = np.empty((n_groups, 2), np.int32)
        cdef signed char[:, ::1] linked = np.eye(k.shape[0], dtype=np.int8)
        cdef const float* point
        cdef float widened
        cdef Watch watch = Watch()
        links = []
        for hub in range(first, n_groups):
            with nogil:
                point = &self.records[self.member[hub], 0]
                missing, count, n_chosen = k[hub - first], 0, 0
                for g in range(n_groups):
                    if g >= first and linked[hub - first, g - first]:
                        missing -= 1
                    else:
                        widened = penalty_with(&self.space, &self.outer[g, 0], point)
                        heap[count] = Item(self.penalties[g] - widened, g)
                        count += 1
                heapify(&heap[0], count)
                while missing > 0:
                    g = heap_pop(&heap[0], count - n_chosen).id
                    self.admit(g, hub)
                    self.admit(hub, g)
                    if g >= first:
                        linked[g - first, hub - first] = True
                    chosen[n_chosen, 0] = <int32_t>min(g, hub)
                    chosen[n_chosen, 1] = <int32_t>max(g, hub)
                    n_chosen += 1
                    missing -= self.sizes[g]
                watch.stopped()
            watch.finish()
            links.append(np.array(chosen[:n_chosen]))
        return np.concatenate(links)
