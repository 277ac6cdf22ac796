"""Locally subdominant edges: LSE by effective weights (Khan and Pothen, "A new 3/2-approximation
algorithm for the b-edge cover problem", 2016), and S-LSE by the weights as they are.

Each short vertex points at its best edge. That edge is taken if the other end points back, or is
satisfied already and so has no say.
"""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t

from .._csr cimport degree
from .._order cimport Item, before, new_items, sort_items
from .._platform cimport thread_id
from ._rounds cimport Rounds


@cython.final
cdef class Subdominant(Rounds):
    cdef bint dynamic
    cdef Item[:, ::1] scratch
    cdef int32_t[::1] by_weight  # the places of each row, lightest first
    # Cursors into by_weight: the lightest free edge, and the lightest one to a short vertex.
    cdef int32_t[::1] lightest, lightest_shared
    # The arc of each short vertex's best edge. Edges are only taken and vertices only satisfied, so
    # the cursors never go back, and a pointer holds until its vertex is queued again.
    cdef int64_t[::1] pointer

    def __init__(self, graph, b, bint dynamic, int n_threads):
        Rounds.__init__(self, graph, b)
        self.dynamic = dynamic
        self.scratch = new_items((n_threads, graph.degrees.max(initial=0) + 1))
        self.by_weight = np.empty(len(graph.indices), np.int32)
        self.lightest, self.lightest_shared = np.zeros((2, len(b)), np.int32)
        self.pointer = np.empty(len(b), np.int64)

    cdef void sort_row(self, int64_t u) noexcept nogil:
        cdef Item* items = &self.scratch[thread_id(), 0]
        cdef int64_t at, start = self.graph.indptr[u], size = degree(&self.graph, u)
        for at in range(size):
            items[at] = Item(-self.graph.weights[start + at], at)
        sort_items(items, size)
        for at in range(size):
            self.by_weight[start + at] = <int32_t>items[at].id

    cdef void assess(self, int64_t u) noexcept nogil:
        cdef int64_t best, shared, start = self.graph.indptr[u]
        cdef const double* weights = self.graph.weights
        if self.round == 1:
            self.sort_row(u)
        while self.chosen[start + self.by_weight[start + self.lightest[u]]]:
            self.lightest[u] += 1
        best = start + self.by_weight[start + self.lightest[u]]
        while self.dynamic and self.lightest_shared[u] < degree(&self.graph, u):
            shared = start + self.by_weight[start + self.lightest_shared[u]]
            if self.is_short[self.graph.indices[shared]] and not self.chosen[shared]:
                if before(Item(-weights[shared] / 2, shared), Item(-weights[best], best)):
                    best = shared
                break
            self.lightest_shared[u] += 1
        self.pointer[u] = best

    cdef void take(self, int64_t u) noexcept nogil:
        cdef int64_t v = self.graph.indices[self.pointer[u]]
        if not self.is_short[v] or (
            self.graph.indices[self.pointer[v]] == u and self.speaks_for(u, v)
        ):
            self.add(u, self.pointer[u])


def lse(graph, b, bint dynamic, int n_threads):
    return Subdominant(graph, b, dynamic, n_threads).solve(n_threads)
