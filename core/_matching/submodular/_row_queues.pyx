"""Each vertex's queue of edges, which finds the best one by lazy evaluation.

Gains only fall, so what an edge was last known to add at its far end bounds what it adds now. The
queues remember only that share, and so stay current when the vertex's own load grows, which would
outdate every key of a heap. A row starts as a flat array: a pass bounds each gain, and evaluates
the edges whose bound could beat the best. A long row that is asked often moves to a tree over its
arcs in order of weight.
"""

import numpy as np

cimport cython
from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, ceil, log2, sqrt
from libc.stdint cimport INT64_MAX
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcpy

from ..._csr cimport degree
from ..._order cimport before, sort_items
from ..._platform cimport prefetch, thread_id
from ._gains cimport SQUARE_ROOT, Load, Terms, end_gain, far_gain

cdef enum:
    # A tree costs a sort and saves passes, so only a long row that is asked often gets one.
    LONG_ROW = 64
    PASSES_BEFORE_TREE = 24
    PADDING = 16  # entries that keep two threads' scratch rows off one line of the cache


cdef inline double coarsen(double gain, uint64_t key_bits) noexcept nogil:
    cdef uint64_t bits
    memcpy(&bits, &gain, 8)
    bits &= key_bits
    memcpy(&gain, &bits, 8)
    return gain


cdef inline double far_share(Gains gains, int64_t u, int64_t arc) noexcept nogil:
    if gains.chosen[arc]:
        return -INFINITY
    return far_gain(gains, u, gains.graph.indices[arc], gains.graph.weights[arc])


cdef inline Item combine(Item left, Item right) noexcept nogil:
    return Item(max(left.key, right.key), min(left.id, right.id))


@cython.final
cdef class RowQueues:
    def __init__(self, Gains gains, double epsilon, int n_threads):
        self.gains = gains
        # Gains that agree in their leading bits count as equal. With enough bits kept they are
        # within a factor epsilon, and all vertices still agree on one order of the edges.
        cdef int kept = 52
        if epsilon < 1:
            kept = <int>min(52.0, max(0.0, ceil(log2(epsilon / (1 - epsilon)))))
        self.key_bits = ~((<uint64_t>1 << (52 - kept)) - 1)
        self.known = np.empty(gains.graph.indptr[gains.graph.n] + 1)
        longest = gains.longest_row
        self.bounds = np.empty((n_threads, longest + PADDING))
        self.rivals = np.empty((n_threads, longest + PADDING), np.int32)
        self.passes = np.zeros(gains.graph.n, np.int32)
        self.trees = <ArcTree**>calloc(gains.graph.n + 1, sizeof(ArcTree*))
        if self.trees == NULL:
            raise MemoryError()

    def __dealloc__(self):
        cdef int64_t u
        if self.trees != NULL:
            for u in range(self.passes.shape[0]):
                free(self.trees[u])
            free(self.trees)

    cdef Item best(self, int64_t u) noexcept nogil:
        """The (gain, place in the row) of u's best available edge; the place is -1 if none."""
        cdef Item best = Item(-INFINITY, -1)
        cdef ArcTree* tree
        if self.passes[u] >= PASSES_BEFORE_TREE and degree(&self.gains.graph, u) > LONG_ROW:
            if self.trees[u] == NULL:
                self.plant_tree(u)
            tree = self.trees[u]
            # Without the memory for a tree, passes give the same answer.
            if tree != NULL:
                self.search(u, tree, 0, 0, tree.size, &best)
                return best
        return self.best_by_pass(u)

    cdef void forget(self, int64_t u) noexcept nogil:
        """Have the next call of `best` evaluate the whole row."""
        self.passes[u] = 0
        free(self.trees[u])
        self.trees[u] = NULL

    cdef Item best_by_pass(self, int64_t u) noexcept nogil:
        cdef int64_t start = self.gains.graph.indptr[u], size = degree(&self.gains.graph, u)
        cdef const double* weights = self.gains.graph.weights + start
        cdef const int32_t* heads = self.gains.graph.indices + start
        cdef double* known = &self.known[start]
        cdef double* bounds = &self.bounds[thread_id(), 0]
        cdef int32_t* rivals = &self.rivals[thread_id(), 0]
        cdef Terms terms = self.gains.terms
        cdef uint64_t key_bits = self.key_bits
        cdef Load own = terms.loads[u]
        cdef int64_t i, at, top = -1, n_rivals = 0
        cdef double highest = -INFINITY
        cdef Item best, item
        if self.passes[u] == 0:
            for at in range(size):
                prefetch(&terms.loads[heads[at]])
            for at in range(size):
                known[at] = far_share(self.gains, u, start + at)
        self.passes[u] = min(self.passes[u] + 1, PASSES_BEFORE_TREE)

        # The usual objective gets a loop of its own, which the compiler vectorises.
        if terms.kind == SQUARE_ROOT:
            for at in range(size):
                bounds[at] = sqrt(own.weight + weights[at]) - own.value + known[at]
        else:
            for at in range(size):
                bounds[at] = known[at]
                if known[at] > -INFINITY:
                    bounds[at] += end_gain(&terms, u, weights[at])
        for at in range(size):
            bounds[at] = coarsen(bounds[at], key_bits)
            top = at if bounds[at] > highest else top
            highest = max(highest, bounds[at])
        if top < 0:
            return Item(-INFINITY, -1)
        best = self.refresh(u, top)
        if best.key >= highest:
            return best

        bounds[top] = -INFINITY
        highest = max(best.key, -DBL_MAX)
        for at in range(size):
            rivals[n_rivals] = <int32_t>at
            n_rivals += bounds[at] >= highest
        for i in range(n_rivals):
            prefetch(&terms.loads[heads[rivals[i]]])
        for i in range(n_rivals):
            if before(Item(bounds[rivals[i]], rivals[i]), best):
                item = self.refresh(u, rivals[i])
                if before(item, best):
                    best = item
        return best if best.key > -INFINITY else Item(-INFINITY, -1)

    cdef Item refresh(self, int64_t u, int64_t place) noexcept nogil:
        cdef int64_t arc = self.gains.graph.indptr[u] + place
        cdef double own = end_gain(&self.gains.terms, u, self.gains.graph.weights[arc])
        self.known[arc] = far_share(self.gains, u, arc)
        return Item(coarsen(own + self.known[arc], self.key_bits), place)

    cdef void plant_tree(self, int64_t u) noexcept nogil:
        cdef int64_t at, start = self.gains.graph.indptr[u], size = degree(&self.gains.graph, u)
        cdef ArcTree* tree = <ArcTree*>malloc(sizeof(ArcTree) + 3 * size * sizeof(Item))
        if tree == NULL:
            return
        tree[0] = ArcTree(size=0, arcs=<Item*>(tree + 1), nodes=<Item*>(tree + 1) + size)
        for at in range(size):
            if self.known[start + at] > -INFINITY:
                tree.arcs[tree.size] = Item(self.gains.graph.weights[start + at], at)
                tree.size += 1
        sort_items(tree.arcs, tree.size)
        for at in range(2 * tree.size - 1):
            tree.nodes[at] = Item(INFINITY, 0)
        self.trees[u] = tree

    cdef Item ceiling(self, int64_t u, ArcTree* tree, int64_t node, int64_t first) noexcept nogil:
        """No arc below `node`, of which the heaviest is `first`, comes before this."""
        cdef double own = end_gain(&self.gains.terms, u, tree.arcs[first].key)
        return Item(coarsen(own + tree.nodes[node].key, self.key_bits), tree.nodes[node].id)

    cdef void search(
        self, int64_t u, ArcTree* tree, int64_t node, int64_t first, int64_t size, Item* best
    ) noexcept nogil:
        """Improve `best` from the `size` arcs below `node`, skipping what cannot beat it."""
        # Nodes lie in preorder, and a subtree over h arcs has 2 h - 1 of them.
        cdef int64_t half = size // 2, left = node + 1, right = node + 2 * half
        cdef Item item, other
        if size == 1:
            item = tree.arcs[first]
            item.key = far_share(self.gains, u, self.gains.graph.indptr[u] + item.id)
            tree.nodes[node] = item if item.key > -INFINITY else Item(-INFINITY, INT64_MAX)
            item = self.ceiling(u, tree, node, first)
            if before(item, best[0]):
                best[0] = item
        elif size > 1:
            item = self.ceiling(u, tree, left, first)
            other = self.ceiling(u, tree, right, first + half)
            if before(other, item) and before(other, best[0]):
                self.search(u, tree, right, first + half, size - half, best)
                other.key = -INFINITY
            if before(item, best[0]):
                self.search(u, tree, left, first, half, best)
            if before(other, best[0]):
                self.search(u, tree, right, first + half, size - half, best)
            tree.nodes[node] = combine(tree.nodes[left], tree.nodes[right])
