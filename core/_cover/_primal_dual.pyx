"""The 3/2-approximate primal-dual cover (Ferdous, Khan and Pothen, "New approximation algorithms
for minimum weighted edge cover", 2018).

A vertex that lacks r edges sets its price at the r-th lowest effective weight around it. Every edge
within the prices of all its short ends then joins the cover.
"""

cimport cython
from libc.stdint cimport int64_t

from .._order cimport Item, before, new_items, select_first
from .._platform cimport thread_id
from ._rounds cimport Rounds


@cython.final
cdef class PrimalDual(Rounds):
    cdef Item[:, ::1] scratch
    cdef Item[::1] prices  # (negated effective weight, neighbour)

    def __init__(self, graph, b, int n_threads):
        Rounds.__init__(self, graph, b)
        self.scratch = new_items((n_threads, graph.degrees.max(initial=0) + 1))
        self.prices = new_items(len(b))

    cdef inline Item effective(self, int64_t arc) noexcept nogil:
        cdef int64_t v = self.graph.indices[arc]
        return Item(-self.graph.weights[arc] * (1 - 0.5 * self.is_short[v]), v)

    cdef void assess(self, int64_t u) noexcept nogil:
        cdef Item* items = &self.scratch[thread_id(), 0]
        cdef int64_t arc, count = 0
        for arc in range(self.graph.indptr[u], self.graph.indptr[u + 1]):
            items[count] = self.effective(arc)
            count += not self.chosen[arc]
        select_first(items, count, self.lacking[u])
        self.prices[u] = items[self.lacking[u] - 1]

    cdef void take(self, int64_t u) noexcept nogil:
        cdef int64_t arc
        cdef Item edge
        for arc in range(self.graph.indptr[u], self.graph.indptr[u + 1]):
            edge = self.effective(arc)
            if before(self.prices[u], edge):
                continue
            if self.is_short[edge.id] and (
                before(self.prices[edge.id], Item(edge.key, u)) or not self.speaks_for(u, edge.id)
            ):
                continue
            # Only the end that speaks for an edge gets here, so no other thread writes this byte.
            if not self.chosen[arc]:
                self.add(u, arc)


def primal_dual(graph, b, int n_threads):
    return PrimalDual(graph, b, n_threads).solve(n_threads)
