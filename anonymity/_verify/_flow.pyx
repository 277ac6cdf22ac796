"""Maximum flow in the compatibility graph, by Dinic's algorithm.

Each row node has a supply, each person node a demand, and each edge a capacity. The problem is to
send as much as possible from the rows to the people. A maximum matching is the case in which each
row supplies one unit and each person demands one.

The residual graph has an arc from a row to a person where their edge is below its capacity, and an
arc back where it carries flow. A phase finds each node's level, which is the number of arcs back on
a shortest path from a row with supply left, and then a blocking flow on such paths. When no path
reaches a demand, the flow is a maximum, and the nodes with a level are the source side of the
smallest minimum cut.

The graph can be too large to store, so only the edges that have carried flow are.
"""

import numpy as np
import scipy.sparse as sp

cimport cython
from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint64_t

from ...core._order cimport Item, heap_pop, heapify, new_items
from ...core._platform cimport scramble
from ...core._runtime._watch cimport Watch
from ._compatibility cimport CompatibilityGraph

cdef enum:
    UNSEEN = -1
    BLOCKED = -2  # the level of a node that is on no further path in this phase
    NO_EDGE = 0  # ends a list; its flow stays 0


cdef struct Edge:
    int64_t flow
    int32_t row
    int32_t person
    int32_t next  # of the same person
    int32_t chain  # in the same bucket of the hash table


cdef object EDGE = np.dtype(
    [("flow", "i8")] + [(name, "i4") for name in ("row", "person", "next", "chain")]
)


@cython.final
cdef class Dinic:
    """A flow, which starts at zero.

    Parameters
    ----------
    graph : CompatibilityGraph
    capacities : int64 array of shape (graph.n_people,)
        The most that one released row may send to one of the node's people.
    units : int
        The supply of one released row, and the demand of one person.

    Attributes
    ----------
    supplies : int64 array of shape (graph.n_rows,)
        What each row node can still send. The caller may change it between calls.
    demands : int64 array of shape (graph.n_people,)
        What each person node still lacks. With the node's flows, it adds up to its whole demand.
    """

    cdef CompatibilityGraph graph
    cdef Watch watch
    cdef readonly object supplies, demands
    cdef int64_t[::1] supply, demand  # views of those
    cdef const int64_t[::1] capacities, row_order
    cdef Edge[::1] edges
    cdef int32_t[::1] buckets, first_edge, row_level, person_level
    # The current arcs: within a phase they only advance, so each arc fails at most once.
    cdef int32_t[::1] current_person, current_edge
    cdef int32_t[::1] rows  # the queue of a breadth-first search, or the path of a depth-first one
    cdef int64_t[::1] bottlenecks  # the most that the path can carry beyond each of its rows
    cdef int64_t units, n_edges, n_steps

    def __init__(self, CompatibilityGraph graph, capacities, int64_t units):
        self.graph, self.capacities, self.units = graph, capacities, units
        self.supply = self.supplies = np.multiply(graph.row_copies, units)
        self.demand = self.demands = np.multiply(graph.person_copies, units)
        self.first_edge, self.current_edge, self.person_level = np.zeros(
            (3, graph.n_people), np.int32
        )
        self.current_person, self.row_level, self.rows = np.empty((3, graph.n_rows), np.int32)
        self.bottlenecks = np.empty(graph.n_rows, np.int64)
        self.edges, self.n_edges = np.zeros(1, EDGE), 1
        self.grow()
        # Rows that admit few people go first, and leave little for longer paths.
        self.row_order = np.argsort(graph.row_degrees, kind="stable")

    def flows(self):
        """The positive flows, as a CSR matrix of person nodes x row nodes with sorted indices."""
        edges = np.asarray(self.edges)[:self.n_edges]
        edges, shape = edges[edges["flow"] > 0], (self.graph.n_people, self.graph.n_rows)
        return sp.csr_array((edges["flow"], (edges["person"], edges["row"])), shape)

    def reached_rows(self):
        """Which row nodes the last breadth-first search has reached."""
        return np.asarray(self.row_level) != UNSEEN

    def start_greedily(self, Watch watch):
        """Let each row send what it can to the people of least degree who still have a demand."""
        cdef Item[::1] heap = new_items(self.graph.n_people + 1)
        cdef int64_t at, i, row, person, amount, count, size
        cdef const int32_t* found
        with nogil:
            self.graph.include_all()
            for at in range(self.graph.n_rows):
                row, size = self.row_order[at], 0
                count = self.graph.neighbours(row, 0, &found) if self.supply[row] else 0
                while count:
                    for i in range(count):
                        heap[size] = Item(-self.graph.person_degrees[found[i]], found[i])
                        size += self.demand[found[i]] > 0
                    count = self.graph.neighbours(row, found[count - 1] + 1, &found)
                heapify(&heap[0], size)
                while size and self.supply[row]:
                    person = heap_pop(&heap[0], size).id
                    size -= 1
                    amount = min(self.supply[row], self.demand[person], self.residual(row, person))
                    self.push(row, person, amount)
                    self.supply[row] -= amount
                    self.demand[person] -= amount
                    if self.demand[person] == 0:
                        self.graph.exclude(person)
                if watch.stopped(self.supply[row] == 0):
                    break

    def maximize(self, people, Watch watch):
        """Augment until no path is left that passes only through `people`, a NumPy index."""
        levels = np.full(self.graph.n_people, BLOCKED, np.int32)
        levels[people] = UNSEEN
        cdef int32_t[::1] first_levels = levels
        cdef int64_t at, row
        self.watch = watch
        with nogil:
            while self.find_levels(first_levels) and not watch.stopped():
                self.graph.include_all()
                self.current_person[:] = 0
                self.current_edge[:] = self.first_edge
                for at in range(self.graph.n_rows):
                    row = self.row_order[at]
                    while self.supply[row] and self.row_level[row] == 0:
                        self.augment(row)
                        if self.supply[row] == 0:
                            watch.stopped(1)
        watch.finish()

    def start_search(self):
        """Begin a search by `reach`, which a call that changes the flow ends."""
        self.graph.include_all()
        self.person_level[:] = UNSEEN
        self.row_level[:] = UNSEEN

    def reach(self, const int64_t[::1] rows, Watch watch):
        """The person nodes that these rows reach in the residual graph, and no earlier ones did."""
        was_unseen = np.asarray(self.person_level) == UNSEEN
        cdef int64_t at, tail = 0
        self.watch = watch
        with nogil:
            for at in range(rows.shape[0]):
                tail = self.enqueue(rows[at], 0, tail)
            self.breadth_first(tail)
        watch.finish()
        return np.flatnonzero(was_unseen & (np.asarray(self.person_level) != UNSEEN))

    def flow_to(self, const int64_t[::1] people):
        """How much each row node sends to these person nodes."""
        cdef int64_t[::1] totals = np.zeros(self.graph.n_rows, np.int64)
        cdef int64_t at, edge
        with nogil:
            for at in range(people.shape[0]):
                edge = self.first_edge[people[at]]
                while edge != NO_EDGE:
                    totals[self.edges[edge].row] += self.edges[edge].flow
                    edge = self.edges[edge].next
        return np.asarray(totals)

    def cancel(self, const int64_t[::1] people, int64_t[::1] amounts):
        """Lower each row's `flow_to(people)` by its amount, which ends as 0. Supplies stay."""
        cdef int64_t at, edge, amount
        with nogil:
            for at in range(people.shape[0]):
                edge = self.first_edge[people[at]]
                while edge != NO_EDGE:
                    amount = min(amounts[self.edges[edge].row], self.edges[edge].flow)
                    amounts[self.edges[edge].row] -= amount
                    self.edges[edge].flow -= amount
                    self.demand[people[at]] += amount
                    edge = self.edges[edge].next

    cdef grow(self):
        """Edges keep their numbers, and there are at least as many buckets as edges."""
        cdef int64_t edge, at, size = 2 * self.n_edges + self.graph.n_people
        if size > INT32_MAX:
            raise MemoryError("verifying needs over a billion pairs of a person and a row")
        larger = np.zeros(size, EDGE)
        larger[:self.n_edges] = np.asarray(self.edges)[:self.n_edges]
        self.edges = larger
        self.buckets = np.zeros(1 << int(size).bit_length(), np.int32)
        for edge in range(1, self.n_edges):
            at = self.bucket(self.edges[edge].row, self.edges[edge].person)
            self.edges[edge].chain, self.buckets[at] = self.buckets[at], <int32_t>edge

    cdef inline int64_t bucket(self, int64_t row, int64_t person) noexcept nogil:
        return scramble(<uint64_t>row << 32 | person) & (self.buckets.shape[0] - 1)

    cdef inline int64_t find(self, int64_t row, int64_t person) noexcept nogil:
        cdef int64_t at = self.buckets[self.bucket(row, person)]
        while at != NO_EDGE and (self.edges[at].row != row or self.edges[at].person != person):
            at = self.edges[at].chain
        return at

    cdef inline int64_t residual(self, int64_t row, int64_t person) noexcept nogil:
        """How much more the edge can carry."""
        cdef int64_t each = self.capacities[person] * self.graph.row_copies[row]
        # No flow is above its person's demand, so a capacity that high never binds.
        if each >= self.units:
            return self.units * self.graph.person_copies[person]
        return each * self.graph.person_copies[person] - self.edges[self.find(row, person)].flow

    cdef int push(self, int64_t row, int64_t person, int64_t amount) except -1 nogil:
        cdef int64_t at, edge = self.find(row, person)
        if edge == NO_EDGE:
            if self.n_edges == self.edges.shape[0]:
                with gil:
                    self.grow()
            edge, at = self.n_edges, self.bucket(row, person)
            self.n_edges += 1
            self.edges[edge] = Edge(
                flow=0, row=row, person=person, next=self.first_edge[person], chain=self.buckets[at]
            )
            self.first_edge[person] = self.buckets[at] = <int32_t>edge
        self.edges[edge].flow += amount
        return 0

    cdef inline int64_t enqueue(self, int64_t row, int32_t level, int64_t tail) noexcept nogil:
        """Queue a row unless it has a level, and return the new tail of the queue."""
        if self.row_level[row] != UNSEEN:
            return tail
        self.row_level[row], self.rows[tail] = level, <int32_t>row
        return tail + 1

    cdef bint find_levels(self, int32_t[::1] first_levels) noexcept nogil:
        """Search from the rows with supply left, and say whether a demand is reached."""
        cdef int64_t row, tail = 0
        self.graph.include_all()
        self.person_level[:] = first_levels
        self.row_level[:] = UNSEEN
        for row in range(self.graph.n_rows):
            if self.supply[row]:
                tail = self.enqueue(row, 0, tail)
        return self.breadth_first(tail)

    cdef bint breadth_first(self, int64_t tail) noexcept nogil:
        """Give a level to all that the queued rows reach, and say whether that has a demand."""
        cdef int64_t i, row, person, edge, count, head = 0
        cdef const int32_t* found
        cdef bint has_demand = False
        while head < tail and not (head & 63 == 0 and self.watch.stopped()):
            row = self.rows[head]
            head += 1
            count = self.graph.neighbours(row, 0, &found)
            while count:
                for i in range(count):
                    person = found[i]
                    if self.person_level[person] != UNSEEN or self.residual(row, person) == 0:
                        continue
                    self.person_level[person] = self.row_level[row]
                    self.graph.exclude(person)
                    has_demand |= self.demand[person] > 0
                    edge = self.first_edge[person]
                    while edge != NO_EDGE:
                        if self.edges[edge].flow:
                            tail = self.enqueue(self.edges[edge].row, self.row_level[row] + 1, tail)
                        edge = self.edges[edge].next
                count = self.graph.neighbours(row, found[count - 1] + 1, &found)
        return has_demand

    cdef bint advance_person(self, int64_t person) noexcept nogil:
        """Move a person's current arc to a row of the next level, and say whether there is one."""
        cdef Edge* edge
        while self.current_edge[person] != NO_EDGE:
            edge = &self.edges[self.current_edge[person]]
            if edge.flow and self.row_level[edge.row] == self.person_level[person] + 1:
                return True
            self.current_edge[person] = edge.next
        return False

    cdef int64_t advance_row(self, int64_t row) noexcept nogil:
        """Move a row's current arc to a person who is not blocked; its residual capacity, or 0."""
        cdef const int32_t* found
        cdef int64_t i, person, residual
        cdef int64_t count = self.graph.neighbours(row, self.current_person[row], &found)
        while count:
            for i in range(count):
                person = found[i]
                if self.person_level[person] != self.row_level[row]:
                    continue
                if not (self.demand[person] or self.advance_person(person)):
                    self.person_level[person] = BLOCKED
                    self.graph.exclude(person)
                    continue
                residual = self.residual(row, person)
                if residual:
                    self.current_person[row] = <int32_t>person
                    return residual
            count = self.graph.neighbours(row, found[count - 1] + 1, &found)
        return 0

    cdef int augment(self, int64_t root) except -1 nogil:
        """Send what one augmenting path can carry from a row, or else block the row."""
        cdef int64_t i, row, person, amount, depth = 0
        cdef Edge* back
        self.rows[0] = <int32_t>root
        while depth >= 0:
            self.n_steps += 1
            if self.n_steps & 255 == 0 and self.watch.stopped():
                self.row_level[:] = BLOCKED
                break
            row = self.rows[depth]
            amount = self.advance_row(row)
            person = self.current_person[row]
            if amount == 0:
                self.row_level[row] = BLOCKED
                depth -= 1
                continue
            amount = min(amount, self.bottlenecks[depth - 1] if depth else self.supply[root])
            if self.demand[person] == 0:
                back = &self.edges[self.current_edge[person]]
                self.bottlenecks[depth] = min(amount, back.flow)
                depth += 1
                self.rows[depth] = back.row
                continue
            amount = min(amount, self.demand[person])
            self.supply[root] -= amount
            self.demand[person] -= amount
            for i in range(depth + 1):
                person = self.current_person[self.rows[i]]
                self.push(self.rows[i], person, amount)
                if i < depth:
                    self.edges[self.current_edge[person]].flow -= amount
            break
        return 0
