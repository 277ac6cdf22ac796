"""The allowed edges of a bipartite graph: those that are in some perfect matching.

Given one perfect matching, direct every edge from its row to its person, and each matched edge back
as well. An edge is allowed exactly if its ends are in one strongly connected component, as in the
Dulmage-Mendelsohn decomposition.
"""

import numpy as np

cimport cython
from libc.stdint cimport INT32_MAX, int32_t, int64_t

from ...core._runtime._watch cimport Watch
from ._compatibility cimport CompatibilityGraph, lower_bound

cdef enum:
    UNSEEN = -1


@cython.final
cdef class StrongComponents:
    """Tarjan's algorithm, without recursion.

    Parameters
    ----------
    stored : CSR matrix of shape (n_stored, n_nodes), with sorted indices
        The arcs from the first nodes.
    graph : CompatibilityGraph or None
        The arcs from the other nodes, which are its rows, to the first, which are its people.
    progress : callable or None

    Attributes
    ----------
    count : int
    labels : int32 array of shape (n_nodes,)
        Components are numbered as they are closed, so no arc leads to a higher number.
    """

    cdef CompatibilityGraph graph
    cdef const int64_t[::1] first_arc
    cdef const int32_t[::1] heads
    cdef int32_t[::1] label, closed  # `closed` has the nodes in the order of their labels
    # A closed node has the index INT32_MAX, so that an arc to it lowers no `lowlink`.
    cdef int32_t[::1] index, lowlink
    cdef int32_t[::1] cursor, path, open  # `open` is the stack of nodes without a component
    cdef int64_t n_stored, n_visited, n_open, n_closed, depth
    cdef readonly int64_t count
    cdef readonly object labels

    def __init__(self, stored, CompatibilityGraph graph=None, progress=None):
        cdef int64_t root, n_nodes = stored.shape[1]
        cdef Watch watch = Watch(progress, "finding components", n_nodes)
        self.graph, self.n_stored = graph, stored.shape[0]
        self.first_arc = stored.indptr.astype(np.int64)
        # A spare last item, which is never read, gives the end of every node's arcs an address.
        self.heads = np.concatenate([stored.indices, [0]], dtype=np.int32)
        self.label = self.labels = np.zeros(n_nodes, np.int32)
        self.closed, self.index = np.zeros(n_nodes, np.int32), np.full(n_nodes, UNSEEN, np.int32)
        self.lowlink, self.cursor, self.path, self.open = np.zeros((4, n_nodes), np.int32)
        if graph is not None:
            graph.include_all()
        with nogil:
            for root in range(n_nodes):
                if self.index[root] == UNSEEN:
                    self.enter(root)
                while self.depth and not (self.step() and self.n_visited & 63 == 0
                                          and watch.stopped(64)):
                    pass
                if self.depth:
                    break
        watch.finish()
        self.index = self.lowlink = self.cursor = self.path = self.open = None

    cdef inline int64_t successors(self, int64_t node, int64_t start,
                                   const int32_t** found) noexcept nogil:
        """As `CompatibilityGraph.neighbours`, for any node."""
        if node >= self.n_stored:
            return self.graph.neighbours(node - self.n_stored, start, found)
        cdef int64_t end = self.first_arc[node + 1]
        cdef int64_t at = lower_bound(&self.heads[0], self.first_arc[node], end, start)
        found[0] = &self.heads[at]
        return end - at

    cdef void enter(self, int64_t node) noexcept nogil:
        self.index[node] = self.lowlink[node] = <int32_t>self.n_visited
        self.path[self.depth] = self.open[self.n_open] = <int32_t>node
        self.n_visited += 1
        self.n_open += 1
        self.depth += 1

    cdef bint step(self) noexcept nogil:
        """Enter the next node and say so, or else leave the one at the end of the path."""
        cdef const int32_t* found
        cdef int64_t i, parent, member = -1, node = self.path[self.depth - 1]
        cdef int64_t count = self.successors(node, self.cursor[node], &found)
        while count:
            for i in range(count):
                if self.index[found[i]] == UNSEEN:
                    self.cursor[node] = found[i] + 1
                    self.enter(found[i])
                    return True
                self.lowlink[node] = min(self.lowlink[node], self.index[found[i]])
            count = self.successors(node, found[count - 1] + 1, &found)
        self.depth -= 1
        if self.lowlink[node] < self.index[node]:
            parent = self.path[self.depth - 1]
            self.lowlink[parent] = min(self.lowlink[parent], self.lowlink[node])
            return False
        while member != node:
            self.n_open -= 1
            member = self.open[self.n_open]
            self.label[member], self.index[member] = <int32_t>self.count, INT32_MAX
            self.closed[self.n_closed] = <int32_t>member
            self.n_closed += 1
            if self.graph is not None and member < self.n_stored:
                self.graph.exclude(member)
        self.count += 1
        return False

    def condensation(self):
        """The pairs of components that an arc joins, once each, by rising tails."""
        # A component's nodes were closed together, so its number marks the heads that it has had.
        cdef int32_t[::1] last_tail = np.full(self.count, UNSEEN, np.int32)
        cdef int32_t[:, ::1] arcs = np.empty((1, 2), np.int32)
        cdef const int32_t* found
        cdef int64_t at, i, count, n_arcs = 0
        cdef int32_t head, tail
        if self.graph is not None:
            self.graph.include_all()
        for at in range(self.closed.shape[0]):
            tail, count = self.label[self.closed[at]], self.successors(self.closed[at], 0, &found)
            while count:
                for i in range(count):
                    head = self.label[found[i]]
                    if head != tail and last_tail[head] != tail:
                        if n_arcs == arcs.shape[0]:
                            arcs = np.concatenate([arcs, arcs])
                        last_tail[head], arcs[n_arcs, 0], arcs[n_arcs, 1] = tail, tail, head
                        n_arcs += 1
                count = self.successors(self.closed[at], found[count - 1] + 1, &found)
        return np.array(arcs[:n_arcs])


def allowed_edges(CompatibilityGraph graph, const int32_t[::1] labels,
                  const int32_t[:, ::1] values, bint listing, progress):
    """Go through the edges whose ends have equal `labels`, those of the people coming first.

    For each person node, this gives how many released rows they lead to, and whether those all have
    the same entry, not -1, in a column of `values`, of shape (n_rows, n_columns). With `listing` it
    also gives the edges, as their person nodes and their row nodes.
    """
    n, size = graph.n_people, np.sum(graph.row_degrees, dtype=np.int64) * listing
    cdef int64_t[::1] candidates = np.zeros(n, np.int64)
    cdef int32_t[:, ::1] ends = np.empty((2, size), np.int32)
    # The values that all of a person's rows so far share, or -1; and how many are not -1.
    cdef int32_t[:, ::1] shared = np.empty((n, values.shape[1]), np.int32)
    cdef int32_t[::1] n_shared = np.zeros(n, np.int32)
    cdef const int32_t* found
    cdef int64_t i, j, row, person, count, n_edges = 0
    cdef int32_t label
    cdef Watch watch = Watch(progress, "counting candidates", graph.n_rows)
    with nogil:
        graph.include_all()
        for row in range(graph.n_rows):
            label, count = labels[graph.n_people + row], graph.neighbours(row, 0, &found)
            while count:
                for i in range(count):
                    person = found[i]
                    if labels[person] != label:
                        continue
                    if n_shared[person] or not candidates[person]:
                        n_shared[person] = 0
                        for j in range(values.shape[1]):
                            if not candidates[person]:
                                shared[person, j] = values[row, j]
                            elif shared[person, j] != values[row, j]:
                                shared[person, j] = -1
                            n_shared[person] += shared[person, j] >= 0
                    candidates[person] += graph.row_copies[row]
                    if listing:
                        ends[0, n_edges], ends[1, n_edges] = person, row
                        n_edges += 1
                count = graph.neighbours(row, found[count - 1] + 1, &found)
            if watch.stopped(1):
                break
    watch.finish()
    return np.asarray(candidates), np.asarray(n_shared) > 0, np.asarray(ends)[:, :n_edges]


def propagate_minimum(const int32_t[:, :] arcs, int64_t[::1] values):
    """For each arc in turn, lower the value of its first end to that of its second."""
    cdef int64_t at
    with nogil:
        for at in range(arcs.shape[0]):
            values[arcs[at, 0]] = min(values[arcs[at, 0]], values[arcs[at, 1]])
