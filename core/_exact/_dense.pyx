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
from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from cython.parallel cimport prange
from libc.math cimport INFINITY, frexp, ldexp
from libc.stdint cimport int64_t

from .._platform cimport use_avx2
from .._runtime._watch cimport Watch


cdef extern from "_dense.h" nogil:
    ctypedef struct Least "bm_least":
        double first
        double second

    Least two_least "bm_two_least"(bint avx2, const double* costs, const double* prices, int64_t n)
    Least relax "bm_relax"(
        bint avx2, const double* costs, const double* prices, const double* busy, double* distances,
        double* sources, double base, double row, int64_t n,
    )
    bint all_above "bm_all_above"(bint avx2, const double* values, int64_t n, double floor)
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
    BOLDEST = 64  # increments, the most that a bid adds for its margin
    STRAGGLERS = 64  # a round leaves this part of the rows out, since the last bids are the longest


cdef struct Bid:
    int64_t row
    int64_t column
    double price
    double margin  # over the next best column; NaN if the row has none at all


@cython.final
cdef class DenseAssignment:
    """Its arrays are plain C, since on a small matrix NumPy's would cost more than the solving."""

    cdef const double* costs  # n rows of m
    cdef double* prices
    cdef double* open_prices  # infinite for a column that the search under way has settled
    cdef double* busy  # infinite for a column that has a row, and 0 for a free one
    cdef double* distances
    cdef double* sources  # the row from which a column was reached, as a double for the vectors
    cdef double* zeros
    cdef double* reached  # the distance of each of the `settled`
    cdef int64_t* column_of
    cdef int64_t* row_of
    cdef int64_t* settled
    cdef int64_t n, m, scans, polled
    cdef bint avx2
    cdef bint is_valid  # no cost is NaN or -inf
    cdef bint exists  # an assignment of finite cost
    cdef int n_threads
    cdef Watch watch

    cdef int run(self, costs, Watch watch, int n_threads) except -1:
        """`costs` is contiguous, of float64, and has a row and no fewer columns than rows."""
        cdef Py_buffer view
        self.watch, self.avx2, self.n_threads = watch, use_avx2(), n_threads
        PyObject_GetBuffer(costs, &view, PyBUF_C_CONTIGUOUS)
        try:
            self.costs, self.n, self.m = <const double*>view.buf, view.shape[0], view.shape[1]
            self.allocate(self.m)
            with nogil:
                self.is_valid = all_above(self.avx2, self.costs, self.n * self.m, -INFINITY)
                self.exists = self.is_valid and self.solve()
        finally:
            PyBuffer_Release(&view)
        watch.finish()
        return 0

    cdef int allocate(self, int64_t m) except -1:
        self.prices = <double*>PyMem_Calloc(10 * m, sizeof(double))
        if self.prices == NULL:
            raise MemoryError
        self.open_prices, self.busy = self.prices + m, self.prices + 2 * m
        self.distances, self.sources = self.prices + 3 * m, self.prices + 4 * m
        self.zeros, self.reached = self.prices + 5 * m, self.prices + 6 * m
        self.column_of = <int64_t*>(self.prices + 7 * m)
        self.row_of, self.settled = self.column_of + m, self.column_of + 2 * m
        self.clear()
        return 0

    def __dealloc__(self):
        PyMem_Free(self.prices)

    cdef object price_array(self):
        return np.frombuffer((<char*>self.prices)[:sizeof(double) * self.m]).copy()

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
                self.avx2, self.costs + row * self.m, self.open_prices, self.busy,
                self.distances, self.sources, base, row, self.m,
            )
            self.scans += 1
            if least.first == INFINITY:
                return False
            if least.second == least.first:
                j = find(self.avx2, self.distances, self.busy, least.first, 0, self.m)
                break
            j = find(self.avx2, self.distances, self.zeros, least.first, 0, self.m)
            self.settled[count], self.reached[count], count = j, least.first, count + 1
            self.distances[j] = self.open_prices[j] = INFINITY
            row = self.row_of[j]
            base = least.first - (self.costs[row * self.m + j] + self.prices[j])
        for i in range(count):
            self.prices[self.settled[i]] += least.first - self.reached[i]
            self.open_prices[self.settled[i]] = self.prices[self.settled[i]]
        self.busy[j] = INFINITY
        while j != NONE:
            row = self.row_of[j] = <int64_t>self.sources[j]
            self.column_of[row], j = j, self.column_of[row]
        return True

    cdef Bid bid(self, int64_t row) noexcept nogil:
        cdef Least least = two_least(self.avx2, self.costs + row * self.m, self.prices, self.m)
        cdef int64_t j = find(
            self.avx2, self.costs + row * self.m, self.prices, least.first, 0, self.m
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
                bid.price += min(bid.margin, BOLDEST * increment) + increment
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
        cdef double* prices = self.prices
        cdef const double* costs
        for j in range(first, end):
            prices[j] = -INFINITY
        for row in range(self.n):
            costs = self.costs + row * self.m
            for j in range(first, end):
                prices[j] = max(prices[j], -costs[j])

    cdef int auction(self) except -1 nogil:
        """Its first increment follows the prices so far, less any leaps that penalties made."""
        cdef int exponent
        cdef double spread
        cdef bint is_whole
        with gil:
            steps = np.diff(np.sort(self.price_array()))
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


cdef object empty = np.empty, WHOLE = np.dtype(np.int64)


cdef object listed(const int64_t* values, int64_t n):
    """An array of `values`, or of 0 to n - 1 if they are NULL."""
    cdef Py_buffer view
    cdef int64_t i
    result = empty(n, WHOLE)
    PyObject_GetBuffer(result, &view, PyBUF_C_CONTIGUOUS)
    for i in range(n):
        (<int64_t*>view.buf)[i] = values[i] if values else i
    PyBuffer_Release(&view)
    return result


def assign(costs, int n_threads):
    """The rows and their columns. The errors have SciPy's words, which its users may look for."""
    cdef DenseAssignment solver = DenseAssignment.__new__(DenseAssignment)
    solver.run(costs, Watch(), n_threads)
    if not solver.is_valid:
        raise ValueError("matrix contains invalid numeric entries")
    if not solver.exists:
        raise ValueError("cost matrix is infeasible")
    return listed(NULL, solver.n), listed(solver.column_of, solver.n)


def assign_with_prices(costs, Watch watch, int n_threads):
    """Each row's column and each column's price, or None if no assignment has a finite cost."""
    cdef DenseAssignment solver = DenseAssignment.__new__(DenseAssignment)
    solver.run(costs, watch, n_threads)
    return (listed(solver.column_of, solver.n), solver.price_array()) if solver.exists else None
