"""Short augmentations: alternating paths that make a b-matching heavier.

A search starts at a vertex with room. Adding an edge there overfills a neighbour, dropping one of
the neighbour's edges leaves a hole at a third vertex, and so on. With good prices a hole at v is
worth about y(v), so the gain so far plus that worth says which path to extend next. Prices only
steer: a path is applied if its true gain is positive.
"""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t

from .._csr cimport Csr, csr_of, degree, find_arc
from .._order cimport Item, heap_pop, heap_push, new_items
from .._platform cimport scramble
from .._watch cimport Watch

cdef enum:
    # A search's node is 2 v + one of these.
    HOLE = 0
    OVERFULL = 1


cdef struct Label:
    double gain  # of the best path found to the node
    int32_t parent  # the vertex before it on that path, or -1
    int32_t search  # the number of the search that found it; negated once the node is settled


cdef struct Ending:
    double gain
    int64_t node  # the last settled node of the path
    int32_t vertex  # where its last edge leads


@cython.final
cdef class Augmenter:
    cdef Csr graph
    cdef const double[::1] prices
    cdef uint8_t[::1] chosen
    cdef int64_t[::1] room
    cdef Label[::1] labels
    cdef Item[::1] heap
    cdef int64_t size, work
    cdef int32_t search

    def __init__(self, graph, prices, chosen, room, int64_t reach):
        self.graph = csr_of(graph)
        self.prices = prices
        self.chosen = chosen
        self.room = room
        self.labels = np.zeros(2 * len(room), [("gain", "f8"), ("parent", "i4"), ("search", "i4")])
        self.heap = new_items(2 * reach + 1)

    cdef inline bint on_path(self, int64_t node, int64_t ancestor) noexcept nogil:
        while node != ancestor and self.labels[node].parent >= 0:
            node = 2 * <int64_t>self.labels[node].parent + (1 - (node & 1))
            self.work += 1
        return node == ancestor

    cdef void expand(
        self, int32_t start, int64_t node, int64_t reach, double floor, Ending* best
    ) noexcept nogil:
        """Extend the path to `node` by each edge of the right kind."""
        cdef int32_t v, u = <int32_t>(node >> 1), barred = -1
        cdef uint8_t dropping = node & 1
        cdef double gain, promise, sign = -1.0 if dropping else 1.0, so_far = self.labels[node].gain
        cdef int64_t arc, first = self.graph.indptr[u], size = degree(&self.graph, u)
        cdef Label* label = &self.labels[node ^ 1]
        # A path that went round an odd cycle must not leave u along the edge it came in by.
        if label.search == -self.search and self.on_path(node, node ^ 1):
            barred = label.parent
        if size > reach:
            first += scramble(self.search) % <size_t>(size - reach + 1)
            size = reach
        self.work += size
        for arc in range(first, first + size):
            v = self.graph.indices[arc]
            if self.chosen[arc] != dropping or v == barred:
                continue
            gain = so_far + sign * self.graph.weights[arc]
            if dropping or self.room[v] > (v == start):
                # The margin keeps rounding errors from passing as gains.
                if gain > best.gain + 1e-12 * abs(self.graph.weights[arc]):
                    best[0] = Ending(gain, node, v)
                if not dropping:
                    continue
            promise = gain - sign * self.prices[v]
            if promise <= floor:
                continue
            label = &self.labels[2 * <int64_t>v + 1 - dropping]
            if label.search != -self.search and (label.search != self.search or gain > label.gain):
                label[0] = Label(gain, u, self.search)
                # Among equal promises the earliest comes first, which makes a breadth-first search.
                heap_push(
                    &self.heap[0], self.size,
                    Item(promise, (self.work + arc - first - size) << 32 | (label - &self.labels[0])),
                )
                self.size += 1

    cdef Ending find(self, int32_t start, int64_t reach) noexcept nogil:
        cdef Ending best = Ending(0, -1, -1)
        cdef int64_t node = 2 * <int64_t>start + HOLE
        cdef Item top
        # A path that ends at a vertex with room also earns that vertex's price. If that is above
        # the start's, the search from the other end is the one to find it.
        cdef double bonus = self.prices[start]
        self.search += 1
        self.work = 0
        self.labels[node] = Label(0, -1, self.search)
        self.heap[0] = Item(bonus, node)
        self.size = 1
        while self.size > 0 and self.work < reach:
            top = heap_pop(&self.heap[0], self.size)
            self.size -= 1
            node = top.id & 0xFFFFFFFFLL
            if top.key + bonus <= best.gain:
                break
            if self.labels[node].search == self.search:
                self.labels[node].search = -self.search
                self.expand(start, node, reach, best.gain - bonus, &best)
                if best.node >= 0 and best.node & 1 == HOLE:
                    bonus = min(bonus, self.prices[best.vertex])
        return best

    cdef void apply(self, Ending path) noexcept nogil:
        cdef int64_t u, v = path.vertex, node = path.node
        cdef uint8_t adding
        while True:
            u, adding = node >> 1, 1 - (node & 1)
            self.chosen[find_arc(&self.graph, u, v)] = adding
            self.chosen[find_arc(&self.graph, v, u)] = adding
            self.room[u] += 1 - 2 * adding
            self.room[v] += 1 - 2 * adding
            if self.labels[node].parent < 0:
                return
            v, node = u, 2 * <int64_t>self.labels[node].parent + adding


def augment(graph, prices, chosen, room, const int64_t[::1] starts, int64_t reach, int64_t budget):
    """Search from each of `starts`, changing `chosen` and the `room` left in place.

    One search reads about `reach` arcs at most, and all of them together about `budget`.
    """
    reach = min(reach, len(graph.indices) + 1, 2 ** 28)
    cdef Augmenter solver = Augmenter(graph, prices, chosen, room, reach)
    cdef Watch watch = Watch()
    cdef int64_t i
    cdef int32_t start, u
    cdef Ending path
    with nogil:
        for i in range(starts.shape[0]):
            u = start = <int32_t>starts[i]
            while solver.room[u] > 0 and budget > 0 and not watch.stopped():
                path = solver.find(u, reach)
                budget -= solver.work + 1
                if path.node >= 0:
                    solver.apply(path)
                elif u == start:
                    break
                # A path that ends in a hole has only moved it, so follow it there.
                u = path.vertex if path.node >= 0 and path.node & 1 else start
    watch.finish()
    return budget
