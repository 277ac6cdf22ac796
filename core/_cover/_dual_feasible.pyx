"""The cover of a maximal feasible dual solution, within a factor of the largest degree (Ferdous,
"Algorithms for degree-constrained subgraphs and applications", 2021, Algorithm 8)."""

import numpy as np

from libc.stdint cimport int64_t, uint8_t

from .._csr cimport BLOCK, Csr, csr_of, find_arc
from .._order cimport Item, new_items, select_first
from .._runtime._watch cimport Watch


def dual_feasible(graph, b):
    """Each vertex in turn raises its price until enough of its edges have no residual weight."""
    cdef Csr csr = csr_of(graph)
    cdef Watch watch = Watch()
    cdef Item[::1] items = new_items(graph.degrees.max(initial=0) + 1)
    cdef int64_t[::1] lacking = b.copy()
    cdef double[::1] prices = np.zeros(csr.n)
    cdef int64_t i, u, v, arc, count
    result = np.zeros(csr.indptr[csr.n], np.uint8)
    cdef uint8_t[::1] chosen = result
    with nogil:
        for u in range(csr.n):
            if u % BLOCK == 0 and watch.stopped():
                break
            if lacking[u] <= 0:
                continue
            count = 0
            for arc in range(csr.indptr[u], csr.indptr[u + 1]):
                # A short neighbour has no price yet, or it would have been satisfied in its turn.
                # The slot is always written and kept only for a free edge, which spares a branch.
                items[count] = Item(-max(csr.weights[arc] - prices[csr.indices[arc]], 0.0), arc)
                count += not chosen[arc]
            select_first(&items[0], count, lacking[u])
            prices[u] = -items[lacking[u] - 1].key
            for i in range(lacking[u]):
                v = csr.indices[items[i].id]
                chosen[items[i].id] = chosen[find_arc(&csr, v, u)] = 1
                lacking[v] -= 1
    watch.finish()
    return result
