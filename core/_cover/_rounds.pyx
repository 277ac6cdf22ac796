"""The parallel rounds that the local cover methods share.

In a round, short vertices assess their edges, and then take those that qualify. Only a vertex that
took an edge, or whose neighbour was satisfied, is looked at again.

The three steps of a round are apart by barriers. ASSESS writes only the vertex's own state. TAKE
decides by what ASSESS left, and one end alone adds each edge. RETIRE reads counts that are final.
Threads thus change the order of the queue, on which no decision rests, and never the edges.
"""

import numpy as np

from cython.parallel cimport prange

from .._csr cimport BLOCK, block_end, csr_of, find_arc, n_blocks
from .._platform cimport exchange32, fetch_add64

cdef enum:
    ASSESS
    TAKE
    RETIRE


cdef class Rounds:
    def __init__(self, graph, b):
        self.graph = csr_of(graph)
        self.watch = Watch()
        self.lacking = b.copy()
        self.is_short = (b > 0).view(np.uint8)
        self.chosen = np.zeros(len(graph.indices), np.uint8)
        self.queue = np.arange(len(b), dtype=np.int32)
        self.next_queue, self.queued_for, self.assessed_in = np.zeros((3, len(b)), np.int32)

    cdef void assess(self, int64_t u) noexcept nogil:
        """Work out what u wants. `is_short` and `chosen` stand still meanwhile."""

    cdef void take(self, int64_t u) noexcept nogil:
        """`add` the edges of u that qualify."""

    cdef bint speaks_for(self, int64_t u, int64_t v) noexcept nogil:
        """Whether u is the one end that may add the edge (u, v) in this round."""
        return u < v or self.assessed_in[v] != self.round

    cdef void add(self, int64_t u, int64_t arc) noexcept nogil:
        cdef int64_t v = self.graph.indices[arc]
        self.chosen[arc] = self.chosen[find_arc(&self.graph, v, u)] = 1
        fetch_add64(&self.lacking[u], -1)
        self.enqueue(u)
        if self.is_short[v]:
            fetch_add64(&self.lacking[v], -1)
            self.enqueue(v)

    cdef void enqueue(self, int64_t u) noexcept nogil:
        if exchange32(&self.queued_for[u], self.round) != self.round:
            self.next_queue[fetch_add64(&self.n_next, 1)] = <int32_t>u

    cdef void run_block(self, int step, int64_t first, int64_t end) noexcept nogil:
        cdef int64_t i, u, arc
        for i in range(first, end):
            u = self.next_queue[i] if step == RETIRE else self.queue[i]
            if not self.is_short[u]:
                continue
            if step == ASSESS:
                self.assessed_in[u] = self.round
                self.assess(u)
            elif step == TAKE:
                self.take(u)
            elif self.lacking[u] == 0:
                self.is_short[u] = 0
                for arc in range(self.graph.indptr[u], self.graph.indptr[u + 1]):
                    if self.lacking[self.graph.indices[arc]] > 0:
                        self.enqueue(self.graph.indices[arc])

    cdef void run_step(self, int step, int64_t count, int n_threads) noexcept nogil:
        cdef int64_t block
        if count <= BLOCK:
            self.run_block(step, 0, count)
            return
        for block in prange(n_blocks(count), num_threads=n_threads, schedule="dynamic"):
            if not self.watch.stopped():
                self.run_block(step, block * BLOCK, block_end(block, count))

    cdef solve(self, int n_threads):
        cdef int64_t i, count = self.graph.n
        with nogil:
            while count > 0 and not self.watch.stopped():
                self.round += 1
                self.run_step(ASSESS, count, n_threads)
                self.run_step(TAKE, count, n_threads)
                self.run_step(RETIRE, self.n_next, n_threads)
                count, self.n_next = self.n_next, 0
                for i in range(count):
                    self.queue[i] = self.next_queue[i]
        self.watch.finish()
        return self.chosen.base
