"""Which pairs of a row and a person occur in some complete assignment, given one of those.

A pair does exactly if the two are in one strongly connected component of the graph with an arc from
each row to the people it admits, and from each person to the rows of their seats.
"""

import numpy as np

cimport cython
from libc.stdint cimport INT32_MAX, int32_t, int64_t

from ...core._runtime._watch cimport Watch
from ._matches cimport Matches

cdef enum:
    UNSEEN = -1


@cython.final
cdef class Components:
    """Tarjan's algorithm, without recursion. Rows are the first nodes, and people follow.

    Components are numbered as they are closed, so no arc leads to a higher number.
    """

    cdef Matches matches
    cdef const int64_t[::1] copies, first_seat
    cdef const int32_t[::1] row_of_seat
    cdef int32_t[::1] label, closed  # each node's component; the nodes in the order of those
    # A closed node has the number INT32_MAX, so that an arc to it lowers nobody's `low`.
    cdef int32_t[::1] number, low
    cdef int32_t[::1] cursor, path, open  # `open` is the stack of nodes without a component
    cdef int64_t n_numbered, n_open, n_closed, depth
    cdef readonly int64_t count

    def __init__(self, Matches matches, row_copies, person_copies, seats, progress):
        self.matches, self.copies, self.row_of_seat = matches, row_copies, seats
        self.first_seat = np.concatenate([[0], np.cumsum(person_copies)])
        cdef int64_t n_nodes = matches.n_rows + matches.n_people
        self.label, self.closed = np.zeros((2, n_nodes), np.int32)
        self.low, self.cursor = np.zeros((2, n_nodes), np.int32)
        self.path, self.open = np.zeros((2, n_nodes), np.int32)
        self.number = np.full(n_nodes, UNSEEN, np.int32)
        self.close_all(Watch(progress, "finding components", n_nodes))
        self.number = self.low = self.cursor = self.path = self.open = None

    cdef close_all(self, Watch watch):
        cdef int64_t root, n_nodes = self.label.shape[0]
        with nogil:
            self.matches.want_all()
            for root in range(n_nodes):
                if self.number[root] == UNSEEN:
                    self.enter(root)
                while self.depth and not (self.step() and self.n_numbered & 63 == 0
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
        self.number[node] = self.low[node] = <int32_t>self.n_numbered
        self.path[self.depth] = self.open[self.n_open] = <int32_t>node
        self.n_numbered += 1
        self.n_open += 1
        self.depth += 1

    cdef int64_t next_person(self, int64_t row) noexcept nogil:
        cdef const int32_t* found
        cdef const int32_t* number = &self.number[self.matches.n_rows]
        cdef int64_t i, count = self.matches.fetch(row, self.cursor[row], &found)
        while count:
            for i in range(count):
                if number[found[i]] == UNSEEN:
                    self.cursor[row] = found[i] + 1
                    return self.matches.n_rows + found[i]
                self.low[row] = min(self.low[row], number[found[i]])
            count = self.matches.fetch(row, found[count - 1] + 1, &found)
        return -1

    cdef int64_t next_row(self, int64_t node) noexcept nogil:
        cdef int64_t row, person = node - self.matches.n_rows
        cdef int64_t first = self.first_seat[person]
        while first + self.cursor[node] < self.first_seat[person + 1]:
            row = self.row_of_seat[first + self.cursor[node]]
            self.cursor[node] += 1
            if self.number[row] == UNSEEN:
                return row
            self.low[node] = min(self.low[node], self.number[row])
        return -1

    cdef bint step(self) noexcept nogil:
        """Enter the next node and say so, or else leave the one at the end of the path."""
        cdef int64_t member = -1, parent, node = self.path[self.depth - 1]
        cdef int64_t child = (
            self.next_person(node) if node < self.matches.n_rows else self.next_row(node)
        )
        if child >= 0:
            self.enter(child)
            return True
        self.depth -= 1
        if self.low[node] < self.number[node]:
            parent = self.path[self.depth - 1]
            self.low[parent] = min(self.low[parent], self.low[node])
            return False
        while member != node:
            self.n_open -= 1
            member = self.open[self.n_open]
            self.label[member] = <int32_t>self.count
            self.closed[self.n_closed] = <int32_t>member
            self.n_closed += 1
            self.number[member] = INT32_MAX
            if member >= self.matches.n_rows:
                self.matches.ignore(member - self.matches.n_rows)
        self.count += 1
        return False

    def arcs(self):
        """The pairs of components that an arc joins, once each, by rising tails."""
        # A component's nodes were closed together, so its number marks the heads that it has had.
        cdef int32_t[::1] last_tail = np.full(self.count, UNSEEN, np.int32)
        cdef int32_t[:, ::1] arcs = np.empty((0, 2), np.int32)
        cdef int64_t at, n_arcs = 0
        self.matches.want_all()
        for at in range(self.closed.shape[0]):
            # No node has more arcs than there are components.
            if n_arcs + self.count > arcs.shape[0]:
                arcs = np.concatenate([arcs, np.empty((n_arcs + 2 * self.count, 2), np.int32)])
            n_arcs += self.list_arcs(self.closed[at], &last_tail[0], &arcs[n_arcs, 0])
        return np.array(arcs[:n_arcs])

    cdef int64_t list_arcs(self, int64_t node, int32_t* last_tail, int32_t* arcs) noexcept nogil:
        cdef const int32_t* found
        cdef int64_t i, count, n_arcs = 0, person = node - self.matches.n_rows
        cdef int64_t offset = self.matches.n_rows if person < 0 else 0
        cdef int32_t head, tail = self.label[node]
        if person < 0:
            count = self.matches.fetch(node, 0, &found)
        else:
            found = &self.row_of_seat[self.first_seat[person]]
            count = self.first_seat[person + 1] - self.first_seat[person]
        while count:
            for i in range(count):
                head = self.label[offset + found[i]]
                if head != tail and last_tail[head] != tail:
                    last_tail[head] = tail
                    arcs[2 * n_arcs], arcs[2 * n_arcs + 1] = tail, head
                    n_arcs += 1
            count = self.matches.fetch(node, found[count - 1] + 1, &found) if person < 0 else 0
        return n_arcs

    def candidates(self, const int32_t[::1] label, const int32_t[:, ::1] labels, bint listing,
                   progress):
        """Go through the pairs that occur in a complete assignment: those of one `label`.

        For each person, this gives how many rows are theirs in one, and whether all these rows have
        the same entry, not -1, in a column of `labels`. With `listing` it also gives the pairs.
        """
        n, room = self.matches.n_people, np.sum(self.matches.row_degrees, dtype=np.int64) * listing
        counts, listed = np.zeros(n, np.int64), np.empty((2, room), np.int32)
        common, left = np.empty((n, labels.shape[1]), np.int32), np.zeros(n, np.int32)
        cdef int64_t[::1] candidates = counts
        cdef int32_t[:, ::1] pairs = listed, shared = common
        cdef int32_t[::1] n_shared = left
        cdef const int32_t* found
        cdef const int32_t* of_person = &label[self.matches.n_rows]
        cdef int64_t i, j, row, person, count, n_pairs = 0
        cdef Watch watch = Watch(progress, "counting candidates", self.matches.n_rows)
        with nogil:
            self.matches.want_all()
            for row in range(self.matches.n_rows):
                count = self.matches.fetch(row, 0, &found)
                while count:
                    for i in range(count):
                        person = found[i]
                        if of_person[person] != label[row]:
                            continue
                        if n_shared[person] or not candidates[person]:
                            n_shared[person] = 0
                            for j in range(labels.shape[1]):
                                if not candidates[person]:
                                    shared[person, j] = labels[row, j]
                                elif shared[person, j] != labels[row, j]:
                                    shared[person, j] = -1
                                n_shared[person] += shared[person, j] >= 0
                        candidates[person] += self.copies[row]
                        if listing:
                            pairs[0, n_pairs], pairs[1, n_pairs] = row, person
                            n_pairs += 1
                    count = self.matches.fetch(row, found[count - 1] + 1, &found)
                if watch.stopped(1):
                    break
        watch.finish()
        return counts, left > 0, listed[:, :n_pairs]


def spread_least(const int32_t[:, :] arcs, int64_t[::1] values):
    """For each arc in turn, lower the value of its first end to that of its second."""
    cdef int64_t at
    with nogil:
        for at in range(arcs.shape[0]):
            values[arcs[at, 0]] = min(values[arcs[at, 0]], values[arcs[at, 1]])


def topological_places(const int64_t[::1] first_arc, const int32_t[::1] heads):
    """A place for each node of a graph without cycles, such that every arc leads to a later one."""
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
