"""Lazy greedy (Minoux, "Accelerated greedy algorithms for maximizing submodular set functions").

Gains only shrink, so the last gain seen bounds the present one, and an element that leads with an
up-to-date gain leads for sure. Only elements whose bound is near the largest are in the heap; the
others wait, unordered, until the heap runs empty. That keeps the heap in the cache.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

from .._order cimport Item, heap_pop, heap_push, heapify, new_items
from ._oracle cimport Oracle

cdef enum:
    POLL = 1024  # steps with cheap gains between two looks at the clock

cdef double NEAR = 0.75  # the share of the largest bound that admits an element to the heap


@cython.final
cdef class LazyGreedy:
    cdef Oracle oracle
    cdef double[::1] upper, fresh
    cdef int32_t[::1] seen_at  # the size of the set when `upper` was measured
    cdef int64_t[::1] waiting, batch, chosen, quotas
    cdef Item[::1] heap
    cdef const int32_t[::1] groups
    cdef const double[::1] costs
    cdef int64_t n_waiting, n_heap, n_chosen, size
    # Keys in the heap are at least `floor`, and those of waiting elements are below it. Quotas and
    # budget only shrink, so an element that does not fit is dropped for good.
    cdef double budget, floor
    cdef bint has_quotas, has_costs, per_cost, stops_early

    def __init__(self, search, int64_t k, bint per_cost):
        cdef Oracle oracle = search.oracle
        limits = search.limits.after(search.chosen)
        self.oracle = oracle
        self.upper = search.upper
        self.seen_at = search.seen_at
        self.size = search.size
        self.waiting = np.flatnonzero(search.upper >= 0)
        self.n_waiting = self.waiting.shape[0]
        self.heap = new_items(oracle.n + 1)
        self.batch = np.empty(oracle.n + 1, np.int64)
        self.fresh = np.empty(oracle.n + 1)
        self.chosen = np.empty(k - self.size, np.int64)
        self.has_quotas = limits.groups is not None
        self.has_costs = limits.costs is not None
        self.per_cost = per_cost
        self.stops_early = search.stops_early
        if self.has_quotas:
            self.groups, self.quotas = limits.groups, limits.quotas.copy()
        if self.has_costs:
            self.costs, self.budget = limits.costs, limits.budget

    cdef inline bint fits(self, int64_t e) noexcept nogil:
        if self.has_quotas and self.quotas[self.groups[e]] <= 0:
            return False
        return not self.has_costs or self.costs[e] <= self.budget

    cdef inline double key(self, int64_t e) noexcept nogil:
        if not self.per_cost or self.upper[e] == 0:
            return self.upper[e]
        return self.upper[e] / self.costs[e] if self.costs[e] > 0 else INFINITY

    cdef void refresh(self, int64_t count) noexcept nogil:
        """Measure the batch again, and file each of its elements by its new gain."""
        cdef int64_t i, e
        self.oracle.query(&self.batch[0], count, &self.fresh[0])
        for i in range(count):
            e = self.batch[i]
            self.upper[e] = self.fresh[i]
            self.seen_at[e] = <int32_t>self.size
            if self.key(e) >= self.floor:
                heap_push(&self.heap[0], self.n_heap, Item(self.key(e), e))
                self.n_heap += 1
            else:
                self.waiting[self.n_waiting] = e
                self.n_waiting += 1

    cdef void admit(self) noexcept nogil:
        """Lower the floor, and fill the empty heap with the waiting elements that reach it."""
        cdef int64_t i, e, n_kept = 0, n_stale = 0
        cdef double largest = 0
        for i in range(self.n_waiting):
            if self.fits(self.waiting[i]):
                largest = max(largest, self.key(self.waiting[i]))
        self.floor = NEAR * largest
        for i in range(self.n_waiting):
            e = self.waiting[i]
            if not self.fits(e):
                continue
            if self.key(e) < self.floor:
                self.waiting[n_kept] = e
                n_kept += 1
            elif self.oracle.cheap and self.seen_at[e] != self.size:
                self.batch[n_stale] = e
                n_stale += 1
            else:
                self.heap[self.n_heap] = Item(self.key(e), e)
                self.n_heap += 1
        self.n_waiting = n_kept
        heapify(&self.heap[0], self.n_heap)
        self.refresh(n_stale)

    cdef int64_t take_stale(self, int64_t most) noexcept nogil:
        """Move up to `most` out-of-date leaders from the heap to the batch, and count them."""
        cdef int64_t e, count = 0
        while count < most and self.n_heap > 0:
            e = self.heap[0].id
            if self.fits(e):
                if self.seen_at[e] == self.size:
                    break
                self.batch[count] = e
                count += 1
            heap_pop(&self.heap[0], self.n_heap)
            self.n_heap -= 1
        return count

    cdef void choose(self, int64_t e) noexcept nogil:
        self.oracle.accept(e)
        self.chosen[self.n_chosen] = e
        self.n_chosen += 1
        self.size += 1
        if self.has_quotas:
            self.quotas[self.groups[e]] -= 1
        if self.has_costs:
            self.budget -= self.costs[e]

    cdef void run(self) noexcept nogil:
        cdef int64_t count, most, steps = 0, refreshed = 0
        while self.n_chosen < self.chosen.shape[0] and self.n_heap + self.n_waiting > 0:
            steps += 1
            if self.n_heap == 0 or not self.oracle.cheap or steps % POLL == 0:
                self.oracle.watch.done = self.size
                if self.oracle.watch.stopped():
                    return
            if self.n_heap == 0:
                self.admit()
                continue
            # Batches grow with the search, which gives threads work and wastes few queries.
            most = min(max(refreshed // 2, self.oracle.least_batch), self.oracle.most_batch)
            count = self.take_stale(most)
            if count:
                self.refresh(count)
                refreshed += count
            elif self.n_heap:
                self.choose(heap_pop(&self.heap[0], self.n_heap).id)
                self.n_heap -= 1
                refreshed = 0
                if self.stops_early and self.upper[self.chosen[self.n_chosen - 1]] == 0:
                    return


def run_lazy_greedy(search, int64_t k, bint per_cost):
    """Grow the oracle's set to k elements, each with the largest gain (or gain per cost) that fits.

    Keeps the bounds of the SubsetSearch up to date, and returns the new elements in order.
    """
    cdef LazyGreedy greedy = LazyGreedy(search, k, per_cost)
    with nogil:
        greedy.run()
    greedy.oracle.check()
    return np.asarray(greedy.chosen)[:greedy.n_chosen]
