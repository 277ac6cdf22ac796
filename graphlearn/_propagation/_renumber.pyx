"""Renumbers a graph so that neighbours lie near each other in memory.

On a large graph in the order of its samples, nearly every arc of a product misses the cache.
"""

import numpy as np

from cython.parallel cimport prange
from libc.stdint cimport int32_t, int64_t, uint8_t


cdef enum:
    UNSEEN, WAITING, PLACED
    CHUNK = 512  # rows enough to pay for handing them to a thread


def by_regions(const int64_t[::1] indptr, const int32_t[::1] indices, int64_t region_size):
    """All the vertices, in regions that each grow breadth first to at most `region_size`.

    A full region leaves the vertices at its rim on a stack, whose top starts the next region, so
    regions in a row are near each other too. A vertex enters the stack at most once.
    """
    cdef int64_t arc, head, limit, n_placed = 0, n_waiting = 0, fresh = 0, n = indptr.shape[0] - 1
    cdef int32_t u, v
    result = np.empty(n, np.int32)
    cdef int32_t[::1] order = result, stack = np.empty(n, np.int32)
    cdef uint8_t[::1] state = np.full(n, UNSEEN, np.uint8)
    with nogil:
        while n_placed < n:
            if n_waiting:
                n_waiting -= 1
                u = stack[n_waiting]
            else:
                u = <int32_t>fresh
                fresh += 1
            if state[u] == PLACED:
                continue
            # order[head:n_placed] is the queue: placed, with neighbours yet to be looked at.
            head, limit = n_placed, n_placed + region_size
            order[n_placed], state[u] = u, PLACED
            n_placed += 1
            while head < n_placed:
                u = order[head]
                head += 1
                for arc in range(indptr[u], indptr[u + 1]):
                    v = indices[arc]
                    if state[v] != PLACED and n_placed < limit:
                        order[n_placed], state[v] = v, PLACED
                        n_placed += 1
                    elif state[v] == UNSEEN:
                        stack[n_waiting], state[v] = v, WAITING
                        n_waiting += 1
    return result


def permuted(
    const int64_t[::1] indptr, const int32_t[::1] indices, const double[::1] weights,
    const int32_t[::1] order, const int32_t[::1] places, int n_threads,
):
    """The arrays of the graph whose vertex i is `order[i]`; `places` is the inverse of `order`.

    Each row keeps the order of its arcs, so its indices are no longer sorted.
    """
    cdef int64_t row, arc, shift, n = order.shape[0]
    arrays = (
        np.append(0, np.cumsum(np.diff(indptr)[order])),
        np.empty_like(indices),
        np.empty_like(weights),
    )
    cdef int64_t[::1] new_indptr = arrays[0]
    cdef int32_t[::1] new_indices = arrays[1]
    cdef double[::1] new_weights = arrays[2]
    for row in prange(n, nogil=True, num_threads=n_threads, schedule="dynamic", chunksize=CHUNK):
        shift = indptr[order[row]] - new_indptr[row]
        for arc in range(new_indptr[row], new_indptr[row + 1]):
            new_indices[arc] = places[indices[arc + shift]]
            new_weights[arc] = weights[arc + shift]
    return arrays
