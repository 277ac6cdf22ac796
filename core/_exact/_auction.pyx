"""Nearly optimal edges and prices of a bipartite graph, from which `Paths` has little left to do.

This is Bertsekas's auction with a falling increment, for degrees from `least` to `most`. It keeps
the rules of `Paths`, except that a chosen edge's reduced weight may lie one increment below 0. The
short vertices of one side bid, which lowers their prices; those of the other side raise theirs, and
keep the best offers. Then the sides change places. Nothing here needs to be exact, or to finish.

A bidder of high degree keeps a shortlist, and the most that any other free edge was worth when it
was drawn up. Its neighbours only grow dearer, so the list serves until it falls below that mark.
"""

import numpy as np

cimport cython
from cython.parallel cimport prange
from libc.float cimport DBL_MAX
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t

from .._csr cimport Csr, csr_of, degree, find_arc
from .._order cimport Item, new_items, select_first
from .._platform cimport prefetch, thread_id
from .._runtime._watch cimport Watch

cdef enum:
    POLL = 1 << 18  # arcs between two looks at the clock
    FEW = 16  # a vertex that keeps more offers than this looks through them in batches
    LONG = 48  # a row, from which on a shortlist pays
    SPARE = 7  # edges on it beyond those that are wanted, and one for each `SHARE` of the row
    SHARE = 128
    # Increments by which a bidder that needs all its edges lowers its price: more ends a hopeless
    # contest sooner, and leaves the price further from the optimum.
    PLUNGE = 8
    SORTED = 24  # up to so many best edges are faster kept in order than selected
    THREADED = 1 << 16  # arcs, from which on threads draw up the first shortlists


cdef struct Offer:
    double weight
    int32_t other  # its bidder or, on a shortlist, its holder
    int32_t place  # of the arc in the bidder's row


@cython.final
cdef class Auction:
    """Every edge weighs `reward` more than in `graph`. Side 0 bids first."""

    cdef object graph, storage
    cdef readonly object chosen, prices
    cdef Csr g
    cdef const int64_t[::1] least, most
    cdef const uint8_t[::1] sides
    # Prices, and for a bidder with a shortlist the most that an edge outside it can be worth.
    cdef double[::1] y, mark
    # Only the bidder's arc of an edge is marked. A waiting vertex is in `queue` exactly once.
    cdef uint8_t[::1] is_chosen, is_waiting
    # `queue` is a ring of `size` vertices from `head`; `listed` is the length of each shortlist.
    cdef int32_t[::1] degree, queue, listed
    cdef Item[:, ::1] scratch
    cdef Item* items  # a bidder's edges
    cdef Item* ranked  # a holder's offers
    cdef Offer* offers  # from the start of a row: those that it holds, or a bidder's shortlist
    cdef int64_t head, size, work, polled
    cdef double reward, increment
    cdef int bidding, n_threads
    cdef Watch watch

    def __init__(self, graph, double reward, least, most, sides, int n_threads):
        self.graph, self.g, self.reward, self.increment = graph, csr_of(graph), reward, INFINITY
        self.least, self.most, self.sides = least, most, sides
        self.y = self.prices = np.zeros(self.g.n)
        self.is_chosen = self.chosen = np.zeros(len(graph.indices), np.uint8)
        self.is_waiting = np.zeros(self.g.n, np.uint8)
        self.degree, self.queue, self.listed = np.zeros((3, self.g.n), np.int32)
        self.mark = np.empty(self.g.n)
        self.n_threads = n_threads
        self.scratch = new_items((n_threads + 1, graph.degrees.max() + 1))
        self.items, self.ranked = &self.scratch[0, 0], &self.scratch[1, 0]
        self.storage = np.empty(len(graph.indices) * sizeof(Offer), np.uint8)
        cdef uint8_t[::1] storage = self.storage
        self.offers = <Offer*>&storage[0]

    cdef inline int64_t wanted(self, int64_t v) noexcept nogil:
        return (self.most[v] if self.y[v] > 0 else self.least[v]) - self.degree[v]

    cdef inline void wait(self, int64_t v) noexcept nogil:
        cdef int64_t tail = self.head + self.size
        if not self.is_waiting[v]:
            self.queue[tail - self.g.n * (tail >= self.g.n)] = <int32_t>v
            self.is_waiting[v], self.size = True, self.size + 1

    cdef inline void take(self, int64_t u, int64_t arc) noexcept nogil:
        cdef int64_t v = self.g.indices[arc]
        self.offers[self.g.indptr[v] + self.degree[v]] = Offer(
            self.g.weights[arc] + self.reward, <int32_t>u, <int32_t>(arc - self.g.indptr[u])
        )
        self.is_chosen[arc] = True
        self.degree[u] += 1
        self.degree[v] += 1

    cdef inline void release(self, int64_t v, int64_t at) noexcept nogil:
        cdef Offer* offers = self.offers + self.g.indptr[v]
        cdef int64_t u = offers[at].other
        self.is_chosen[self.g.indptr[u] + offers[at].place] = False
        if self.listed[u]:
            self.offers[self.g.indptr[u] + self.listed[u]] = Offer(
                self.g.weights[self.g.indptr[u] + offers[at].place], <int32_t>v, offers[at].place
            )
            self.listed[u] += 1
        self.degree[u] -= 1
        self.degree[v] -= 1
        offers[at] = offers[self.degree[v]]
        self.wait(u)

    cdef int64_t rank_row(self, int64_t u, int64_t k, Item* items) noexcept nogil:
        """Put up to k best free edges of u into `items`, the k-th of them last, and count them."""
        cdef int64_t at, arc, count = 0
        cdef double value, floor = -INFINITY
        cdef const double* y = &self.y[0]
        cdef const uint8_t* is_chosen = &self.is_chosen[0]
        cdef Csr g = self.g
        for arc in range(g.indptr[u], g.indptr[u + 1]):
            value = g.weights[arc] - y[g.indices[arc]]
            if value <= floor or is_chosen[arc]:
                continue
            if k <= SORTED:
                at, count = min(count, k - 1), min(count + 1, k)
                while at and value > items[at - 1].key:
                    items[at].key, items[at].id = items[at - 1].key, items[at - 1].id
                    at -= 1
                items[at].key, items[at].id = value, arc
                floor = items[k - 1].key if count == k else floor
                continue
            items[count], count = Item(value, arc), count + 1
            if count == 3 * k:
                select_first(items, count, k)
                count, floor = k, items[k - 1].key
        if count >= k > SORTED:
            select_first(items, count, k)
        return min(count, k)

    cdef void draw_up(self, int64_t u, Item* items) noexcept nogil:
        cdef int64_t length = self.wanted(u) + SPARE + degree(&self.g, u) // SHARE
        cdef int64_t count = self.rank_row(u, length, items)
        self.mark[u] = items[count - 1].key if count == length else -INFINITY
        self.relist(u, items, count)

    cdef void relist(self, int64_t u, const Item* items, int64_t count) noexcept nogil:
        cdef int64_t i, arc, first = self.g.indptr[u]
        self.listed[u] = <int32_t>count
        for i in range(count):
            arc = items[i].id
            self.offers[first + i] = Offer(
                self.g.weights[arc], self.g.indices[arc], <int32_t>(arc - first)
            )

    cdef int64_t rank(self, int64_t u, int64_t k) noexcept nogil:
        """Put the k best free edges of u into `items` like that, and then the rest of its list."""
        cdef int64_t i, count = 0, first = self.g.indptr[u], size = degree(&self.g, u)
        cdef Offer edge
        cdef Item* items = self.items
        if size < LONG:
            self.work += size
            return self.rank_row(u, k, items)
        for is_fresh in range(2):
            if is_fresh:
                self.work += size
                self.draw_up(u, items)
            self.work, count = self.work + self.listed[u], 0
            for i in range(self.listed[u]):
                edge = self.offers[first + i]
                items[count] = Item(edge.weight - self.y[edge.other], first + edge.place)
                count += items[count].key >= self.mark[u]
            if count >= k:
                select_first(items, count, k)
                break
        return count

    cdef void bid(self, int64_t u) noexcept nogil:
        """Take the best edges that u lacks, at the price that the next best would leave it."""
        cdef int64_t i, best, lacking = self.wanted(u), needed = self.least[u] - self.degree[u]
        cdef int64_t ranked = self.rank(u, lacking + 1), count = min(ranked, lacking)
        cdef double second = self.items[lacking].key if ranked > lacking else -INFINITY
        second += self.reward
        if second < 0:
            # Beyond its least degree, it takes only the edges that gain.
            best = 0
            for i in range(count):
                best += self.items[i].key + self.reward > 0
            if best < count and max(best, needed) < count:
                select_first(self.items, count, max(best, needed) + 1)
                count = max(best, needed)
                second = self.items[count].key + self.reward
            if count > needed:
                second = 0
            elif second == -INFINITY:
                # Every edge is needed. The neighbours outbid each other from here if they can.
                second = min(self.y[u], 0) - PLUNGE * self.increment
                for i in range(count):
                    second = min(second, self.items[i].key + self.reward)
        self.y[u] = second
        if degree(&self.g, u) >= LONG:
            self.relist(u, self.items + count, ranked - count)
        for i in range(count):
            self.take(u, self.items[i].id)
        for i in range(count):
            best = self.g.indices[self.items[i].id]
            if self.most[best] <= FEW:
                self.keep_best(best)
            else:
                self.wait(best)

    cdef void keep_best(self, int64_t v) noexcept nogil:
        """Release the offers that v has no room for, and if it is full, ask more than the worst."""
        cdef Offer* offers = self.offers + self.g.indptr[v]
        cdef int64_t i, gaining = 0, count = self.degree[v], room = self.most[v]
        cdef double worst = INFINITY
        if count < (self.least[v] if self.y[v] < 0 else room):
            return
        self.work += count
        for i in range(count):
            self.ranked[i] = Item(offers[i].weight - self.y[offers[i].other] + self.increment, i)
            gaining += self.ranked[i].key >= 0
        if self.y[v] < 0:
            room = min(max(gaining, self.least[v]), room)
        if count > room:
            select_first(self.ranked, count, room + 1)
            for i in range(room, count):
                # Marked first and released from the back, since a release moves the last offer.
                offers[self.ranked[i].id].weight = INFINITY
            for i in range(count - 1, -1, -1):
                if offers[i].weight == INFINITY:
                    self.release(v, i)
        for i in range(room):
            worst = min(worst, self.ranked[i].key)
        if room == 0:
            worst = self.ranked[0].key if self.most[v] == 0 and count else 0
        self.y[v] = max(self.y[v], worst if room == self.most[v] else min(worst, 0))

    cdef bint serve(self, int64_t budget) noexcept nogil:
        """Whether the bidders were all served before the work reached `budget`."""
        cdef int64_t v, i, ahead
        cdef bint is_over = False
        while self.size:
            if self.work > self.polled + POLL:
                self.polled, is_over = self.work, is_over or self.watch.stopped()
            is_over |= self.work > budget
            v, self.size = self.queue[self.head], self.size - 1
            self.is_waiting[v], self.head = False, (self.head + 1) * (self.head + 1 < self.g.n)
            if self.size > 4 and self.head + 4 < self.g.n:
                prefetch(self.g.indptr + self.queue[self.head + 4])
                i = self.g.indptr[self.queue[self.head + 1]]
                prefetch(&self.is_chosen[0] + i)
                prefetch(self.g.indices + i)
                prefetch(self.g.indices + i + 16)
                for ahead in range(4):
                    prefetch(self.g.weights + i + 8 * ahead)
            if self.sides[v] != self.bidding:
                self.keep_best(v)
            elif not is_over and self.wanted(v) > 0:
                self.bid(v)
        return not is_over

    cdef void turn(self) noexcept nogil:
        """The bidders become the holders of their edges, and the holders their bidders."""
        cdef int64_t u, v, arc, i
        cdef Offer offer
        cdef int32_t* count = &self.queue[0]
        for v in range(self.g.n):
            count[v] = self.listed[v] = 0
        for v in range(self.g.n):
            for i in range(self.degree[v] if self.sides[v] != self.bidding else 0):
                offer = self.offers[self.g.indptr[v] + i]
                u, arc = offer.other, find_arc(&self.g, v, offer.other)
                self.is_chosen[self.g.indptr[u] + offer.place], self.is_chosen[arc] = False, True
                offer.other, offer.place = <int32_t>v, <int32_t>(arc - self.g.indptr[v])
                self.offers[self.g.indptr[u] + count[u]] = offer
                count[u] += 1
        self.bidding = 1 - self.bidding

    def round(self, double increment, int64_t effort, Watch watch):
        """Whether everyone was served within `effort` arcs. Side 0 then marks the chosen arcs."""
        cdef int64_t v, i, budget = self.work + effort
        cdef bint is_served = True, is_finer = increment < self.increment
        self.increment, self.watch = increment, watch
        with nogil:
            # Only the prices of side 1 outlast a fall of the increment.
            for v in range(self.g.n if is_finer else 0):
                if self.sides[v] == 0:
                    self.y[v] = DBL_MAX
                    continue
                for i in range(self.degree[v] - 1, -1, -1):
                    self.release(v, i)
            for _ in range(2):
                for v in range(self.g.n):
                    if self.sides[v] == self.bidding and self.wanted(v) > 0:
                        self.wait(v)
                # Prices stand still here, and each bidder writes only its own list. The bids
                # themselves are served by one thread, so the outcome does not depend on threads.
                for i in prange(
                    self.size, num_threads=self.n_threads, schedule="dynamic", chunksize=16,
                    use_threads_if=self.g.indptr[self.g.n] > THREADED,
                ):
                    v = self.queue[(self.head + i) % self.g.n]
                    if degree(&self.g, v) >= LONG and self.wanted(v) > 0:
                        self.draw_up(v, &self.scratch[thread_id(), 0])
                is_served &= self.serve(budget)
                self.turn()
        self.watch.finish()
        return is_served
