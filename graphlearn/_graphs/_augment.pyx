"""Alternating paths that bring the degrees of a b-matching up to b with short edges only.

A path starts at a vertex with room, adds an edge, removes one, adds one and so on, and ends by
adding an edge at a vertex with room. Dijkstra's search finds a cheap one: adding an edge costs its
length (the graph's weight), and removing one costs what it is shorter than the longest at that
vertex. Odd cycles are not shrunk, so a path that exists can be missed.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t

from ...core._csr cimport Csr, csr_of, find_arc
from ...core._order cimport Item, heap_pop, heap_push, new_items
from ...core._runtime._watch cimport Watch

# The search's states are 2 v + ADDING and 2 v + REMOVING: at v, with that as the next move.
cdef enum:
    ADDING = 0
    REMOVING = 1

# The cost of a state that has been expanded: below every real one, so it is not reached again.
cdef double SETTLED = -1

# How many more states a search expands once it knows a path. Where the short vertices are outliers
# every path ends dearly, and proving one the cheapest would take a pass over the whole graph.
cdef int64_t PATIENCE = 1024


@cython.final
cdef class DegreeFiller:
    """Between searches, `chosen` marks both arcs of each edge, and `room` is b less the degree.

    A path uses no edge twice, so flipping it raises the degrees of its two ends by one and changes
    no other. It ends only where there is room, so no degree passes b.
    """

    cdef Csr graph
    cdef uint8_t[::1] chosen
    cdef int64_t[::1] room
    cdef int64_t[::1] parent, touched  # by state; and the states that this search has reached
    cdef double[::1] cost  # by state: infinite, that of the cheapest known path, or SETTLED
    cdef Item[::1] heap
    cdef int64_t n_touched, n_queued
    cdef int64_t source, goal  # the start of the search, and the cheapest end that it has seen

    def __init__(self, graph, chosen, room):
        self.graph = csr_of(graph)
        self.chosen = chosen
        self.room = room
        self.cost = np.full(2 * self.graph.n, np.inf)
        self.parent, self.touched = np.full((2, 2 * self.graph.n), -1, np.int64)
        # Each state is expanded once, so each arc is queued at most once.
        self.heap = new_items(len(graph.indices) + 1)

    cdef inline bint repeats_edge(self, int64_t state, int64_t parent) noexcept nogil:
        """Whether the path to `parent` has already taken the step to `state`, the other way."""
        cdef int64_t at = parent
        if parent < 0 or self.parent[parent ^ 1] != state ^ 1:
            return False
        while at >= 0 and at != parent ^ 1:
            at = self.parent[at]
        return at >= 0

    cdef inline void reach(self, int64_t state, int64_t parent, double cost) noexcept nogil:
        if cost < self.cost[state] and not self.repeats_edge(state, parent):
            if self.cost[state] == INFINITY:
                self.touched[self.n_touched] = state
                self.n_touched += 1
            self.cost[state] = cost
            self.parent[state] = parent
            heap_push(&self.heap[0], self.n_queued, Item(-cost, state))
            self.n_queued += 1
            if state & 1 == REMOVING and self.room[state >> 1] > (state >> 1 == self.source):
                if self.goal < 0 or cost < self.cost[self.goal]:
                    self.goal = state

    cdef void expand(self, int64_t state, double cost) noexcept nogil:
        cdef int64_t arc, start = self.graph.indptr[state >> 1]
        cdef int64_t end = self.graph.indptr[(state >> 1) + 1]
        cdef const int32_t* heads = self.graph.indices
        cdef const double* lengths = self.graph.weights
        cdef double longest = 0
        if state & 1 == ADDING:
            for arc in range(start, end):
                if not self.chosen[arc]:
                    self.reach(2 * <int64_t>heads[arc] + REMOVING, state, cost + lengths[arc])
            return
        for arc in range(start, end):
            longest = max(longest, lengths[arc] * self.chosen[arc])
        for arc in range(start, end):
            if self.chosen[arc]:
                self.reach(2 * <int64_t>heads[arc] + ADDING, state, cost + (longest - lengths[arc]))

    cdef void flip(self, int64_t state) noexcept nogil:
        """Add and remove the edges of the path that ends in `state`."""
        cdef int64_t parent = self.parent[state]
        while parent >= 0:
            self.chosen[find_arc(&self.graph, parent >> 1, state >> 1)] ^= 1
            self.chosen[find_arc(&self.graph, state >> 1, parent >> 1)] ^= 1
            state, parent = parent, self.parent[parent]

    cdef bint augment(self, int64_t source) noexcept nogil:
        cdef int64_t i, patience = PATIENCE
        cdef Item item
        self.source, self.goal = source, -1
        self.n_touched = self.n_queued = 0
        self.reach(2 * source + ADDING, -1, 0)
        while self.n_queued and patience:
            item = heap_pop(&self.heap[0], self.n_queued)
            self.n_queued -= 1
            if self.cost[item.id] != -item.key:
                continue
            if self.goal >= 0 and self.cost[self.goal] <= -item.key:
                break
            self.cost[item.id] = SETTLED
            self.expand(item.id, -item.key)
            patience -= self.goal >= 0
        if self.goal < 0:
            # These states lead nowhere. Leaving them settled bounds all failures by one pass.
            return False
        self.flip(self.goal)
        self.room[self.goal >> 1] -= 1
        self.room[source] -= 1
        for i in range(self.n_touched):
            self.cost[self.touched[i]] = INFINITY
        return True


def augment(graph, chosen, room, progress=None):
    """Update the arc marks `chosen` and the counts `room` for as long as paths are found."""
    cdef DegreeFiller filler = DegreeFiller(graph, chosen, room)
    cdef const int64_t[::1] sources = np.flatnonzero(room)
    cdef Watch watch = Watch(progress, "filling", sources.shape[0])
    cdef int64_t i
    with nogil:
        for i in range(sources.shape[0]):
            while filler.room[sources[i]] > 0 and filler.augment(sources[i]):
                pass
            if watch.stopped(1):
                break
    watch.finish()
