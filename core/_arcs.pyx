"""Passes over the arcs of a graph. A mask has one byte an arc, equal in both directions."""

import numpy as np

from cython.parallel cimport prange
from libc.stdint cimport int32_t, int64_t, uint8_t

from ._csr cimport BLOCK, Csr, csr_of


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
    indices_array = np.empty(2 * out_indices.shape[0], np.int32)
    weights_array = np.empty(2 * out_indices.shape[0])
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


cdef inline int64_t count_marked(
    const Csr* graph, const uint8_t[::1] mask, int64_t u, int64_t above
) noexcept nogil:
    cdef int64_t arc, count = 0
    for arc in range(graph.indptr[u], graph.indptr[u + 1]):
        count += mask[arc] & (graph.indices[arc] > above)
    return count


def marked_degrees(graph, const uint8_t[::1] mask, int n_threads):
    """How many marked edges each vertex has."""
    cdef Csr csr = csr_of(graph)
    cdef int64_t u, arc, count
    result = np.empty(csr.n, np.int64)
    cdef int64_t[::1] degrees = result
    for u in prange(csr.n, nogil=True, num_threads=n_threads, schedule="dynamic", chunksize=BLOCK):
        count = 0
        for arc in range(csr.indptr[u], csr.indptr[u + 1]):
            count = count + mask[arc]
        degrees[u] = count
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


def marked_rows(graph, const uint8_t[::1] mask, bint upper, int n_threads):
    """The CSR arrays of the marked arcs; with `upper`, only of those from u to a larger v."""
    cdef Csr csr = csr_of(graph)
    cdef int64_t u, arc, at
    indptr_array = np.zeros(csr.n + 1, np.int64)
    cdef int64_t[::1] indptr = indptr_array
    for u in prange(csr.n, nogil=True, num_threads=n_threads, schedule="dynamic", chunksize=BLOCK):
        indptr[u + 1] = count_marked(&csr, mask, u, u if upper else -1)
    np.cumsum(indptr_array, out=indptr_array)
    indices_array = np.empty(indptr[csr.n], np.int32)
    weights_array = np.empty(indptr[csr.n])
    cdef int32_t[::1] indices = indices_array
    cdef double[::1] weights = weights_array
    for u in prange(csr.n, nogil=True, num_threads=n_threads, schedule="dynamic", chunksize=BLOCK):
        # From the back, since the upper arcs are the last of a sorted row. Every arc is copied
        # and only the marked ones are kept, which needs no branch.
        at = indptr[u + 1]
        arc = csr.indptr[u + 1]
        while at > indptr[u]:
            arc = arc - 1
            indices[at - 1] = csr.indices[arc]
            weights[at - 1] = csr.weights[arc]
            at = at - mask[arc]
    return indptr_array, indices_array, weights_array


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
