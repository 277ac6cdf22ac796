"""The best division of a sequence into runs, as a shortest path.

For sorted numbers and one k no other classes lose less, and none needs 2 k rows (Hansen and
Mukherjee, "A Polynomial Algorithm for Optimal Univariate Microaggregation", 2003).
"""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

cdef enum:
    TICK_WORK = 1 << 24  # runs that are priced between two looks for Ctrl-C


def best_runs(const double[::1] scores, const int32_t[::1] gaps, const int64_t[::1] k, tick):
    """The least loss, and the run of each row. A run has as many rows as its largest k, or more.

    It loses its squared error, or 1 a row if its `gaps` differ. All rows together must be feasible.
    """
    cdef int64_t start, end, need, size, n = scores.shape[0], work = 0
    cdef int64_t longest = 2 * np.max(k) - 1
    cdef double total, squares, loss
    cdef bint is_mixed
    cdef double[::1] least = np.r_[0, np.full(n, np.inf)]  # the loss of each prefix
    cdef int64_t[::1] starts = np.zeros(n + 1, np.int64)  # of that prefix's last run
    runs = np.zeros(n, np.int32)
    cdef int32_t[::1] is_first = runs
    with nogil:
        for start in range(n):
            total, squares, need, is_mixed = 0, 0, 1, False
            for end in range(start, min(start + longest, n) if least[start] < INFINITY else 0):
                # Differences from the first keep the subtraction below from cancelling.
                total += scores[end] - scores[start]
                squares += (scores[end] - scores[start]) * (scores[end] - scores[start])
                need, size = max(need, k[end]), end + 1 - start
                is_mixed |= gaps[end] != gaps[start]
                if size >= need:
                    loss = least[start] + (size if is_mixed else squares - total * total / size)
                    if loss < least[end + 1]:
                        least[end + 1], starts[end + 1] = loss, start
            work += longest
            if work > TICK_WORK:
                work = 0
                with gil:
                    tick()
        end = starts[n]
        while end:
            is_first[end], end = 1, starts[end]
    return least[n], np.cumsum(runs, dtype=np.int32)
