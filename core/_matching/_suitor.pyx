"""b-Suitor (Khan et al., "Efficient approximation algorithms for weighted b-matching", 2016).

Each vertex proposes along its best edges and holds the best b offers it receives; a vertex whose
offer is displaced proposes again in the next round. Whatever the order of the proposals, they
settle on the edges that the sorted greedy picks.
"""

import numpy as np

cimport cython
from cython.parallel cimport prange
from libc.math cimport INFINITY, nextafter
from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

from .._csr cimport BLOCK, Csr, block_end, csr_of, degree, find_arc, n_blocks
from .._order cimport (
    SMALL_SORT, Item, before, heapify, new_items, opposite, select_first, sift_down, sort_items,
)
from .._platform cimport (
    acquire, exchange32, fetch_add32, fetch_add64, load32, lock, prefetch, release, store32,
    thread_id, trailing_zeros, unlock,
)
from .._runtime._watch cimport Watch

cdef enum:
    BATCH = 128  # proposals that are gathered before any is delivered, so that memory keeps up
    AHEAD = 8  # how many places ahead a loop prefetches
    STRIDE = 64  # arcs that a scan reads between two looks at its buffer
    FEW = 7  # proposals that the ten best arcs of a row can usually supply
    SHORT_ROW = 256  # arcs; in longer rows a scan raises its own floor soon enough
    RESERVE_SHIFT = 3  # a vertex keeps up to one candidate in reserve for every 8 arcs


cdef extern from "_row_filter.h" nogil:
    uint64_t between "bm_between"(const double* keys, int64_t size, double low, double high)
    double top_floor "bm_top_floor"(const double* keys, int64_t size, double high)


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


PROPOSAL = np.dtype([("key", "f8"), ("source", "i8"), ("target", "i4")], align=True)


cdef struct Batch:
    int n_proposals
    Proposal proposals[BATCH]
    int32_t waiting[BATCH]


cdef inline int32_t proposer(int64_t source) noexcept nogil:
    return <int32_t>(source >> 32)


@cython.final
cdef class Suitor:
    """The proposals of one rank's vertices, whose `b` must not exceed their degrees.

    A vertex accepts no offer below `weakest_key`, or equal to it from `weakest_id` or above. Both
    are kept up to date for this rank's vertices; for the others they may lag.
    """

    cdef Csr graph
    cdef Watch watch
    cdef Inbox[::1] inbox
    cdef Outbox[::1] outbox
    cdef Item[::1] offers
    cdef Item[:, ::1] scratch
    cdef double[::1] weakest_key
    cdef int32_t[::1] weakest_id, reserve, queue, next_queue
    cdef int32_t[::1] bounced
    cdef uint64_t[::1] queued
    cdef Proposal[::1] outgoing
    cdef int64_t first, end, n_next, n_outgoing, n_bounced
    cdef int n_threads
    # A locked instruction waits for all earlier stores, which one thread alone can do without.
    cdef bint is_alone

    def __init__(self, graph, b, weakest_key, weakest_id, int n_threads):
        own = graph.blocks.own
        self.graph = csr_of(graph)
        self.watch = Watch()
        self.first, self.end, self.n_threads = own.start, own.stop, n_threads
        self.is_alone = n_threads == 1
        self.weakest_key, self.weakest_id = weakest_key, weakest_id
        # Pages that are never touched take no memory, so other ranks' vertices cost nothing here.
        inbox = np.zeros(len(b) + 1, [("start", "i8"), ("size", "i4"), ("lock", "i4")])
        np.cumsum(b[own], out=inbox["start"][1:][own])
        self.inbox = inbox
        counters = "needed", "last", "reserved", "scans"
        outbox = np.zeros(len(b), [(name, "i4") for name in counters])
        outbox["needed"][own] = b[own]
        outbox["last"][own] = -1
        self.outbox = outbox
        places = self.inbox[self.end].start + 1
        self.offers = new_items(places)
        self.outgoing = np.empty(0 if graph.spread is None else places, PROPOSAL)
        self.bounced = np.empty(0, np.int32)
        self.reserve = np.empty((len(graph.indices) >> RESERVE_SHIFT) + 1, np.int32)
        wanted = b.max(initial=0) + (graph.degrees.max(initial=0) >> RESERVE_SHIFT) + 1
        self.scratch = new_items((n_threads, 2 * wanted + 2 * STRIDE))
        self.queue, self.next_queue = np.empty((2, self.end - self.first), np.int32)
        self.queued = np.zeros(len(b) // 64 + 1, np.uint64)

    cdef inline bint is_own(self, int64_t v) noexcept nogil:
        return self.first <= v < self.end

    cdef inline int32_t take_need(self, Outbox* outbox) noexcept nogil:
        if not self.is_alone:
            return exchange32(&outbox.needed, 0)
        cdef int32_t needed = outbox.needed
        outbox.needed = 0
        return needed

    cdef inline bint add_need(self, int32_t v) noexcept nogil:
        """One more proposal for v to make; whether it had none, and so is in no queue."""
        if not self.is_alone:
            return fetch_add32(&self.outbox[v].needed, 1) == 0
        self.outbox[v].needed += 1
        return self.outbox[v].needed == 1

    cdef inline bint would_accept(self, int32_t v, double key, int32_t u) noexcept nogil:
        # Without the lock this can be out of date, but only by saying yes: `deliver` writes the
        # id before the key, and the weakest offer never gets weaker.
        cdef double weakest = acquire(&self.weakest_key[v])
        if key == weakest:
            return u < load32(&self.weakest_id[v])
        return key > weakest

    cdef int64_t scan(
        self, int32_t u, Item previous, double floor, int64_t wanted, Item* best
    ) noexcept nogil:
        """Put in `best` the first `wanted` arcs past `previous` with a chance; count them."""
        cdef int64_t start = self.graph.indptr[u], size = self.graph.indptr[u + 1] - start
        cdef const int32_t* heads = self.graph.indices + start
        cdef const double* keys = self.graph.weights + start
        cdef int64_t at, first = 0, count = 0
        cdef uint64_t open_arcs, left
        cdef Item item
        while first < size:
            # The row alone rules out most arcs, which spares a look at their far ends.
            open_arcs = left = between(keys + first, min(STRIDE, size - first), floor, previous.key)
            while left:
                prefetch(&self.weakest_key[heads[first + trailing_zeros(left)]])
                left &= left - 1
            while open_arcs:
                at = first + trailing_zeros(open_arcs)
                open_arcs &= open_arcs - 1
                item = Item(keys[at], at)
                best[count] = item
                count += before(previous, item) & self.would_accept(heads[item.id], item.key, u)
            first += STRIDE
            if count > (SMALL_SORT if first >= size else 2 * wanted) and count > wanted:
                select_first(best, count, wanted)
                count = wanted
                if first < size:
                    floor = nextafter(best[count - 1].key, INFINITY)
        sort_items(best, count)
        return min(count, wanted)

    cdef int64_t candidates(
        self, int32_t u, int64_t needed, int64_t room, Item* best
    ) noexcept nogil:
        """The next arcs of u in order: `needed` if so many have a chance, and up to `room` more."""
        cdef Outbox* outbox = &self.outbox[u]
        cdef int64_t found = 0, size = degree(&self.graph, u)
        cdef const double* keys = self.graph.weights + self.graph.indptr[u]
        cdef Item previous = Item(keys[outbox.last] if outbox.last >= 0 else INFINITY, outbox.last)
        # In the end u holds offers from just those it proposes to, so none is below this.
        cdef double cut, floor = acquire(&self.weakest_key[u])
        if needed <= FEW and 2 * FEW < size <= SHORT_ROW:
            cut = top_floor(keys, size, previous.key)
            if cut > floor:
                found = self.scan(u, previous, cut, needed + room, best)
                if found >= needed:
                    return found
                previous = Item(cut, size)
        # The reserve grows with each scan, so a hub that is displaced again and again reads its
        # row only a logarithmic number of times.
        room = min(room, (<int64_t>1 << min(2 * outbox.scans, 30)) - 1)
        outbox.scans += 1
        return found + self.scan(u, previous, floor, needed + room - found, best + found)

    cdef void propose(self, int32_t u, Item* best, Batch* batch) noexcept nogil:
        cdef Outbox* outbox = &self.outbox[u]
        cdef int64_t start = self.graph.indptr[u], needed = self.take_need(outbox)
        cdef int64_t i, arc, found, room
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
        room = (self.graph.indptr[u + 1] >> RESERVE_SHIFT) - (start >> RESERVE_SHIFT)
        found = self.candidates(u, needed, room, best)
        for i in range(min(found, needed)):
            outbox.last = <int32_t>best[i].id
            self.send(batch, u, outbox.last)
        for i in range(needed, found):
            reserve[found - 1 - i] = <int32_t>best[i].id
        outbox.reserved = <int32_t>max(found - needed, -1)

    cdef inline void send(self, Batch* batch, int64_t u, int64_t place) noexcept nogil:
        cdef int64_t arc = self.graph.indptr[u] + place
        cdef Proposal proposal = Proposal(
            self.graph.weights[arc], u << 32 | place, self.graph.indices[arc]
        )
        if self.is_own(proposal.target):
            self.post(batch, proposal)
        else:
            self.outgoing[fetch_add64(&self.n_outgoing, 1)] = proposal

    cdef inline void post(self, Batch* batch, Proposal proposal) noexcept nogil:
        prefetch(&self.inbox[proposal.target])
        batch.proposals[batch.n_proposals] = proposal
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
        if not self.is_alone:
            lock(&inbox.lock)
        if inbox.size < room:
            offers[inbox.size] = offer
            inbox.size += 1
            if inbox.size == room:
                heapify(offers, room)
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

    cdef inline void prefetch_inbox(self, int32_t v) noexcept nogil:
        cdef int64_t start = self.inbox[v].start, last = self.inbox[v + 1].start - 1
        cdef int64_t free = start + load32(&self.inbox[v].size)
        prefetch(&self.offers[min(free, last)])
        if free >= last:
            prefetch(&self.offers[start])
            # Taking the next lock waits for the stores to these two.
            prefetch(&self.weakest_key[v])
            prefetch(&self.weakest_id[v])

    cdef void flush(self, Batch* batch) noexcept nogil:
        cdef int i, n_losers = 0, n_waiting = 0, count = batch.n_proposals
        cdef int32_t v
        cdef int64_t at
        for i in range(count + AHEAD):
            if i < count:
                self.prefetch_inbox(batch.proposals[i].target)
            if i >= AHEAD:
                v = self.deliver(batch.proposals[i - AHEAD])
                if self.is_own(v):
                    prefetch(&self.outbox[v])
                    batch.waiting[n_losers] = v
                    n_losers += 1
                elif v >= 0:
                    self.bounced[fetch_add64(&self.n_bounced, 1)] = v
        for i in range(n_losers):
            v = batch.waiting[i]
            batch.waiting[n_waiting] = v
            n_waiting += self.add_need(v)
        at = fetch_add64(&self.n_next, n_waiting)
        for i in range(n_waiting):
            self.next_queue[at + i] = batch.waiting[i]
        batch.n_proposals = 0

    cdef inline void prefetch_row(self, int32_t u) noexcept nogil:
        cdef int64_t at, start = self.graph.indptr[u], size = min(degree(&self.graph, u), STRIDE)
        prefetch(&self.reserve[start >> RESERVE_SHIFT])
        prefetch(&self.weakest_key[u])
        for at in range(0, size + 7, 8):
            prefetch(self.graph.weights + start + at)
        for at in range(0, size + 15, 16):
            prefetch(self.graph.indices + start + at)

    cdef inline void prefetch_far_ends(self, int32_t u) noexcept nogil:
        cdef int64_t at, start = self.graph.indptr[u], reserved = self.outbox[u].reserved
        cdef const int32_t* heads = self.graph.indices + start
        for at in range(max(reserved - 3, 0), reserved):
            prefetch(&self.weakest_key[heads[self.reserve[(start >> RESERVE_SHIFT) + at]]])
        if reserved == 0 and degree(&self.graph, u) <= 2 * FEW:
            for at in range(degree(&self.graph, u)):
                prefetch(&self.weakest_key[heads[at]])

    cdef void run_block(self, int64_t first, int64_t end) noexcept nogil:
        cdef Batch batch
        cdef Item* best = &self.scratch[thread_id(), 0]
        cdef int64_t i
        batch.n_proposals = 0
        for i in range(first, end):
            if i + AHEAD < end:
                prefetch(&self.graph.indptr[self.queue[i + AHEAD]])
                prefetch(&self.outbox[self.queue[i + AHEAD]])
            if i + AHEAD // 2 < end:
                self.prefetch_row(self.queue[i + AHEAD // 2])
            if i + 1 < end:
                self.prefetch_far_ends(self.queue[i + 1])
            self.propose(self.queue[i], best, &batch)
        self.flush(&batch)

    cdef void receive_block(
        self, const Proposal[::1] proposals, int64_t first, int64_t end
    ) noexcept nogil:
        cdef Batch batch
        cdef int64_t i
        batch.n_proposals = 0
        for i in range(first, end):
            self.post(&batch, proposals[i])
        self.flush(&batch)

    cdef int64_t start_round(self) noexcept nogil:
        """Move the next queue up. A long one is sorted, so that rows are read in their order."""
        cdef int64_t i, at = 0, count = self.n_next
        cdef uint64_t word
        self.n_next = 0
        if 8 * count < self.queued.shape[0]:
            for i in range(count):
                self.queue[i] = self.next_queue[i]
            return count
        for i in range(count):
            self.queued[self.next_queue[i] >> 6] |= <uint64_t>1 << (self.next_queue[i] & 63)
        for i in range(self.queued.shape[0]):
            word, self.queued[i] = self.queued[i], 0
            while word:
                self.queue[at] = <int32_t>(64 * i + trailing_zeros(word))
                at += 1
                word &= word - 1
        return count

    cdef void run(self) noexcept nogil:
        cdef int64_t block, count
        while self.n_next > 0 and not self.watch.stopped():
            count = self.start_round()
            # A chain of displacements makes many tiny rounds, too small to wake threads for.
            if count <= BLOCK:
                self.run_block(0, count)
                continue
            for block in prange(n_blocks(count), num_threads=self.n_threads, schedule="dynamic"):
                if not self.watch.stopped():
                    self.run_block(block * BLOCK, block_end(block, count))

    def settle(self, newcomers):
        """Propose until every vertex that has joined is content, or waits for another rank.

        `newcomers` is the range of this rank's vertices that join now. Returns the proposals for
        other ranks, and their vertices that have lost an offer here.
        """
        cdef int64_t v, first = newcomers.start, end = newcomers.stop
        with nogil:
            for v in range(first, end):
                self.next_queue[self.n_next] = <int32_t>v
                self.n_next += 1
            self.run()
        self.watch.finish()
        mail = self.outgoing.base[:self.n_outgoing], self.bounced.base[:self.n_bounced]
        self.n_outgoing = self.n_bounced = 0
        return mail

    def receive(self, const Proposal[::1] proposals, const int32_t[::1] losers):
        """Take in what `settle` returned on the other ranks."""
        cdef int64_t i, block, count = proposals.shape[0]
        self.bounced = np.empty(self.offers.shape[0] + count, np.int32)
        with nogil:
            for i in range(losers.shape[0]):
                if self.add_need(losers[i]):
                    self.next_queue[self.n_next] = losers[i]
                    self.n_next += 1
            for block in prange(n_blocks(count), num_threads=self.n_threads, schedule="dynamic"):
                self.receive_block(proposals, block * BLOCK, block_end(block, count))

    def rows(self):
        """The matching's CSR arrays, which uses up the solver.

        Every offer that stands is returned, so the offers are the matching's arcs.
        """
        cdef int64_t v, i
        cdef Item* offers
        self.outbox = None
        self.reserve = self.queue = self.next_queue = None
        indptr_array = np.zeros(self.graph.n + 1, np.int64)
        np.cumsum(self.inbox.base["size"][:self.graph.n], out=indptr_array[1:])
        cdef int64_t[::1] indptr = indptr_array
        cdef int32_t[::1] indices = np.empty(indptr[self.graph.n], np.int32)
        cdef double[::1] weights = np.empty(indptr[self.graph.n])
        for v in prange(self.first, self.end, nogil=True, num_threads=self.n_threads):
            offers = &self.offers[self.inbox[v].start]
            self.sort_by_proposer(offers, self.inbox[v].size)
            for i in range(self.inbox[v].size):
                indices[indptr[v] + i] = <int32_t>-offers[i].key
                memcpy(&weights[indptr[v] + i], &offers[i].id, 8)
        return indptr_array, indices.base, weights.base

    cdef inline void sort_by_proposer(self, Item* offers, int64_t size) noexcept nogil:
        """Turn each offer into (minus its proposer, the bits of its weight), and sort them."""
        cdef int64_t i
        cdef double weight
        for i in range(size):
            weight = -offers[i].key
            offers[i].key = -proposer(-offers[i].id)
            memcpy(&offers[i].id, &weight, 8)
        sort_items(offers, size)

    def mask(self):
        """The matching's arcs, marked in the graph."""
        cdef int64_t u, v, at, source
        result = np.zeros(self.graph.indptr[self.graph.n], np.uint8)
        cdef uint8_t[::1] chosen = result
        for v in prange(self.first, self.end, nogil=True, num_threads=self.n_threads):
            for at in range(self.inbox[v].start, self.inbox[v].start + self.inbox[v].size):
                source = -self.offers[at].id
                u = proposer(source)
                if self.is_own(u):
                    chosen[self.graph.indptr[u] + (source & INT32_MAX)] = 1
                else:
                    chosen[find_arc(&self.graph, v, u)] = 1
        return result
