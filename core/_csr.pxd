# A kernel's view of a Graph. An arc is one direction of an edge: an index into `indices`.

from libc.stdint cimport INT32_MAX, int32_t, int64_t


cdef enum:
    BLOCK = 256  # vertices that a thread takes at a time


cdef struct Csr:
    int64_t n
    const int64_t* indptr
    const int32_t* indices
    const double* weights


cdef inline Csr csr_of(graph) except *:
    """The arrays of `graph`, valid for as long as the caller holds it."""
    cdef const int64_t[::1] indptr = graph.indptr
    cdef const int32_t[::1] indices = graph.indices
    cdef const double[::1] weights = graph.weights
    if indices.shape[0] == 0:
        return Csr(indptr.shape[0] - 1, &indptr[0], NULL, NULL)
    return Csr(indptr.shape[0] - 1, &indptr[0], &indices[0], &weights[0])


cdef inline int64_t degree(const Csr* graph, int64_t v) noexcept nogil:
    return graph.indptr[v + 1] - graph.indptr[v]


cdef inline int64_t n_blocks(int64_t count) noexcept nogil:
    return (count + BLOCK - 1) // BLOCK


cdef inline int64_t block_end(int64_t block, int64_t count) noexcept nogil:
    return min((block + 1) * BLOCK, count)


cdef inline int64_t find_in_row(const int32_t* heads, int64_t size, int64_t v) noexcept nogil:
    """The last place in a sorted row that holds v or less; 0 if there is none."""
    cdef int64_t half, at = 0
    while size > 1:
        half = size >> 1
        at += half * (heads[at + half] <= v)
        size -= half
    return at


cdef inline int64_t find_arc(const Csr* graph, int64_t u, int64_t v) noexcept nogil:
    """The arc from u to its neighbour v."""
    return graph.indptr[u] + find_in_row(graph.indices + graph.indptr[u], degree(graph, u), v)


cdef inline int64_t edge_name(int64_t u, int64_t v) noexcept nogil:
    """One integer for an edge, which sorts as the pair (smaller end, larger end) does."""
    return min(u, v) << 32 | max(u, v)


cdef inline int64_t edge_tail(int64_t name) noexcept nogil:
    return name >> 32


cdef inline int64_t edge_head(int64_t name) noexcept nogil:
    return name & INT32_MAX
