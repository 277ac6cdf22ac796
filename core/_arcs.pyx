"""Passes over the arcs of a graph. A mask has one byte an arc, equal in both directions."""

import numpy as np

from cython.parallel cimport prange
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

from ._csr cimport BLOCK, Csr, csr_of, degree, find_arc
from ._platform cimport trailing_zeros


cdef extern from * nogil:
    const bint LITTLE_ENDIAN "(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__)"


ctypedef fused Head:
    int32_t
    int64_t


def merge_directions(
    const int64_t[::1] out_ptr, const int32_t[::1] out_indices, const double[::1] out_weights,
    const int64_t[::1] in_ptr, const int32_t[::1] in_indices, const double[::1] in_weights,
    str rule,
):
    """The union of a sorted CSR matrix and its transpose, without the diagonal.

    Returns the three CSR arrays and, if `rule` is None and the two directions of some edge
    differ, the first such (u, v, w(u, v), w(v, u)).
    """
    cdef int64_t n = out_ptr.shape[0] - 1, u, i, j, size = 0
    cdef int32_t a, b, end = <int32_t>n
    cdef int how = [None, "max", "min", "mean", "sum"].index(rule)
    cdef double x, y
    indptr_array = np.zeros(n + 1, np.int64)
    indices_array = np.empty(out_indices.shape[0] + in_indices.shape[0], np.int32)
    weights_array = np.empty(len(indices_array))
    cdef int64_t[::1] indptr = indptr_array
    cdef int32_t[::1] indices = indices_array
    cdef double[::1] weights = weights_array
    with nogil:
        for u in range(n):
            i, j = out_ptr[u], in_ptr[u]
            while i < out_ptr[u + 1] or j < in_ptr[u + 1]:
                a = out_indices[i] if i < out_ptr[u + 1] else end
                b = in_indices[j] if j < in_ptr[u + 1] else end
                x = out_weights[i] if a <= b else in_weights[j]
                if a == b and a != u:
                    y = in_weights[j]
                    if how == 0 and x != y:
                        with gil:
                            return None, None, None, (u, a, x, y)
                    x = (max(x, y) if how == 1 else min(x, y) if how == 2
                         else x / 2 + y / 2 if how == 3 else x + y if how == 4 else x)
                indices[size] = min(a, b)
                weights[size] = x
                size += min(a, b) != u
                i += a <= b
                j += b <= a
            indptr[u + 1] = size
    indices = weights = None
    indices_array.resize(size, refcheck=False)
    weights_array.resize(size, refcheck=False)
    return indptr_array, indices_array, weights_array, None


cdef inline uint64_t eight_marks(const uint8_t[::1] mask, int64_t arc, int64_t end) noexcept nogil:
    """The marks of up to eight arcs before `end`, one a byte, the first in the lowest."""
    cdef uint64_t word = 0
    cdef int64_t i, count = min(end - arc, 8)
    if LITTLE_ENDIAN and arc + 8 <= mask.shape[0]:
        memcpy(&word, &mask[arc], 8)
        return word & (~<uint64_t>0 >> (64 - 8 * count))
    for i in range(count):
        word |= <uint64_t>mask[arc + i] << (8 * i)
    return word


cdef inline int64_t count_marked(const uint8_t[::1] mask, int64_t arc, int64_t end) noexcept nogil:
    cdef int64_t count = 0
    while arc < end:
        # The product adds the eight bytes up in the highest.
        count += eight_marks(mask, arc, end) * 0x0101010101010101ULL >> 56
        arc += 8
    return count


cdef inline void copy_marked(
    const Csr* graph, const uint8_t[::1] mask, int64_t arc, int64_t end, Head* heads, int step,
    double* weights,
) noexcept nogil:
    cdef uint64_t word
    cdef int64_t marked, count = 0
    while arc < end:
        word = eight_marks(mask, arc, end)
        while word:
            marked = arc + (trailing_zeros(word) >> 3)
            heads[count * step] = graph.indices[marked]
            weights[count] = graph.weights[marked]
            count += 1
            word &= word - 1
        arc += 8


cdef inline int64_t first_upper(const Csr* graph, int64_t u) noexcept nogil:
    """The first arc from u to a larger vertex, or the end of the row."""
    if degree(graph, u) == 0:
        return graph.indptr[u]
    cdef int64_t arc = find_arc(graph, u, u)
    return arc + (graph.indices[arc] < u)


def marked_degrees(graph, const uint8_t[::1] mask, int n_threads):
    """How many marked edges each vertex has."""
    cdef Csr csr = csr_of(graph)
    cdef int64_t u
    result = np.empty(csr.n, np.int64)
    cdef int64_t[::1] degrees = result
    for u in prange(csr.n, nogil=True, num_threads=n_threads, schedule="dynamic", chunksize=BLOCK):
        degrees[u] = count_marked(mask, csr.indptr[u], csr.indptr[u + 1])
    return result


def marked_weights(graph, const uint8_t[::1] mask, int n_threads):
    """At each vertex, the weight of its marked edges."""
    cdef Csr csr = csr_of(graph)
    cdef int64_t u, arc
    cdef double total
    result = np.empty(csr.n)
    cdef double[::1] sums = result
    for u in prange(csr.n, nogil=True, num_threads=n_threads, schedule="dynamic", chunksize=BLOCK):
        total = 0
        for arc in range(csr.indptr[u], csr.indptr[u + 1]):
            total = total + mask[arc] * csr.weights[arc]
        sums[u] = total
    return result


def negated_weights(graph, int n_threads):
    cdef const double[::1] weights = graph.weights
    cdef double[::1] negated = np.empty(weights.shape[0])
    cdef int64_t arc
    for arc in prange(weights.shape[0], nogil=True, num_threads=n_threads):
        negated[arc] = -weights[arc]
    return negated.base


def open_edges(graph, const uint8_t[::1] mask, const int64_t[::1] room, int n_threads):
    """The mask of the unmarked edges with room at both ends."""
    cdef Csr csr = csr_of(graph)
    cdef int64_t u, arc
    result = np.zeros(csr.indptr[csr.n], np.uint8)
    cdef uint8_t[::1] available = result
    for u in prange(csr.n, nogil=True, num_threads=n_threads, schedule="dynamic", chunksize=BLOCK):
        if room[u] > 0:
            for arc in range(csr.indptr[u], csr.indptr[u + 1]):
                available[arc] = (room[csr.indices[arc]] > 0) & (mask[arc] ^ 1)
    return result


def marked_rows(graph, const uint8_t[::1] mask, int n_threads):
    """The CSR arrays of the marked arcs."""
    cdef Csr csr = csr_of(graph)
    cdef int64_t u
    cdef int64_t[::1] indptr = np.zeros(csr.n + 1, np.int64)
    np.cumsum(marked_degrees(graph, mask, n_threads), out=indptr.base[1:])
    cdef int32_t[::1] indices = np.empty(indptr[csr.n], np.int32)
    cdef double[::1] weights = np.empty(indptr[csr.n])
    for u in prange(csr.n, nogil=True, num_threads=n_threads, schedule="dynamic", chunksize=BLOCK):
        if indptr[u + 1] > indptr[u]:
            copy_marked(
                &csr, mask, csr.indptr[u], csr.indptr[u + 1], &indices[indptr[u]], 1,
                &weights[indptr[u]],
            )
    return indptr.base, indices.base, weights.base


def marked_edges(graph, const uint8_t[::1] mask, int n_threads):
    """The marked pairs u < v in order, their weights, and the sum of those at each u."""
    cdef Csr csr = csr_of(graph)
    cdef int64_t u, i, at
    cdef int64_t[::1] starts = np.zeros(csr.n + 1, np.int64)
    cdef int32_t[::1] skipped = np.empty(csr.n, np.int32)
    for u in prange(csr.n, nogil=True, num_threads=n_threads, schedule="dynamic", chunksize=BLOCK):
        at = first_upper(&csr, u)
        skipped[u] = <int32_t>(at - csr.indptr[u])
        starts[u + 1] = count_marked(mask, at, csr.indptr[u + 1])
    np.cumsum(starts.base, out=starts.base)
    cdef int64_t[:, ::1] edges = np.empty((starts[csr.n], 2), np.int64)
    cdef double[::1] weights = np.empty(starts[csr.n]), sums = np.zeros(csr.n)
    for u in prange(csr.n, nogil=True, num_threads=n_threads, schedule="dynamic", chunksize=BLOCK):
        at = starts[u]
        if starts[u + 1] > at:
            copy_marked(
                &csr, mask, csr.indptr[u] + skipped[u], csr.indptr[u + 1], &edges[at, 1], 2,
                &weights[at],
            )
            for i in range(at, starts[u + 1]):
                edges[i, 0] = u
                sums[u] += weights[i]
    return edges.base, weights.base, sums.base


def transfer_mask(source, const uint8_t[::1] mask, target, int n_threads):
    """The mask on `target` of the edges that are marked in `source`."""
    cdef Csr a = csr_of(source), b = csr_of(target)
    cdef int64_t u, i, j
    result = np.zeros(b.indptr[b.n], np.uint8)
    cdef uint8_t[::1] moved = result
    for u in prange(a.n, nogil=True, num_threads=n_threads, schedule="dynamic", chunksize=BLOCK):
        j = b.indptr[u]
        for i in range(a.indptr[u], a.indptr[u + 1]):
            if mask[i]:
                while j < b.indptr[u + 1] and b.indices[j] < a.indices[i]:
                    j = j + 1
                if j < b.indptr[u + 1] and b.indices[j] == a.indices[i]:
                    moved[j] = 1
    return result
