"""The allowed edges of a bipartite graph: those that are in some perfect matching.

Given one perfect matching, direct every edge from its row to its person, and each matched edge back
as well. An edge is allowed exactly if its ends are in one strongly connected component, as in the
Dulmage-Mendelsohn decomposition.
"""

import numpy as np

cimport cython
from libc.stdint cimport INT32_MAX, int32_t, int64_t

from ...core._runtime._watch cimport Watch
from ._compatibility cimport CompatibilityGraph

cdef enum:
    UNSEEN = -1


@cython.final
cdef class StrongComponents:
    """Tarjan's algorithm, without recursion. Rows are the first nodes, and people follow.

    Components are numbered as they are closed, so no arc leads to a higher number.

    Parameters
    ----------
    graph : CompatibilityGraph
    matching : CSR matrix of shape (graph.n_people, graph.n_rows)
        With an entry for each matched edge.
    progress : callable or None
    """

    cdef CompatibilityGraph graph
    cdef object progress
    cdef const int64_t[::1] first_match
    cdef const int32_t[::1] matched_rows
    cdef int32_t[::1] label, closed  # each node's component; the nodes in the order of those
    # A closed node has the index INT32_MAX, so that an arc to it lowers no `lowlink`.
    cdef int32_t[::1] index, lowlink
    cdef int32_t[::1] cursor, path, open  # `open` is the stack of nodes without a component
    cdef int64_t n_visited, n_open, n_closed, depth
    cdef readonly int64_t count

    def __init__(self, CompatibilityGraph graph, matching, progress):
        self.graph, self.progress = graph, progress
        self.first_match = matching.indptr.astype(np.int64)
        self.matched_rows = matching.indices.astype(np.int32)
        cdef int64_t n_nodes = graph.n_rows + graph.n_people
        self.label, self.closed = np.zeros((2, n_nodes), np.int32)
        self.lowlink, self.cursor = np.zeros((2, n_nodes), np.int32)
        self.path, self.open = np.zeros((2, n_nodes), np.int32)
        self.index = np.full(n_nodes, UNSEEN, np.int32)
        self.close_all(Watch(progress, "finding components", n_nodes))
        self.index = self.lowlink = self.cursor = self.path = self.open = None

    cdef close_all(self, Watch watch):
        cdef int64_t root, n_nodes = self.label.shape[0]
        with nogil:
            self.graph.include_all()
            for root in range(n_nodes):
                if self.index[root] == UNSEEN:
                    self.enter(root)
                while self.depth and not (self.step() and self.n_visited & 63 == 0
                                          and watch.stopped(64)):
                    pass
                if self.depth:
                    break
        watch.finish()

    @property
    def labels(self):
        """The component of each node."""
        return np.asarray(self.label)

    cdef void enter(self, int64_t node) noexcept nogil:
        self.index[node] = self.lowlink[node] = <int32_t>self.n_visited
        self.path[self.depth] = self.open[self.n_open] = <int32_t>node
        self.n_visited += 1
        self.n_open += 1
        self.depth += 1

    cdef int64_t next_person(self, int64_t row) noexcept nogil:
        cdef const int32_t* found
        cdef const int32_t* index = &self.index[self.graph.n_rows]
        cdef int64_t i, count = self.graph.neighbours(row, self.cursor[row], &found)
        while count:
            for i in range(count):
                if index[found[i]] == UNSEEN:
                    self.cursor[row] = found[i] + 1
                    return self.graph.n_rows + found[i]
                self.lowlink[row] = min(self.lowlink[row], index[found[i]])
            count = self.graph.neighbours(row, found[count - 1] + 1, &found)
        return -1

    cdef int64_t next_row(self, int64_t node) noexcept nogil:
        cdef int64_t row, person = node - self.graph.n_rows
        cdef int64_t first = self.first_match[person]
        while first + self.cursor[node] < self.first_match[person + 1]:
            row = self.matched_rows[first + self.cursor[node]]
            self.cursor[node] += 1
            if self.index[row] == UNSEEN:
                return row
            self.lowlink[node] = min(self.lowlink[node], self.index[row])
        return -1

    cdef bint step(self) noexcept nogil:
        """Enter the next node and say so, or else leave the one at the end of the path."""
        cdef int64_t member = -1, parent, node = self.path[self.depth - 1]
        cdef int64_t child = (
            self.next_person(node) if node < self.graph.n_rows else self.next_row(node)
        )
        if child >= 0:
            self.enter(child)
            return True
        self.depth -= 1
        if self.lowlink[node] < self.index[node]:
            parent = self.path[self.depth - 1]
            self.lowlink[parent] = min(self.lowlink[parent], self.lowlink[node])
            return False
        while member != node:
            self.n_open -= 1
            member = self.open[self.n_open]
            self.label[member] = <int32_t>self.count
            self.closed[self.n_closed] = <int32_t>member
            self.n_closed += 1
            self.index[member] = INT32_MAX
            if member >= self.graph.n_rows:
                self.graph.exclude(member - self.graph.n_rows)
        self.count += 1
        return False

    def arcs(self):
        """The pairs of components that an arc joins, once each, by rising tails."""
        # A component's nodes were closed together, so its number marks the heads that it has had.
        cdef int32_t[::1] last_tail = np.full(self.count, UNSEEN, np.int32)
        cdef int32_t[:, ::1] arcs = np.empty((0, 2), np.int32)
        cdef int64_t at, n_arcs = 0
        self.graph.include_all()
        for at in range(self.closed.shape[0]):
            # No node has more arcs than there are components.
            if n_arcs + self.count > arcs.shape[0]:
                arcs = np.concatenate([arcs, np.empty((n_arcs + 2 * self.count, 2), np.int32)])
            n_arcs += self.list_arcs(self.closed[at], &last_tail[0], &arcs[n_arcs, 0])
        return np.array(arcs[:n_arcs])

    cdef int64_t list_arcs(self, int64_t node, int32_t* last_tail, int32_t* arcs) noexcept nogil:
        cdef const int32_t* found
        cdef int64_t i, count, n_arcs = 0, person = node - self.graph.n_rows
        cdef int64_t offset = self.graph.n_rows if person < 0 else 0
        cdef int32_t head, tail = self.label[node]
        if person < 0:
            count = self.graph.neighbours(node, 0, &found)
        else:
            found = &self.matched_rows[self.first_match[person]]
            count = self.first_match[person + 1] - self.first_match[person]
        while count:
            for i in range(count):
                head = self.label[offset + found[i]]
                if head != tail and last_tail[head] != tail:
                    last_tail[head] = tail
                    arcs[2 * n_arcs], arcs[2 * n_arcs + 1] = tail, head
                    n_arcs += 1
            count = self.graph.neighbours(node, found[count - 1] + 1, &found) if person < 0 else 0
        return n_arcs

    def allowed_edges(self, const int32_t[::1] label, const int32_t[:, ::1] values, bint listing):
        """Go through the edges whose ends have the same `label`.

        For each person node, this gives how many released rows they lead to, and whether those all
        have the same entry, not -1, in a column of `values`, of shape (n_rows, n_columns). With
        `listing` it also gives the edges, as their person nodes and their row nodes.
        """
        n, size = self.graph.n_people, np.sum(self.graph.row_degrees, dtype=np.int64) * listing
        cdef int64_t[::1] candidates = np.zeros(n, np.int64)
        cdef int32_t[:, ::1] ends = np.empty((2, size), np.int32)
        # The values that all of a person's rows so far share, or -1; and how many are not -1.
        cdef int32_t[:, ::1] shared = np.empty((n, values.shape[1]), np.int32)
        cdef int32_t[::1] n_shared = np.zeros(n, np.int32)
        cdef const int32_t* found
        cdef const int32_t* of_person = &label[self.graph.n_rows]
        cdef int64_t i, j, row, person, count, n_edges = 0
        cdef Watch watch = Watch(self.progress, "counting candidates", self.graph.n_rows)
        with nogil:
            self.graph.include_all()
            for row in range(self.graph.n_rows):
                count = self.graph.neighbours(row, 0, &found)
                while count:
                    for i in range(count):
                        person = found[i]
                        if of_person[person] != label[row]:
                            continue
                        if n_shared[person] or not candidates[person]:
                            n_shared[person] = 0
                            for j in range(values.shape[1]):
                                if not candidates[person]:
                                    shared[person, j] = values[row, j]
                                elif shared[person, j] != values[row, j]:
                                    shared[person, j] = -1
                                n_shared[person] += shared[person, j] >= 0
                        candidates[person] += self.graph.row_copies[row]
                        if listing:
                            ends[0, n_edges], ends[1, n_edges] = person, row
                            n_edges += 1
                    count = self.graph.neighbours(row, found[count - 1] + 1, &found)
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


def topological_places(const int64_t[::1] first_arc, const int32_t[::1] heads):
    """Kahn's algorithm: each node's place in an order in which every arc of a DAG leads on."""
    n_waiting = np.bincount(heads, minlength=first_arc.shape[0] - 1)
    places, ready = np.empty((2, len(n_waiting)), np.int64)
    cdef int64_t place, node, arc, n_ready = np.count_nonzero(n_waiting == 0)
    ready[:n_ready] = np.flatnonzero(n_waiting == 0)
    cdef int64_t[::1] waiting = n_waiting, place_of = places, queue = ready
    with nogil:
        for place in range(place_of.shape[0]):
            node = queue[place]
            place_of[node] = place
            for arc in range(first_arc[node], first_arc[node + 1]):
                waiting[heads[arc]] -= 1
                if waiting[heads[arc]] == 0:
                    queue[n_ready] = heads[arc]
                    n_ready += 1
    return places
