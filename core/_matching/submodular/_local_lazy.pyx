"""Parallel Local Lazy Greedy (Ferdous et al., "A parallel approximation algorithm for maximizing
submodular b-matching", 2021).

In each round, vertices point at their best edge, and edges that both ends point at are matched.
Only the vertices that pointed at a matched one look again. Of those, one that nobody points at
holds nobody up, so it sleeps until someone does or the rounds run dry: otherwise every edge that
a hub takes would wake all of its neighbours.

Pointing and matching are apart by a barrier. While vertices point, loads stand still and each
writes only its own row. While they match, the pairs are disjoint, so each load has one writer. All
vertices share one order of the edges, and an edge that is best at both ends stays so until it is
taken: the edges are those of the greedy in that order, whatever the threads do.
"""

import numpy as np

cimport cython
from cython.parallel cimport prange
from libc.stdint cimport int32_t, int64_t

from ..._csr cimport BLOCK, block_end, n_blocks
from ..._order cimport Item
from ..._platform cimport exchange32, fetch_add64, load32, prefetch, store32
from ._gains cimport CALLBACK, Gains
from ._row_queues cimport RowQueues

cdef enum:
    NOBODY = -1
    # What a vertex is doing when it points at no one.
    QUEUED = -1
    ASLEEP = -2
    FINISHED = -3
    # A vertex with more room than this never sleeps, since its neighbours wait for it to fill.
    HUB_ROOM = 8
    # Places in the queue by which prefetches run ahead. Each stage needs the address that the one
    # before it fetched, so the distances fall.
    POINT_VERTEX = 8
    POINT_ROW = 2
    MATCH_VERTEX = 12
    MATCH_TARGET = 6
    MATCH_EDGE = 3
    ROW_HEAD = 32  # arcs of a row that are prefetched; the processor follows longer ones itself
    LINE = 8  # doubles in a line of the cache


cdef struct Chooser:
    double gain  # of the edge that it points at
    int32_t target  # the other end of that edge, or one of the states above
    int32_t place  # of that edge in its row
    int32_t first_waiter  # the vertices that point at it form a linked list
    int32_t next_waiter


# Vertices for the next round. Threads hand them over in bulk, or they would fight for its counter.
cdef struct Pending:
    int64_t size
    int32_t vertices[BLOCK]


@cython.final
cdef class LocalLazy:
    cdef Gains gains
    cdef RowQueues rows
    cdef Chooser[::1] vertices
    cdef int32_t[::1] queue, next_queue
    cdef int64_t n_next, n_matched

    def __init__(self, Gains gains, double epsilon, int n_threads):
        self.gains = gains
        self.rows = RowQueues(gains, epsilon, n_threads)
        links = [(name, "i4") for name in ("target", "place", "first_waiter", "next_waiter")]
        self.vertices = np.zeros(gains.graph.n, [("gain", "f8"), *links])
        self.queue = np.empty(gains.graph.n, np.int32)
        self.next_queue = np.empty(gains.graph.n, np.int32)

    cdef inline void enqueue(self, Pending* pending, int32_t u) noexcept nogil:
        pending.vertices[pending.size] = u
        pending.size += 1
        if pending.size == BLOCK:
            self.flush(pending)

    cdef void flush(self, Pending* pending) noexcept nogil:
        cdef int64_t i, at = fetch_add64(&self.n_next, pending.size)
        for i in range(pending.size):
            self.next_queue[at + i] = pending.vertices[i]
        pending.size = 0

    cdef inline int32_t point(self, int32_t u) noexcept nogil:
        """Point u at the far end of its best edge, and return that end or FINISHED."""
        cdef Chooser* vertex = &self.vertices[u]
        cdef Item best = self.rows.best(u)
        cdef int32_t v = FINISHED
        if best.id >= 0:
            v = self.gains.graph.indices[self.gains.graph.indptr[u] + best.id]
            vertex.gain = best.key
            vertex.place = <int32_t>best.id
            prefetch(&self.vertices[v])
        store32(&vertex.target, v)
        return v

    cdef inline void wait(self, Pending* pending, int32_t u, int32_t v) noexcept nogil:
        cdef int32_t earlier = exchange32(&self.vertices[v].first_waiter, u)
        self.vertices[u].next_waiter = earlier
        if earlier == NOBODY and load32(&self.vertices[v].target) == ASLEEP:
            store32(&self.vertices[v].target, QUEUED)
            self.enqueue(pending, v)

    cdef bint match(self, Pending* pending, int32_t u) noexcept nogil:
        cdef int32_t v = load32(&self.vertices[u].target)
        cdef int64_t place
        cdef const int64_t* indptr = self.gains.graph.indptr
        cdef bint current
        if v < 0 or load32(&self.vertices[v].target) != u:
            return False
        # Both ends may get here at once; the one that finds the place still set goes on.
        u, v = min(u, v), max(u, v)
        place = exchange32(&self.vertices[u].place, NOBODY)
        if place == NOBODY:
            return False
        # A callback's gain may have fallen through an edge elsewhere in the graph.
        current = self.gains.terms.kind != CALLBACK or (
            self.rows.refresh(u, place).key >= max(self.vertices[u].gain, self.vertices[v].gain)
        )
        if current:
            self.gains.add(u, indptr[u] + place, indptr[v] + self.vertices[v].place)
        self.release_waiters(pending, u, v)
        self.release_waiters(pending, v, u)
        return current

    cdef void release_waiters(self, Pending* pending, int32_t u, int32_t partner) noexcept nogil:
        cdef int32_t x = exchange32(&self.vertices[u].first_waiter, NOBODY)
        cdef Chooser* waiter
        while x != NOBODY:
            waiter = &self.vertices[x]
            if x == partner and self.gains.room[x] == 0:
                store32(&waiter.target, FINISHED)
            elif x == partner or waiter.first_waiter != NOBODY or self.gains.room[x] > HUB_ROOM:
                store32(&waiter.target, QUEUED)
                self.enqueue(pending, x)
            else:
                store32(&waiter.target, ASLEEP)
            x = waiter.next_waiter

    cdef void point_block(self, int64_t first, int64_t end) noexcept nogil:
        cdef int64_t i, start, line
        cdef int32_t targets[BLOCK]
        cdef Pending pending
        pending.size = 0
        for i in range(first, end):
            if i + POINT_VERTEX < end:
                prefetch(&self.gains.graph.indptr[self.queue[i + POINT_VERTEX]])
                prefetch(&self.vertices[self.queue[i + POINT_VERTEX]])
                prefetch(&self.gains.loads[self.queue[i + POINT_VERTEX]])
                prefetch(&self.rows.passes[self.queue[i + POINT_VERTEX]])
            if i + POINT_ROW < end:
                start = self.gains.graph.indptr[self.queue[i + POINT_ROW]]
                prefetch(&self.gains.chosen[0] + start)
                for line in range(ROW_HEAD // LINE):
                    prefetch(self.gains.graph.indices + start + LINE * line)
                    prefetch(self.gains.graph.weights + start + LINE * line)
                    prefetch(&self.rows.known[start] + LINE * line)
            targets[i - first] = self.point(self.queue[i])
        # An atomic exchange stalls until its line arrives, so these come after all the prefetches.
        for i in range(first, end):
            if targets[i - first] >= 0:
                self.wait(&pending, self.queue[i], targets[i - first])
        self.flush(&pending)

    cdef inline void prefetch_match(self, int32_t u) noexcept nogil:
        cdef int32_t v = load32(&self.vertices[u].target)
        cdef int64_t arc
        if v >= 0 and load32(&self.vertices[v].target) == u:
            arc = self.gains.graph.indptr[u] + max(load32(&self.vertices[u].place), 0)
            prefetch(self.gains.graph.weights + arc)
            prefetch(self.gains.graph.indices + arc)
            prefetch(self.gains.graph.indptr + v)
            prefetch(&self.gains.loads[u])
            prefetch(&self.gains.loads[v])
            prefetch(&self.gains.room[u])
            prefetch(&self.gains.room[v])

    cdef void match_block(self, int64_t first, int64_t end) noexcept nogil:
        cdef int64_t i, matched = 0
        cdef int32_t target
        cdef Pending pending
        pending.size = 0
        for i in range(first, end):
            if i + MATCH_VERTEX < end:
                prefetch(&self.vertices[self.queue[i + MATCH_VERTEX]])
            if i + MATCH_TARGET < end:
                target = load32(&self.vertices[self.queue[i + MATCH_TARGET]].target)
                prefetch(&self.vertices[max(target, 0)])
            if i + MATCH_EDGE < end:
                self.prefetch_match(self.queue[i + MATCH_EDGE])
            matched += self.match(&pending, self.queue[i])
        self.flush(&pending)
        fetch_add64(&self.n_matched, matched)

    cdef void run_rounds(self, int64_t count, int n_threads) noexcept nogil:
        cdef int64_t i, block
        while count > 0 and not self.gains.watch.stopped():
            if count <= BLOCK:
                self.point_block(0, count)
                self.match_block(0, count)
            else:
                for block in prange(n_blocks(count), num_threads=n_threads, schedule="dynamic"):
                    if not self.gains.watch.stopped():
                        self.point_block(block * BLOCK, block_end(block, count))
                for block in prange(n_blocks(count), num_threads=n_threads, schedule="dynamic"):
                    self.match_block(block * BLOCK, block_end(block, count))
            count, self.n_next = self.n_next, 0
            for i in range(count):
                self.queue[i] = self.next_queue[i]

    cdef bint run(self, int32_t[::1] unfinished, int n_threads) noexcept nogil:
        """Wake all unfinished vertices until there are none; false if they cannot agree."""
        cdef int64_t i, kept, before, count = unfinished.shape[0], fruitless = 0
        cdef int32_t u
        while count > 0 and not self.gains.watch.stopped():
            for i in range(count):
                u = self.queue[i] = unfinished[i]
                self.vertices[u].target = QUEUED
                self.vertices[u].first_waiter = NOBODY
                # Rounding can leave a known gain just below the present one, and pointers in a
                # cycle. Gains that are all fresh have none.
                if fruitless:
                    self.rows.forget(u)
            before = self.n_matched
            self.run_rounds(count, n_threads)
            fruitless = fruitless + 1 if self.n_matched == before else 0
            kept = 0
            for i in range(count):
                unfinished[kept] = unfinished[i]
                kept += self.vertices[unfinished[i]].target != FINISHED
            count = kept
            if count > 0 and fruitless == 2:
                return False
        return True


def local_lazy(Gains gains, double epsilon, int n_threads):
    """Match edges that are within a factor `epsilon` of the best around them."""
    cdef LocalLazy solver = LocalLazy(gains, epsilon, n_threads)
    cdef int32_t[::1] unfinished = np.flatnonzero(gains.room).astype(np.int32)
    cdef bint agreed
    with nogil:
        agreed = solver.run(unfinished, n_threads)
    gains.finish()
    if not agreed:
        raise ValueError("objective gave different gains for the same edge and the same matching")
