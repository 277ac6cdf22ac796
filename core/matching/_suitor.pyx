"""b-Suitor (Khan et al., "Efficient approximation algorithms for weighted b-matching", 2016).

Each vertex proposes along its best edges and holds the best b offers it receives; a vertex whose
offer is displaced proposes again in the next round. Whatever the order of the proposals, they
settle on the edges that the sorted greedy picks.
"""

import numpy as np

cimport cython
from cython.parallel cimport prange
from libc.math cimport INFINITY, nextafter
from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint8_t

from .._csr cimport BLOCK, Csr, block_end, csr_of, n_blocks
from .._order cimport (
    Item, before, heap_push, new_items, opposite, select_first, sift_down, sort_items,
)
from .._platform cimport (
    acquire, exchange32, fetch_add32, fetch_add64, load32, lock, prefetch, release, store32,
    thread_id, unlock,
)
from .._watch cimport Watch

cdef enum:
    BATCH = 128  # proposals that are gathered before any is delivered, so that memory keeps up
    AHEAD = 8  # how many places ahead a loop prefetches
    STRIDE = 64  # arcs that a scan reads between two looks at its buffer
    RESERVE_SHIFT = 3  # a vertex keeps up to one candidate in reserve for every 8 arcs


cdef struct Inbox:
    int64_t start  # of its heap of offers, which has the weakest on top
    int32_t size
    int32_t lock


cdef struct Outbox:
    int32_t needed  # proposals to make
    int32_t last  # the place in the row of the last candidate taken, or -1
    int32_t reserved  # candidates left in its reserve; -1 once the row is used up
    int32_t scans


cdef struct Proposal:
    double key
    int64_t source  # the proposer, and below it the place of the edge in its row
    int32_t target


cdef struct Batch:
    int n_proposals
    Proposal proposals[BATCH]
    int32_t waiting[BATCH]


cdef inline int32_t proposer(int64_t source) noexcept nogil:
    return <int32_t>(source >> 32)


@cython.final
cdef class Suitor:
    cdef Csr graph
    cdef Watch watch
    cdef Inbox[::1] inbox
    cdef Outbox[::1] outbox
    cdef Item[::1] offers
    cdef Item[:, ::1] scratch
    cdef double[::1] weakest_key
    cdef int32_t[::1] weakest_id, reserve, queue, next_queue
    cdef int64_t n_next

    def __init__(self, graph, b, double least, int n_threads):
        self.graph = csr_of(graph)
        self.watch = Watch()
        self.weakest_key = np.where(b > 0, least, np.inf)
        self.weakest_id = np.full(len(b), INT32_MAX, np.int32)
        inbox = np.zeros(len(b) + 1, [("start", "i8"), ("size", "i4"), ("lock", "i4")])
        np.cumsum(b, out=inbox["start"][1:])
        self.inbox = inbox
        counters = "needed", "last", "reserved", "scans"
        outbox = np.zeros(len(b), [(name, "i4") for name in counters])
        outbox["needed"] = b
        outbox["last"] = -1
        self.outbox = outbox
        self.offers = new_items(self.inbox[len(b)].start + 1)
        self.reserve = np.empty((len(graph.indices) >> RESERVE_SHIFT) + 1, np.int32)
        wanted = b.max(initial=0) + (graph.degrees.max(initial=0) >> RESERVE_SHIFT) + 1
        self.scratch = new_items((n_threads, 2 * wanted + 2 * STRIDE))
        self.queue = np.arange(len(b), dtype=np.int32)
        self.next_queue = np.empty(len(b), np.int32)

    cdef inline bint would_accept(self, int32_t v, double key, int32_t u) noexcept nogil:
        # Without the lock this can be out of date, but only by saying yes: `deliver` writes the
        # id before the key, and the weakest offer never gets weaker.
        cdef double weakest = acquire(&self.weakest_key[v])
        if key == weakest:
            return u < load32(&self.weakest_id[v])
        return key > weakest

    cdef int64_t scan(self, int32_t u, int64_t wanted, Item* best) noexcept nogil:
        """Put the next `wanted` arcs of u that stand a chance in `best`, in order; count them."""
        cdef int64_t start = self.graph.indptr[u], size = self.graph.indptr[u + 1] - start
        cdef const int32_t* heads = self.graph.indices + start
        cdef const double* keys = self.graph.weights + start
        cdef int64_t i, at, n_open, first = 0, count = 0, last = self.outbox[u].last
        cdef int64_t places[STRIDE]
        cdef Item item, previous = Item(keys[last] if last >= 0 else INFINITY, last)
        # In the end u holds offers from just those it proposes to, so none is below this.
        cdef double floor = acquire(&self.weakest_key[u])
        while first < size:
            # The row alone rules out most arcs, which spares a look at their far ends.
            n_open = 0
            for at in range(first, min(first + STRIDE, size)):
                places[n_open] = at
                n_open += (keys[at] >= floor) & (keys[at] <= previous.key)
            for i in range(n_open):
                prefetch(&self.weakest_key[heads[places[i]]])
            for i in range(n_open):
                item = Item(keys[places[i]], places[i])
                best[count] = item
                count += before(previous, item) & self.would_accept(heads[item.id], item.key, u)
            first += STRIDE
            if count > wanted and (first >= size or count >= 2 * wanted):
                select_first(best, count, wanted)
                count = wanted
                if first < size:
                    floor = nextafter(best[count - 1].key, INFINITY)
        sort_items(best, count)
        return count

    cdef void propose(self, int32_t u, Item* best, Batch* batch) noexcept nogil:
        cdef Outbox* outbox = &self.outbox[u]
        cdef int64_t start = self.graph.indptr[u], needed = exchange32(&outbox.needed, 0)
        cdef int64_t i, arc, found, spare, room
        cdef int32_t* reserve = &self.reserve[start >> RESERVE_SHIFT]
        while needed > 0 and outbox.reserved > 0:
            outbox.reserved -= 1
            outbox.last = reserve[outbox.reserved]
            arc = start + outbox.last
            if self.would_accept(self.graph.indices[arc], self.graph.weights[arc], u):
                self.send(batch, u, outbox.last)
                needed -= 1
        if needed == 0 or outbox.reserved < 0:
            return
        # The reserve grows with each scan, so a hub that is displaced again and again reads its
        # row only a logarithmic number of times.
        room = (self.graph.indptr[u + 1] >> RESERVE_SHIFT) - (start >> RESERVE_SHIFT)
        spare = min(room, (<int64_t>1 << min(2 * outbox.scans, 30)) - 1)
        outbox.scans += 1
        found = self.scan(u, needed + spare, best)
        for i in range(min(found, needed)):
            outbox.last = <int32_t>best[i].id
            self.send(batch, u, outbox.last)
        for i in range(needed, found):
            reserve[found - 1 - i] = <int32_t>best[i].id
        outbox.reserved = <int32_t>max(found - needed, -1)

    cdef inline void send(self, Batch* batch, int64_t u, int64_t place) noexcept nogil:
        cdef int64_t arc = self.graph.indptr[u] + place
        cdef int32_t v = self.graph.indices[arc]
        prefetch(&self.inbox[v])
        batch.proposals[batch.n_proposals] = Proposal(self.graph.weights[arc], u << 32 | place, v)
        batch.n_proposals += 1
        if batch.n_proposals == BATCH:
            self.flush(batch)

    cdef inline int32_t deliver(self, Proposal proposal) noexcept nogil:
        """Offer a proposal to its target; return the vertex that loses out, or -1."""
        cdef int32_t v = proposal.target, loser = -1
        cdef Inbox* inbox = &self.inbox[v]
        cdef Item* offers = &self.offers[inbox.start]
        cdef Item offer = opposite(Item(proposal.key, proposal.source))
        cdef int64_t room = self.inbox[v + 1].start - inbox.start
        lock(&inbox.lock)
        if inbox.size < room:
            heap_push(offers, inbox.size, offer)
            inbox.size += 1
        elif before(offers[0], offer):
            loser = proposer(-offers[0].id)
            sift_down(offers, room, 0, offer)
        else:
            loser = proposer(proposal.source)
        if inbox.size == room:
            store32(&self.weakest_id[v], proposer(-offers[0].id))
            release(&self.weakest_key[v], -offers[0].key)
        unlock(&inbox.lock)
        return loser

    cdef void flush(self, Batch* batch) noexcept nogil:
        cdef int i, n_losers = 0, n_waiting = 0, count = batch.n_proposals
        cdef int32_t v
        cdef int64_t at
        for i in range(count + AHEAD):
            if i < count:
                v = batch.proposals[i].target
                prefetch(&self.offers[self.inbox[v].start])
                prefetch(&self.offers[self.inbox[v + 1].start - 1])
            if i >= AHEAD:
                v = self.deliver(batch.proposals[i - AHEAD])
                if v >= 0:
                    prefetch(&self.outbox[v])
                    batch.waiting[n_losers] = v
                    n_losers += 1
        for i in range(n_losers):
            v = batch.waiting[i]
            batch.waiting[n_waiting] = v
            n_waiting += fetch_add32(&self.outbox[v].needed, 1) == 0
        at = fetch_add64(&self.n_next, n_waiting)
        for i in range(n_waiting):
            self.next_queue[at + i] = batch.waiting[i]
        batch.n_proposals = 0

    cdef void run_block(self, int64_t first, int64_t end) noexcept nogil:
        cdef Batch batch
        cdef Item* best = &self.scratch[thread_id(), 0]
        cdef int64_t i, start
        batch.n_proposals = 0
        for i in range(first, end):
            if i + AHEAD < end:
                prefetch(&self.graph.indptr[self.queue[i + AHEAD]])
                prefetch(&self.outbox[self.queue[i + AHEAD]])
            if i + 2 < end:
                start = self.graph.indptr[self.queue[i + 2]]
                prefetch(self.graph.indices + start)
                prefetch(self.graph.indices + start + 16)
                prefetch(self.graph.weights + start)
                prefetch(self.graph.weights + start + 8)
                prefetch(self.graph.weights + start + 16)
                prefetch(self.graph.weights + start + 24)
            self.propose(self.queue[i], best, &batch)
        self.flush(&batch)

    cdef void run(self, int n_threads) noexcept nogil:
        cdef int64_t i, block, count = self.graph.n
        while count > 0 and not self.watch.stopped():
            # A chain of displacements makes many tiny rounds, too small to wake threads for.
            if count <= BLOCK:
                self.run_block(0, count)
            else:
                for block in prange(n_blocks(count), num_threads=n_threads, schedule="dynamic"):
                    if not self.watch.stopped():
                        self.run_block(block * BLOCK, block_end(block, count))
            count, self.n_next = self.n_next, 0
            for i in range(count):
                self.queue[i] = self.next_queue[i]

    cdef void mark(self, uint8_t[::1] chosen, int n_threads) noexcept nogil:
        """Every offer that stands is returned, so the offers are the matching's arcs."""
        cdef int64_t v, at, source
        for v in prange(self.graph.n, num_threads=n_threads, schedule="static"):
            for at in range(self.inbox[v].start, self.inbox[v].start + self.inbox[v].size):
                source = -self.offers[at].id
                chosen[self.graph.indptr[proposer(source)] + (source & INT32_MAX)] = 1


def suitor_mask(graph, b, double least, int n_threads):
    """Edges lighter than `least` take no part, and `b` must not exceed the degrees."""
    cdef Suitor suitor = Suitor(graph, b, least, n_threads)
    result = np.zeros(len(graph.indices), np.uint8)
    cdef uint8_t[::1] chosen = result
    with nogil:
        suitor.run(n_threads)
        suitor.mark(chosen, n_threads)
    suitor.watch.finish()
    return result
