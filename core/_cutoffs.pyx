"""Each vertex's best k edges, held as the (weight, neighbour) of the k-th in the tie order."""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport INFINITY
from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint8_t

from ._csr cimport BLOCK, Csr, csr_of, degree
from ._order cimport Item, before, new_items, opposite, select_first
from ._platform cimport prefetch, thread_id
from ._ranking cimport RANKING_MAX, ranked_pair

cdef enum:
    AHEAD = 32  # arcs by which a prefetch runs ahead: enough to hide a miss of the cache
    SLACK = 32  # candidates beyond 2 k before a selection, so that a small k does not select often


cdef Item kth_with_key(const Csr* graph, int64_t u, int64_t k, double key) noexcept nogil:
    """The k-th best arc of u, whose weight is known."""
    cdef int64_t arc
    for arc in range(graph.indptr[u], graph.indptr[u + 1]):
        k -= graph.weights[arc] > key
    arc = graph.indptr[u] - 1
    while k > 0:
        arc += 1
        k -= graph.weights[arc] == key
    return Item(key, graph.indices[arc])


cdef Item kth_arc(
    const Csr* graph, int64_t u, int64_t k, const int32_t* zeros, Item* buffer
) noexcept nogil:
    """The k-th best arc of u, found from the nearer end of the order; 1 <= k <= degree."""
    cdef int64_t arc, count = 0, size = degree(graph, u)
    cdef bint reverse = 2 * k > size + 1
    cdef Item item, floor = Item(-INFINITY, 0)
    cdef double pair[2]
    cdef double no_price = 0, sign = -1 if reverse else 1
    cdef int64_t wanted = k
    if reverse:
        k = size + 1 - k
    if k <= RANKING_MAX:
        ranked_pair(graph.weights + graph.indptr[u], zeros, size, &no_price, sign, k, pair)
        return kth_with_key(graph, u, wanted, sign * pair[0])
    for arc in range(graph.indptr[u], graph.indptr[u + 1]):
        item = Item(graph.weights[arc], graph.indices[arc])
        if reverse:
            item = opposite(item)
        # The buffer holds the k best so far, and every later arc that beats the k-th of them.
        buffer[count] = item
        count += before(item, floor)
        if count == 2 * k + SLACK:
            select_first(buffer, count, k)
            count = k
            floor = buffer[k - 1]
    select_first(buffer, count, k)
    return opposite(buffer[k - 1]) if reverse else buffer[k - 1]


def heaviest_cutoffs(graph, const int64_t[::1] k, int n_threads):
    """The cutoffs that admit the k[v] <= degree heaviest edges of each vertex."""
    cdef Csr csr = csr_of(graph)
    cdef int64_t u
    cdef Item item
    cdef Item[:, ::1] scratch = new_items((n_threads, graph.degrees.max(initial=0) + 1))
    cdef int32_t[::1] zeros = np.zeros(scratch.shape[1], np.int32)
    result = np.empty(csr.n), np.full(csr.n, INT32_MAX, np.int32)
    cdef double[::1] keys = result[0]
    cdef int32_t[::1] ids = result[1]
    for u in prange(csr.n, nogil=True, num_threads=n_threads, schedule="dynamic", chunksize=BLOCK):
        if k[u] <= 0 or degree(&csr, u) == 0:
            keys[u] = INFINITY
        else:
            item = kth_arc(&csr, u, k[u], &zeros[0], &scratch[thread_id(), 0])
            keys[u] = item.key
            ids[u] = <int32_t>item.id
    return tuple(map(graph.blocks.share, result))


def mark_admitted(
    graph, const double[::1] keys, const int32_t[::1] ids, int ends, int n_threads
):
    """The mask of the edges that are at or above the cutoff of `ends` (1 or 2) of their ends."""
    cdef Csr csr = csr_of(graph)
    cdef int64_t u
    # Rounding keeps the order, so the short copy settles most arcs from a third of the memory.
    cdef float[::1] rounded = np.empty(csr.n, np.float32)
    for u in prange(csr.n, nogil=True, num_threads=n_threads):
        rounded[u] = <float>keys[u]
    result = np.empty(csr.indptr[csr.n] + 1, np.uint8)
    cdef uint8_t[::1] mask = result
    for u in prange(csr.n, nogil=True, num_threads=n_threads, schedule="dynamic", chunksize=BLOCK):
        mark_row(csr, u, &rounded[0], &keys[0], &ids[0], ends, &mask[0])
    return result[:csr.indptr[csr.n]]


cdef inline void mark_row(
    Csr graph, int64_t u, const float* rounded, const double* keys, const int32_t* ids, int ends,
    uint8_t* mask,
) noexcept nogil:
    cdef int64_t arc, last = graph.indptr[graph.n] - 1
    cdef int32_t v, own_id = ids[u]
    cdef double w, own = keys[u]
    cdef int here, there
    for arc in range(graph.indptr[u], graph.indptr[u + 1]):
        prefetch(rounded + graph.indices[min(arc + AHEAD, last)])
        v = graph.indices[arc]
        w = graph.weights[arc]
        # Both directions of an edge make the same two tests, so the mask is symmetric although each
        # thread writes only its own rows.
        here = (w > own) | ((w == own) & (v <= own_id))
        there = <float>w > rounded[v]
        if <float>w == rounded[v]:
            there = (w > keys[v]) | ((w == keys[v]) & (u <= ids[v]))
        mask[arc] = here + there >= ends
