"""Price sweeps, and the sums that turn prices into bounds."""

import numpy as np

from .._runtime.mpi import share_in_place

from cython.parallel cimport prange
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t

from .._csr cimport BLOCK, Csr, block_end, csr_of, degree, edge_name, n_blocks
from .._order cimport Item, new_items, select_first
from .._platform cimport prefetch, scramble, thread_id
from .._ranking cimport RANKING_MAX, ranked_pair
from .._runtime._watch cimport Watch

cdef enum:
    # Neighbours that move together can overshoot. More phases make that rarer, and cost a barrier
    # or an exchange each.
    N_PHASES = 8
    ROWS_AHEAD = 4  # of the prefetch of a row, whose heads the prefetch of its prices then reads
    PRICES_AHEAD = 48  # prices of a row that are prefetched; more would evict the present row's


cdef struct RowArcs:
    const double* weights
    const int32_t* heads
    int64_t size


cdef inline RowArcs row_of(const Csr* graph, int64_t u) noexcept nogil:
    cdef int64_t first = graph.indptr[u]
    return RowArcs(graph.weights + first, graph.indices + first, degree(graph, u))


cdef void offers_around(
    RowArcs row, const double* prices, int64_t k, Item* buffer, double* pair
) noexcept nogil:
    """The k-th and (k+1)-th largest w(uv) - y(v) over the edges of a row; 0 < k < its size."""
    cdef int64_t at, count = 0, size = row.size
    # Counting from the nearer end makes a cover's large k as cheap as a matching's small one.
    cdef double sign = -1.0 if 2 * k > size else 1.0, floor = -INFINITY
    if sign < 0:
        k = size - k
    if k <= RANKING_MAX:
        ranked_pair(row.weights, row.heads, size, prices, sign, k, pair)
    else:
        for at in range(size):
            buffer[count] = Item(sign * (row.weights[at] - prices[row.heads[at]]), at)
            count += buffer[count].key > floor
            if count == 3 * k or (at == size - 1):
                select_first(buffer, count, k + 1)
                count = k + 1
                floor = buffer[k].key
        pair[0], pair[1] = INFINITY, floor
        for at in range(k):
            pair[0] = min(pair[0], buffer[at].key)
    if sign < 0:
        pair[0], pair[1] = -pair[1], -pair[0]


cdef inline double settle(
    RowArcs row, const double* prices, int64_t room, Item* buffer
) noexcept nogil:
    """The middle of the range in which a vertex's price makes the bound tightest."""
    cdef double pair[2]
    cdef double heaviest = 0
    cdef int64_t at
    # These two ranges are open at one end. Prices at that end leave the neighbours most freedom.
    if room >= row.size:
        return 0
    if room == 0:
        for at in range(row.size):
            heaviest = max(heaviest, row.weights[at])
        return heaviest
    offers_around(row, prices, room, buffer, pair)
    # The bound holds for any prices that are not negative, so this clamp is all that it needs.
    return (max(pair[0], 0.0) + max(pair[1], 0.0)) / 2


def first_prices(graph, const int64_t[::1] room, int n_threads):
    """Half of what each vertex would ask if it had its edges to itself."""
    cdef Csr csr = csr_of(graph)
    cdef int64_t u
    cdef double free = 0
    cdef int32_t[::1] nowhere = np.zeros(graph.degrees.max(initial=0) + 1, np.int32)
    cdef Item[:, ::1] scratch = new_items((n_threads, graph.degrees.max(initial=0) + 1))
    result = np.empty(csr.n)
    cdef double[::1] prices = result
    for u in prange(csr.n, nogil=True, num_threads=n_threads, schedule="dynamic", chunksize=BLOCK):
        prices[u] = 0.5 * settle(
            RowArcs(csr.weights + csr.indptr[u], &nowhere[0], degree(&csr, u)), &free, room[u],
            &scratch[thread_id(), 0],
        )
    return graph.blocks.share(result)


def sweep(graph, const int64_t[::1] room, double[::1] prices, int n_sweeps, int n_threads):
    """Improve `prices`, in place, for the matching that may take room[v] <= degree edges at v.

    The vertices fall into phases by a hash. Those of one phase move together, from the prices as
    they stood before it, so the outcome does not depend on the threads.
    """
    cdef Csr csr = csr_of(graph)
    cdef Watch watch = Watch()
    cdef int64_t u, i, block, first, count, phase, _
    cdef const int64_t[::1] degrees = graph.degrees
    cdef int64_t[::1] starts = np.zeros(N_PHASES + 2, np.int64)
    cdef int32_t[::1] order = np.empty(csr.n, np.int32)
    cdef double[::1] moved = np.empty(csr.n)
    cdef Item[:, ::1] scratch = new_items((n_threads, graph.degrees.max(initial=0) + 1))
    with nogil:
        for u in range(csr.n):
            starts[2 + phase_of(u)] += degrees[u] > 0
        for phase in range(N_PHASES):
            starts[phase + 2] += starts[phase + 1]
        for u in range(csr.n):
            if degrees[u] > 0:
                phase = 1 + phase_of(u)
                order[starts[phase]] = <int32_t>u
                starts[phase] += 1
    cdef bint spread = graph.spread is not None
    # Within a phase the vertices rise, so each rank's stand together, from its place in `cuts` on.
    edges, phases = graph.blocks.starts.astype(np.int32), np.split(order.base, starts.base[1:])
    cuts = np.array([np.searchsorted(vertices, edges) for vertices in phases[:N_PHASES]])
    rank = graph.blocks.comm.rank if spread else 0
    cdef const int64_t[:, :] own = cuts[:, rank:rank + 2]
    with nogil:
        for _ in range(n_sweeps):
            for phase in range(N_PHASES):
                first, count = starts[phase] + own[phase, 0], own[phase, 1] - own[phase, 0]
                for block in prange(
                    n_blocks(count), num_threads=n_threads, schedule="dynamic",
                    use_threads_if=count > BLOCK,
                ):
                    if watch.stopped():
                        continue
                    for i in range(first + block * BLOCK, first + block_end(block, count)):
                        if i + ROWS_AHEAD < first + count:
                            prefetch_row(row_of(&csr, order[i + ROWS_AHEAD]))
                            prefetch_prices(row_of(&csr, order[i + 1]), &prices[0])
                        moved[i] = settle(
                            row_of(&csr, order[i]), &prices[0], room[order[i]],
                            &scratch[thread_id(), 0],
                        )
                if spread:
                    with gil:
                        share_in_place(
                            graph.blocks.comm, moved.base[starts[phase]:starts[phase + 1]],
                            cuts[phase],
                        )
                for i in range(starts[phase], starts[phase + 1]):
                    prices[order[i]] = moved[i]
    watch.finish()


cdef inline int64_t phase_of(int64_t u) noexcept nogil:
    return scramble(u) % N_PHASES


cdef inline void prefetch_row(RowArcs row) noexcept nogil:
    prefetch(row.heads)
    prefetch(row.heads + 16)
    prefetch(row.weights)
    prefetch(row.weights + 8)
    prefetch(row.weights + 16)


cdef inline void prefetch_prices(RowArcs row, const double* prices) noexcept nogil:
    cdef int64_t at
    for at in range(min(row.size, PRICES_AHEAD)):
        prefetch(prices + row.heads[at])


def excess(graph, const double[::1] prices, double sign, int n_threads):
    """At each vertex, the sum of max(0, sign * reduced weight) over its edges."""
    cdef Csr csr = csr_of(graph)
    cdef int64_t u, arc
    cdef double total, r
    result = np.empty(csr.n)
    cdef double[::1] sums = result
    for u in prange(csr.n, nogil=True, num_threads=n_threads, schedule="dynamic", chunksize=BLOCK):
        total = 0
        for arc in range(csr.indptr[u], csr.indptr[u + 1]):
            r = sign * (csr.weights[arc] - (prices[u] + prices[csr.indices[arc]]))
            # Twice max(0, r), without a branch. One thread sums a row, in the order of its arcs.
            total = total + (r + abs(r))
        sums[u] = total / 2
    return graph.blocks.share(result)


def reduced_weights(graph, const double[::1] prices, int n_threads):
    """w(uv) - y(u) - y(v) for each arc, rounded alike in both directions."""
    cdef Csr csr = csr_of(graph)
    cdef int64_t u, arc
    result = np.empty(csr.indptr[csr.n])
    cdef double[::1] reduced = result
    for u in prange(csr.n, nogil=True, num_threads=n_threads, schedule="dynamic", chunksize=BLOCK):
        for arc in range(csr.indptr[u], csr.indptr[u + 1]):
            reduced[arc] = csr.weights[arc] - (prices[u] + prices[csr.indices[arc]])
    return result


def jittered_weights(graph, double amount, int n_threads):
    """Each weight times a fixed pseudo-random factor between 1 - amount and 1 + amount."""
    cdef Csr csr = csr_of(graph)
    cdef int64_t u, arc
    result = np.empty(csr.indptr[csr.n])
    cdef double[::1] weights = result
    for u in prange(csr.n, nogil=True, num_threads=n_threads, schedule="dynamic", chunksize=BLOCK):
        for arc in range(csr.indptr[u], csr.indptr[u + 1]):
            weights[arc] = csr.weights[arc] * (1 + amount * noise(u, csr.indices[arc]))
    return result


cdef inline double noise(int64_t u, int64_t v) noexcept nogil:
    return <int64_t>scramble(edge_name(u, v)) * 2.0 ** -63


def shortlist(
    graph, const int64_t[::1] k, const double[::1] prices, double sign, int n_threads
):
    """The edges that are among the k[v] best of either end by sign * (w - the other's price)."""
    cdef Csr csr = csr_of(graph)
    cdef int64_t u, v, arc
    cdef double w
    cdef Item[:, ::1] scratch = new_items((n_threads, graph.degrees.max(initial=0) + 1))
    cdef double[:, ::1] vertices = np.empty((csr.n, 2))
    result = np.empty(csr.indptr[csr.n], np.uint8)
    cdef uint8_t[::1] mask = result
    for u in prange(csr.n, nogil=True, num_threads=n_threads, schedule="dynamic", chunksize=BLOCK):
        vertices[u, 0] = prices[u]
        vertices[u, 1] = cutoff(row_of(&csr, u), &prices[0], k[u], sign, &scratch[thread_id(), 0])
    graph.blocks.share(vertices.base)
    for u in prange(csr.n, nogil=True, num_threads=n_threads, schedule="dynamic", chunksize=BLOCK):
        for arc in range(csr.indptr[u], csr.indptr[u + 1]):
            v, w = csr.indices[arc], csr.weights[arc]
            mask[arc] = (
                (sign * (w - vertices[v, 0]) >= vertices[u, 1])
                | (sign * (w - vertices[u, 0]) >= vertices[v, 1])
            )
    return result


cdef inline double cutoff(
    RowArcs row, const double* prices, int64_t k, double sign, Item* buffer
) noexcept nogil:
    cdef double pair[2]
    if k >= row.size:
        return -INFINITY
    if k == 0:
        return INFINITY
    offers_around(row, prices, k if sign > 0 else row.size - k, buffer, pair)
    return pair[0] if sign > 0 else -pair[1]
