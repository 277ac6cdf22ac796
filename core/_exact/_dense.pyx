"""Give each row of a dense matrix its own column, for the least cost.

This is the method of shortest augmenting paths (Jonker and Volgenant, "A Shortest Augmenting Path
Algorithm for Dense and Sparse Linear Assignment Problems", 1987). Each assigned row has a column
that is cheapest for it once prices are added. Where paths grow long, an auction with a falling
increment (Bertsekas) first finds prices under which they are short again.

With more columns than rows, free columns must all have the lowest price, so there is no auction.
Prices are sums of costs and of powers of two, so whole costs stay whole.
"""

import numpy as np

cimport cython
from cython.parallel cimport prange
from libc.math cimport INFINITY, frexp, ldexp
from libc.stdint cimport int64_t

from .._platform cimport use_avx2
from .._watch cimport Watch


cdef extern from "_dense.h" nogil:
    ctypedef struct Least "bm_least":
        double first
        double second

    Least two_least "bm_two_least"(bint avx2, const double* costs, const double* prices, int64_t n)
    Least relax "bm_relax"(
        bint avx2, const double* costs, const double* prices, const double* busy, double* distances,
        double* sources, double base, double row, int64_t n,
    )
    int64_t find "bm_find"(
        bint avx2, const double* a, const double* b, double total, int64_t first, int64_t n
    )

cdef enum:
    NONE = -1
    POLL = 1 << 22  # costs read between two looks at the clock
    PATIENCE = 3  # scans a row by paths alone, after which the auction is cheaper
    BIDS = 40  # a row, in one round; more are needed only to reach a penalty, or in vain
    SCALING = 8  # by which the increment falls
    ROUNDS = 7
    RISES = 3  # of the increment, after rounds that did not end
    LEAP = 1000  # times the middle step between two prices
    WIDE = 1024  # columns, from which on a scan is long enough to be given to another thread
    BATCH = 16  # rows that bid at once there; they see the same prices, on any number of threads
    STRAGGLERS = 64  # a round leaves this part of the rows out, since the last bids are the longest


cdef struct Bid:
    int64_t row
    int64_t column
    double price
    double margin  # over the next best column; NaN if the row has none at all


@cython.final
cdef class Assignment:
    cdef const double[:, ::1] costs
    cdef double[::1] prices, open_prices, busy, distances, sources, zeros, reached
    cdef int64_t[::1] column_of, row_of, settled
    cdef int64_t n, m, scans, polled
    cdef bint avx2
    cdef int n_threads
    cdef Watch watch

    def __init__(self, const double[:, ::1] costs, Watch watch, int n_threads):
        self.costs, self.n, self.m = costs, costs.shape[0], costs.shape[1]
        self.watch, self.avx2, self.n_threads = watch, use_avx2(), n_threads
        cdef double[:, ::1] reals = np.zeros((7, self.m))
        cdef int64_t[:, ::1] wholes = np.full((3, self.m), NONE, np.int64)
        self.prices, self.open_prices, self.busy = reals[0], reals[1], reals[2]
        self.distances, self.sources = reals[3], reals[4]
        self.zeros, self.reached = reals[5], reals[6]
        self.column_of, self.row_of, self.settled = wholes[0], wholes[1], wholes[2]

    cdef inline bint is_stopped(self) noexcept nogil:
        if (self.scans - self.polled) * self.m < POLL:
            return False
        if not self.watch.stopped():
            self.polled = self.scans
        return self.polled != self.scans

    cdef void clear(self) noexcept nogil:
        cdef int64_t j
        for j in range(self.m):
            self.column_of[j] = self.row_of[j] = NONE
            self.busy[j], self.open_prices[j] = 0, self.prices[j]

    cdef bint augment(self, int64_t root) noexcept nogil:
        """Assign one more row, unless no path leads from it to a free column."""
        cdef int64_t i, j, row = root, count = 0
        cdef double base = 0
        cdef Least least
        for j in range(self.m):
            self.distances[j] = INFINITY
        while True:
            least = relax(
                self.avx2, &self.costs[row, 0], &self.open_prices[0], &self.busy[0],
                &self.distances[0], &self.sources[0], base, row, self.m,
            )
            self.scans += 1
            if least.first == INFINITY:
                return False
            if least.second == least.first:
                j = find(self.avx2, &self.distances[0], &self.busy[0], least.first, 0, self.m)
                break
            j = find(self.avx2, &self.distances[0], &self.zeros[0], least.first, 0, self.m)
            self.settled[count], self.reached[count], count = j, least.first, count + 1
            self.distances[j] = self.open_prices[j] = INFINITY
            row = self.row_of[j]
            base = least.first - (self.costs[row, j] + self.prices[j])
        for i in range(count):
            self.prices[self.settled[i]] += least.first - self.reached[i]
            self.open_prices[self.settled[i]] = self.prices[self.settled[i]]
        self.busy[j] = INFINITY
        while j != NONE:
            row = self.row_of[j] = <int64_t>self.sources[j]
            self.column_of[row], j = j, self.column_of[row]
        return True

    cdef Bid bid(self, int64_t row) noexcept nogil:
        cdef Least least = two_least(self.avx2, &self.costs[row, 0], &self.prices[0], self.m)
        cdef int64_t j = find(
            self.avx2, &self.costs[row, 0], &self.prices[0], least.first, 0, self.m
        )
        return Bid(row, j, self.prices[j], least.second - least.first)

    cdef bint bid_round(self, double increment) noexcept nogil:
        """Whether it ended in time. Rows wait in a ring, in `settled`, until they win a column."""
        cdef int64_t i, row, count, start = 0, waiting = self.n, last = self.scans + BIDS * self.n
        cdef Bid bids[BATCH]
        cdef Bid* bid
        self.clear()
        for row in range(self.n):
            self.settled[row] = row
        while waiting > self.n // STRAGGLERS and self.scans < last and not self.is_stopped():
            count = min(waiting, <int64_t>BATCH) if self.m >= WIDE else 1
            if count > 1 and self.n_threads > 1:
                for i in prange(count, num_threads=min(self.n_threads, <int>BATCH)):
                    bids[i] = self.bid(self.settled[(start + i) % self.n])
            else:
                for i in range(count):
                    bids[i] = self.bid(self.settled[(start + i) % self.n])
            start, waiting = (start + count) % self.n, waiting - count
            self.scans += count
            for i in range(count):
                bid, row = &bids[i], bids[i].row
                if not bid.margin >= 0:
                    return False
                # A row with one sound choice would bid the size of a penalty, which costs digits.
                bid.price += min(bid.margin, 64 * increment) + increment
                if bid.price >= self.prices[bid.column] + increment:
                    self.prices[bid.column] = bid.price
                    row, self.row_of[bid.column] = self.row_of[bid.column], row
                if row != NONE:
                    self.settled[(start + waiting) % self.n] = row
                    waiting += 1
        return waiting <= self.n // STRAGGLERS

    cdef void price_strip(self, int64_t first) noexcept nogil:
        """Each column starts so that its cheapest row gets it for nothing."""
        cdef int64_t row, j, end = min(first + WIDE, self.m)
        cdef double* prices = &self.prices[0]
        cdef const double* costs
        for j in range(first, end):
            prices[j] = -INFINITY
        for row in range(self.n):
            costs = &self.costs[row, 0]
            for j in range(first, end):
                prices[j] = max(prices[j], -costs[j])

    cdef int auction(self) except -1 nogil:
        """Its first increment follows the prices so far, less any leaps that penalties made."""
        cdef int exponent
        cdef double spread
        cdef bint is_whole
        with gil:
            steps = np.diff(np.sort(self.prices))
            steps = np.sort(steps[steps > 0])
            spread = np.minimum(steps, LEAP * steps[len(steps) // 2]).sum() if len(steps) else 0
            is_whole = not (steps % 1).any()
        if not 0 < spread < INFINITY:
            return 0
        frexp(spread, &exponent)
        cdef double increment = ldexp(1, exponent - 3)
        cdef int rounds = ROUNDS, rises = 0
        while rounds and not (increment < 1 and is_whole):
            if self.bid_round(increment):
                increment, rounds = increment / SCALING, rounds - 1
            elif rises < RISES:
                increment, rounds, rises = increment * SCALING, rounds + 1, rises + 1
            else:
                break
        self.clear()
        return 0

    cdef bint solve(self) except -1 nogil:
        cdef int64_t row = 0, j, n_strips = (self.m + WIDE - 1) // WIDE
        cdef bint may_bid = self.n == self.m
        if may_bid:
            for j in prange(n_strips, num_threads=self.n_threads, use_threads_if=n_strips > 1):
                self.price_strip(j * WIDE)
            for j in range(self.m):
                if self.prices[j] == -INFINITY:
                    return False
            self.clear()
        row = 0
        while row < self.n and not self.is_stopped():
            if self.column_of[row] == NONE and not self.augment(row):
                return False
            row += 1
            if may_bid and self.scans > PATIENCE * self.n and 8 * row < 7 * self.n:
                self.auction()
                may_bid, row = False, 0
        return True


def assign(const double[:, ::1] costs, Watch watch, int n_threads):
    """Each row's column and each column's price, or None if no assignment has a finite cost.

    There is a row, and there are no fewer columns. No cost is NaN or -inf.
    """
    cdef Assignment assignment = Assignment(costs, watch, n_threads)
    cdef bint exists
    with nogil:
        exists = assignment.solve()
    watch.finish()
    if not exists:
        return None
    return np.asarray(assignment.column_of)[:assignment.n], np.asarray(assignment.prices)
