"""The globally dominant methods: Greedy, and Minoux's Lazy Greedy."""

from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from ..._csr cimport Csr, edge_head, edge_name, edge_tail, find_arc
from ..._order cimport Item, before, heap_pop, heapify, new_items, sift_down
from ._gains cimport Gains, edge_gain

cdef enum:
    POLL = 1024  # steps between two looks at the clock


def greedy(Gains gains):
    """Evaluate every available edge, take the best, and start again."""
    cdef Csr graph = gains.graph
    cdef int64_t u, v, arc, best_tail = 0
    cdef Item item, best
    with nogil:
        while not gains.watch.stopped():
            best = Item(-INFINITY, -1)
            for u in range(graph.n):
                if gains.room[u] == 0:
                    continue
                for arc in range(graph.indptr[u], graph.indptr[u + 1]):
                    v = graph.indices[arc]
                    if v > u and not gains.chosen[arc]:
                        item = Item(edge_gain(gains, u, v, graph.weights[arc]), arc)
                        if before(item, best):
                            best, best_tail = item, u
            if best.id < 0:
                break
            gains.add(best_tail, best.id, find_arc(&graph, graph.indices[best.id], best_tail))
    gains.finish()


def lazy_greedy(Gains gains):
    """Keep all edges in one heap by their last known gain, and evaluate only the top."""
    cdef Csr graph = gains.graph
    cdef Item[::1] heap = new_items(graph.indptr[graph.n] // 2 + 1)
    cdef int64_t u, v, arc, size = 0, steps = 0
    cdef Item top
    with nogil:
        for u in range(graph.n):
            for arc in range(graph.indptr[u], graph.indptr[u + 1]):
                v = graph.indices[arc]
                if v > u and gains.room[u] > 0 and gains.room[v] > 0:
                    heap[size] = Item(edge_gain(gains, u, v, graph.weights[arc]), edge_name(u, v))
                    size += 1
        heapify(&heap[0], size)
        while size > 0 and not gains.failed:
            steps += 1
            if steps % POLL == 0 and gains.watch.stopped():
                break
            top = heap[0]
            u, v = edge_tail(top.id), edge_head(top.id)
            if gains.room[u] > 0 and gains.room[v] > 0:
                arc = find_arc(&graph, u, v)
                top.key = edge_gain(gains, u, v, graph.weights[arc])
                # Gains only fall, so a fresh gain that beats both children's old ones beats all.
                if (size > 1 and before(heap[1], top)) or (size > 2 and before(heap[2], top)):
                    sift_down(&heap[0], size, 0, top)
                    continue
                gains.add(u, arc, find_arc(&graph, v, u))
            heap_pop(&heap[0], size)
            size -= 1
    gains.finish()
