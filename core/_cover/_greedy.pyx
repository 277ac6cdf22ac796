"""Covers by the edge of least effective weight: its weight per end that is still short.

Three ways to the same edges (Ferdous, "Algorithms for degree-constrained subgraphs and
applications", 2021, Algorithms 1, 2 and 11).
"""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t

from .._csr cimport Csr, csr_of, find_arc
from .._order cimport Item, heap_pop, heap_push, heapify, new_items, sift_down
from .._sorting cimport sort_watched
from .._runtime._watch cimport Watch

from .._graph import arc_tails

cdef enum:
    POLL = 1024  # steps between two looks at the clock, each of which costs a few steps


@cython.final
cdef class GrowingCover:
    """A growing cover. An edge goes by its arc from the smaller end, which sorts as edges do."""

    cdef Csr graph
    cdef Watch watch
    cdef const int32_t[::1] tails
    cdef int64_t[::1] lacking  # edges that each vertex still needs; 0 or less once it is satisfied
    cdef uint8_t[::1] chosen
    # `missing` sums the positive `lacking`. No b is above its degree, so while it is positive some
    # free edge has a short end, and no heap runs empty.
    cdef int64_t missing, steps

    def __init__(self, graph, b):
        self.graph = csr_of(graph)
        self.watch = Watch()
        self.tails = arc_tails(graph.indptr)
        self.lacking = b.copy()
        self.missing = b.sum()
        self.chosen = np.zeros(len(graph.indices), np.uint8)

    cdef inline int short_ends(self, int64_t arc) noexcept nogil:
        if self.chosen[arc]:
            return 0
        return (self.lacking[self.tails[arc]] > 0) + (self.lacking[self.graph.indices[arc]] > 0)

    cdef inline Item entry(self, int64_t arc, int ends) noexcept nogil:
        return Item(-self.graph.weights[arc] / ends, arc)

    cdef inline int64_t upper_arc(self, int64_t arc) noexcept nogil:
        cdef int64_t u = self.tails[arc], v = self.graph.indices[arc]
        return arc if u < v else find_arc(&self.graph, v, u)

    cdef int64_t fill_heap(self, Item* heap) noexcept nogil:
        cdef int64_t arc, size = 0
        for arc in range(self.tails.shape[0]):
            if self.tails[arc] < self.graph.indices[arc] and self.short_ends(arc):
                heap[size] = self.entry(arc, self.short_ends(arc))
                size += 1
        heapify(heap, size)
        return size

    cdef void add(self, int64_t arc) noexcept nogil:
        cdef int64_t u = self.tails[arc], v = self.graph.indices[arc]
        self.missing -= self.short_ends(arc)
        self.chosen[arc] = self.chosen[find_arc(&self.graph, v, u)] = 1
        self.lacking[u] -= 1
        self.lacking[v] -= 1

    cdef inline bint unfinished(self) noexcept nogil:
        self.steps += 1
        return self.missing > 0 and not (self.steps % POLL == 1 and self.watch.stopped())

    cdef mask(self):
        self.watch.finish()
        return self.chosen.base


def greedy(graph, b):
    """Whenever a vertex is satisfied, update the effective weights of all its edges."""
    cdef GrowingCover cover = GrowingCover(graph, b)
    # An edge enters once at the start, and once more when the first of its ends is satisfied.
    cdef Item[::1] heap = new_items(2 * graph.n_edges + 1)
    cdef int64_t size, side, x, arc
    cdef Item top
    with nogil:
        size = cover.fill_heap(&heap[0])
        while cover.unfinished():
            top = heap_pop(&heap[0], size)
            size -= 1
            # An update leaves the old entry behind.
            if not cover.short_ends(top.id):
                continue
            if top.key != cover.entry(top.id, cover.short_ends(top.id)).key:
                continue
            cover.add(top.id)
            for side in range(2):
                x = cover.graph.indices[top.id] if side else cover.tails[top.id]
                if cover.lacking[x] == 0:
                    for arc in range(cover.graph.indptr[x], cover.graph.indptr[x + 1]):
                        if cover.short_ends(arc):
                            heap_push(&heap[0], size, cover.entry(cover.upper_arc(arc), 1))
                            size += 1
    return cover.mask()


def lazy_greedy(graph, b):
    """Update an effective weight only when its edge comes to the top of the heap."""
    cdef GrowingCover cover = GrowingCover(graph, b)
    cdef Item[::1] heap = new_items(graph.n_edges + 1)
    cdef int64_t size
    cdef int ends
    with nogil:
        size = cover.fill_heap(&heap[0])
        while cover.unfinished():
            # Effective weights only rise, so a top that is up to date is the true best.
            ends = cover.short_ends(heap[0].id)
            if ends and cover.entry(heap[0].id, ends).key != heap[0].key:
                sift_down(&heap[0], size, 0, cover.entry(heap[0].id, ends))
                continue
            if ends:
                cover.add(heap[0].id)
            heap_pop(&heap[0], size)
            size -= 1
    return cover.mask()


def constrained_greedy(graph, b, const uint8_t[::1] nearest):
    """One pass over fixed weights: each edge at half its weight, and a loop at its full weight
    for each of the `nearest` edges, which covers a single end."""
    cdef GrowingCover cover = GrowingCover(graph, b)
    cdef Item[::1] items = new_items(graph.n_edges + np.count_nonzero(nearest) // 2 + 1)
    cdef int64_t arc, loop, at = 0, count = 0
    with nogil:
        for arc in range(cover.tails.shape[0]):
            if cover.tails[arc] < cover.graph.indices[arc]:
                for loop in range(1 + nearest[arc]):
                    items[count] = Item(cover.entry(arc, 2 - loop).key, 2 * arc + loop)
                    count += 1
        sort_watched(&items[0], count, cover.watch)
        while at < count and cover.unfinished():
            arc, loop = items[at].id >> 1, items[at].id & 1
            if cover.short_ends(arc) >= 2 - loop:
                cover.add(arc)
            at += 1
    return cover.mask()
