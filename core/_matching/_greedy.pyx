"""The sorted greedy b-matching."""

import numpy as np

from libc.stdint cimport int64_t, uint8_t

from .._csr cimport Csr, csr_of, edge_head, edge_name, edge_tail, find_arc
from .._order cimport Item, new_items
from .._sorting cimport sort_watched
from .._runtime._watch cimport Watch

cdef enum:
    POLL = 4096  # edges between two looks at the clock


def greedy(graph, b, double least):
    """Go through the edges that weigh `least` or more, heaviest first, and take each that fits."""
    cdef Csr csr = csr_of(graph)
    cdef Watch watch = Watch()
    cdef Item[::1] edges = new_items(graph.n_edges + 1)
    cdef int64_t[::1] room = b.copy()
    cdef int64_t i, u, v, arc, count = 0
    result = np.zeros(csr.indptr[csr.n], np.uint8)
    cdef uint8_t[::1] chosen = result
    with nogil:
        for u in range(csr.n):
            for arc in range(csr.indptr[u], csr.indptr[u + 1]):
                if csr.indices[arc] > u and csr.weights[arc] >= least:
                    edges[count] = Item(csr.weights[arc], edge_name(u, csr.indices[arc]))
                    count += 1
        sort_watched(&edges[0], count, watch)
        for i in range(count):
            if i % POLL == 0 and watch.stopped():
                break
            u, v = edge_tail(edges[i].id), edge_head(edges[i].id)
            if room[u] > 0 and room[v] > 0:
                room[u] -= 1
                room[v] -= 1
                chosen[find_arc(&csr, u, v)] = chosen[find_arc(&csr, v, u)] = 1
    watch.finish()
    return result
