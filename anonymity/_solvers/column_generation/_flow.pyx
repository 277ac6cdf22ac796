"""An exact flow of people to rows, in whole units, with rows widened until it is complete.

The maximum flow is found by push and relabel (Goldberg and Tarjan, "A New Approach to the
Maximum-Flow Problem", 1988). Records are the first nodes and patterns follow. Arc 2a leads from a
record to a pattern and arc 2a + 1 back, so the residual capacity of the latter is the flow.

If the flow is not complete, a minimum cut separates the records with an excess from the vacancies,
which are the rows that are not full. A repair adds an arc across it, by widening one row to admit
one more record. Where that is dear, it may widen a row that reaches no vacancy, as a detour.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint64_t
from libc.string cimport memcpy

from ....core._platform cimport scramble
from .._random cimport below
from .._geometry cimport Geometry, tolerance

cdef enum:
    NONE = -1
    FAR = 0x3FFFFFFF  # the label of a node that reaches no vacancy
    FEWEST_TRIED = 8  # records that a repair tries on each pattern
    DETOUR = 8  # times cheaper that a row must be to be widened though it reaches no vacancy
    SOURCES_PER_REPAIR = 8  # between two labellings; more repairs would vie for one vacancy
    TRIALS = 1 << 16  # pairs of a record and a pattern that a repair tries, if there are as many
    STRANDED_PARTS = 4  # a repair makes room for one such part of the excess that it reaches...
    ROW_PARTS = 8  # ...or of a row, if that is less; more would widen the row for nothing


cdef struct Arc:
    int64_t residual
    int32_t head
    int32_t next  # of the same tail


cdef struct Widening:
    double extra  # cost, for one row
    int64_t node
    int32_t record


cdef struct Node:
    int64_t excess  # negative for a pattern that is not full
    int64_t count  # of people or of rows
    int32_t first
    int32_t cursor
    int32_t label  # at most the number of arcs to a vacancy
    int32_t seen  # the last repair that reached it


cdef object ARC = np.dtype([("residual", "i8"), ("head", "i4"), ("next", "i4")])
cdef object NODE = np.dtype(
    [("excess", "i8"), ("count", "i8")]
    + [(name, "i4") for name in ("first", "cursor", "label", "seen")]
)


cdef inline Widening no_widening() noexcept nogil:
    return Widening(extra=INFINITY, node=NONE, record=NONE)


@cython.final
cdef class RepairingFlow:
    """A person is `unit`, and has at most `unit // k` on a row.

    Record i has `sizes[i]` people. Pattern r has `counts[r]` rows and admits the records
    `members[starts[r]:starts[r + 1]]`. There are as many rows as people.
    """

    cdef Geometry geometry
    cdef const int64_t[::1] k
    cdef object arc_array, node_array  # NumPy is slow to wrap a view of structs
    cdef Arc[::1] arcs
    cdef Node[::1] nodes
    cdef int32_t[::1] queue, reached, tried
    cdef uint64_t[:, ::1] closures
    cdef double[::1] costs, widened
    cdef int64_t unit, n_records, n_nodes, n_arcs, n_vacant
    cdef double small  # an extra cost that is not worth a look for detours
    cdef double detoured  # the extra cost of the detours since one was last refused
    cdef int64_t stranded  # the excess that the last repair reached
    cdef int32_t n_repairs
    cdef uint64_t state
    cdef int64_t work

    def __init__(self, Geometry geometry, sizes, k, int64_t unit, const int64_t[::1] counts,
                 const int64_t[::1] starts, const int32_t[::1] members, uint64_t seed):
        self.geometry, self.k, self.unit, self.state = geometry, k, unit, scramble(seed)
        self.n_records, self.n_nodes = len(k), len(k) + counts.shape[0]
        # Splitting never makes more patterns than there are rows.
        most = len(k) + int(sizes.sum())
        nodes = np.zeros(most, NODE)
        nodes["count"][:self.n_nodes] = np.r_[sizes, counts]
        nodes["excess"][:self.n_nodes] = np.r_[sizes, np.negative(counts)] * unit
        nodes["first"] = NONE
        self.nodes = self.node_array = nodes
        self.arcs = self.arc_array = np.empty(2 * members.shape[0], ARC)
        self.queue, self.reached, self.tried = np.empty((3, most), np.int32)
        self.closures = np.empty((most - len(k), geometry.closure_words), np.uint64)
        self.costs, self.widened = np.empty(most - len(k)), np.empty(len(k))
        self.link_all(starts, members)
        self.small = np.mean(self.costs[:counts.shape[0]])

    cdef link_all(self, const int64_t[::1] starts, const int32_t[::1] members):
        cdef int64_t r, at, node
        with nogil:
            for r in range(self.n_nodes - self.n_records):
                node = self.n_records + r
                self.costs[r] = self.geometry.enclose(
                    &self.closures[r, 0], &members[starts[r]], starts[r + 1] - starts[r]
                )
                for at in range(starts[r + 1] - 1, starts[r] - 1, -1):
                    self.link(members[at], node)

    cdef inline int64_t capacity(self, int64_t record, int64_t node) noexcept nogil:
        """Rounded down, so that no flow within it puts a chance above 1 / k."""
        cdef int64_t rows = self.nodes[node].count, k = self.k[record]
        return self.nodes[record].count * (self.unit if rows >= k else rows * (self.unit // k))

    cdef void link(self, int64_t record, int64_t node) noexcept nogil:
        self.arcs[self.n_arcs] = Arc(
            residual=self.capacity(record, node), head=node, next=self.nodes[record].first
        )
        self.arcs[self.n_arcs + 1] = Arc(residual=0, head=record, next=self.nodes[node].first)
        self.nodes[record].first, self.nodes[node].first = self.n_arcs, self.n_arcs + 1
        self.n_arcs += 2

    cdef inline void push(self, int64_t arc, int64_t amount) noexcept nogil:
        self.arcs[arc].residual -= amount
        self.arcs[arc ^ 1].residual += amount
        self.nodes[self.arcs[arc].head].excess += amount
        self.nodes[self.arcs[arc ^ 1].head].excess -= amount

    cdef void label_all(self) noexcept nogil:
        """Make the labels exact. The `n_vacant` nodes that reach a vacancy end up in `queue`."""
        cdef int64_t node, arc, other, at = 0, end = 0
        for node in range(self.n_nodes):
            self.nodes[node].cursor, self.nodes[node].label = self.nodes[node].first, FAR
            if self.nodes[node].excess < 0:
                self.nodes[node].label, self.queue[end] = 0, node
                end += 1
        self.work += self.n_nodes // 4
        while at < end:
            node, at = self.queue[at], at + 1
            arc = self.nodes[node].first
            while arc != NONE:
                other = self.arcs[arc].head
                if self.arcs[arc ^ 1].residual and self.nodes[other].label == FAR:
                    self.nodes[other].label, self.queue[end] = self.nodes[node].label + 1, other
                    end += 1
                arc = self.arcs[arc].next
                self.work += 1
        self.n_vacant = end

    cdef bint discharge_all(self) noexcept nogil:
        """Push towards the vacancies for about as long as labelling takes; say if there was any."""
        cdef int64_t i, arc, other, least, at = 0, waiting = 0, size = self.n_nodes
        cdef int64_t limit = self.work + 4 * self.n_vacant + self.n_arcs
        cdef int32_t* ring = &self.reached[0]  # holds each node with an excess at most once
        cdef Node* node
        for i in range(self.n_vacant - 1, -1, -1):
            ring[waiting] = self.queue[i]
            waiting += self.nodes[self.queue[i]].excess > 0
        if waiting == 0:
            return False
        while waiting and self.work <= limit:
            node = &self.nodes[ring[at]]
            at, waiting = (at + 1) % size, waiting - 1
            while node.excess > 0 and node.label < self.n_vacant:
                arc = node.cursor
                self.work += 1
                if arc == NONE:
                    least, arc = FAR - 1, node.first
                    while arc != NONE:
                        if self.arcs[arc].residual:
                            least = min(least, self.nodes[self.arcs[arc].head].label)
                        arc = self.arcs[arc].next
                    node.label, node.cursor = least + 1, node.first
                    continue
                other = self.arcs[arc].head
                if self.arcs[arc].residual == 0 or self.nodes[other].label != node.label - 1:
                    node.cursor = self.arcs[arc].next
                    continue
                least = min(node.excess, self.arcs[arc].residual)
                if -least < self.nodes[other].excess <= 0:
                    ring[(at + waiting) % size] = other
                    waiting += 1
                self.push(arc, least)
        return True

    cdef int64_t reach(self, int64_t source) noexcept nogil:
        """Mark what `source` reaches, and list the records among that in `tried`, nearest first."""
        cdef int64_t node, arc, other, at = 0, end = 1, count = 0
        self.n_repairs, self.stranded = self.n_repairs + 1, 0
        self.reached[0], self.nodes[source].seen = source, self.n_repairs
        while at < end:
            node, at = self.reached[at], at + 1
            self.stranded += max(self.nodes[node].excess, 0)
            self.tried[count] = node
            count += node < self.n_records
            arc = self.nodes[node].first
            while arc != NONE:
                other = self.arcs[arc].head
                if self.arcs[arc].residual and self.nodes[other].seen != self.n_repairs:
                    self.nodes[other].seen, self.reached[end] = self.n_repairs, other
                    end += 1
                arc = self.arcs[arc].next
                self.work += 1
        return count

    cdef bint is_linked(self, int64_t record, int64_t node) noexcept nogil:
        cdef int64_t arc = self.nodes[record].first
        while arc != NONE and self.arcs[arc].head != node:
            arc = self.arcs[arc].next
        return arc != NONE

    cdef Widening cheapest_record(self, int64_t node, const int32_t* records, int64_t count,
                                  Widening best) noexcept nogil:
        """The one of `records` that widens a pattern least, if that beats `best`."""
        cdef int64_t i, r = node - self.n_records
        cdef double extra
        self.geometry.costs_with(&self.closures[r, 0], records, count, &self.widened[0])
        self.work += count
        for i in range(count):
            extra = self.widened[i] - self.costs[r]
            if extra < best.extra and not self.is_linked(records[i], node):
                best = Widening(extra=extra, node=node, record=records[i])
        return best

    cdef Widening cheapest_row(self, const int32_t* records, int64_t count, bint vacant,
                               Widening best) noexcept nogil:
        """The same over the patterns that reach a vacancy or, without `vacant`, all unmarked."""
        cdef int64_t node
        for node in range(self.n_records, self.n_nodes):
            if self.nodes[node].seen != self.n_repairs and best.extra > tolerance():
                if not vacant or self.nodes[node].label != FAR:
                    best = self.cheapest_record(node, records, count, best)
        return best

    cdef Widening cheapest(self, int64_t count, int64_t reached, bint vacant) noexcept nogil:
        """Try `count` of the `reached` records on all rows, then improve record and row in turn."""
        cdef Widening best = self.cheapest_row(&self.tried[0], count, vacant, no_widening())
        cdef int32_t record = NONE
        while count < reached and best.node != NONE:
            best = self.cheapest_record(best.node, &self.tried[0], reached, best)
            if best.record == record:
                break
            record = best.record
            best = self.cheapest_row(&record, 1, vacant, best)
        return best

    cdef int64_t split(self, int64_t node) noexcept nogil:
        """Make one row of a pattern a pattern of its own, with its part of every flow."""
        cdef int64_t record, flow, new = self.n_nodes, arc = self.nodes[node].first
        cdef int64_t rows = self.nodes[node].count, r = node - self.n_records
        self.n_nodes += 1
        cdef uint64_t* copy = &self.closures[new - self.n_records, 0]
        memcpy(copy, &self.closures[r, 0], 8 * self.closures.shape[1])
        self.costs[new - self.n_records] = self.costs[r]
        self.nodes[node].count, self.nodes[new].count = rows - 1, 1
        self.nodes[node].excess += self.unit
        self.nodes[new].excess, self.nodes[new].label = -self.unit, self.nodes[node].label
        while arc != NONE:
            record, flow = self.arcs[arc].head, self.arcs[arc].residual
            self.push(arc, flow)
            self.arcs[arc ^ 1].residual = self.capacity(record, node)
            self.push(arc ^ 1, min(flow - flow // rows, self.arcs[arc ^ 1].residual))
            self.link(record, new)
            self.push(self.n_arcs - 2, min(flow // rows, self.capacity(record, new)))
            arc = self.arcs[arc].next
        return new

    cdef bint repair(self, int64_t source) noexcept nogil:
        """Let a row admit a record that `source` reaches. It adds at most four arcs a record."""
        cdef int64_t i, other, node, r, record, wanted, reached = self.reach(source)
        cdef int64_t count = min(reached, max(FEWEST_TRIED, TRIALS // self.n_vacant))
        for i in range(count // 2, count):
            other = i + below(&self.state, reached - i)
            self.tried[i], self.tried[other] = self.tried[other], self.tried[i]
        cdef Widening detour, best = self.cheapest(count, reached, True)
        if best.extra > self.small:
            detour = self.cheapest(min(count, FEWEST_TRIED), reached, False)
            # Detours may lead nowhere, so together they never cost more than the repair itself.
            if self.detoured + DETOUR * detour.extra < best.extra:
                best, self.detoured = detour, self.detoured + detour.extra
            else:
                self.detoured = 0
        if best.node == NONE:
            return count < reached
        node, record = best.node, best.record
        if best.extra > tolerance() and self.nodes[node].count > 1:
            node = self.split(node)
        # Where k is high one record brings little, so the row takes more in one go.
        wanted = min(self.stranded // STRANDED_PARTS, self.unit // ROW_PARTS)
        r = node - self.n_records
        while record != NONE:
            self.costs[r] = self.geometry.widen(&self.closures[r, 0], record)
            self.link(record, node)
            wanted -= self.capacity(record, node)
            record = NONE
            if wanted > 0:
                record = self.cheapest_record(node, &self.tried[0], reached, no_widening()).record
        self.geometry.costs_with(&self.closures[r, 0], &self.tried[0], count, &self.widened[0])
        for i in range(count):
            record = self.tried[i]
            if self.widened[i] <= self.costs[r] + tolerance() and not self.is_linked(record, node):
                self.link(record, node)
        return True

    cdef bint repair_some(self) noexcept nogil:
        """Repair for several sources that do not reach each other, since labelling is dear."""
        cdef int64_t node, sources = 0
        cdef int32_t before = self.n_repairs
        for node in range(self.n_nodes):
            sources += self.nodes[node].excess > 0
        for node in range(self.n_nodes):
            if self.nodes[node].excess > 0 and self.nodes[node].seen <= before:
                if self.nodes[node].label == FAR and not self.repair(node):
                    return False
                if self.n_repairs - before > sources // SOURCES_PER_REPAIR or self.is_cramped():
                    break
        return True

    cdef inline bint is_cramped(self) noexcept nogil:
        return self.n_arcs + 4 * self.n_records > self.arcs.shape[0]

    def complete(self, int64_t max_work, tick):
        """Send and repair until every row is full; give up past `max_work`, and say which."""
        cdef bint going = True
        while going and self.work <= max_work and self.n_arcs + 4 * self.n_records < INT32_MAX // 2:
            tick()
            if self.is_cramped():
                size = 3 * self.n_arcs // 2 + 4 * self.n_records
                self.arcs = self.arc_array = np.resize(self.arc_array, size)
            with nogil:
                self.label_all()
                if self.n_vacant and not self.discharge_all():
                    going = self.repair_some()
            if self.n_vacant == 0:
                return True
        return False

    def flows(self):
        """The count of each pattern; and the pattern, the record and the amount of each flow."""
        arcs = self.arc_array[:self.n_arcs].reshape(-1, 2)
        arcs = arcs[arcs["residual"][:, 1] > 0]
        counts = self.node_array["count"][self.n_records:self.n_nodes].copy()
        nodes, records = arcs["head"].T
        return counts, nodes - self.n_records, records, arcs["residual"][:, 1]
