"""The state of the local search: clusters of units and their closures, with an undo log."""

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy

from .._geometry cimport Geometry
from ._constraints cimport ConstraintTracker

cdef enum:
    REUSED = 4096  # the latest numbers, among which an empty cluster is sought

cdef object CLUSTER = np.dtype(
    [(name, "i4") for name in ("head", "size", "people", "need", "is_saved", "has_rests")]
    + [(name, "f8") for name in ("weight", "cost", "slack")]
)


@cython.final
cdef class Clusters:
    """Cluster c is `at[c]`, for c below `count`; `owner` has the cluster of each unit, or FREE.

    Between two moves every cluster is empty or feasible, and `closures[c]` is that of its units.
    `rests[u]` is the closure of the others in the cluster of u, if that cluster `has_rests`.
    A move logs the units that it `moved` with their `origins`, and the old state of the clusters
    that it `touched`, until `finish_move` keeps or undoes it.
    """

    def __init__(self, Geometry geometry, ConstraintTracker tracker):
        n = tracker.k.shape[0]
        self.geometry, self.tracker = geometry, tracker
        self.at, self.saved = np.zeros((2, n + 1), CLUSTER)
        self.closures, self.saved_closures, self.rests = np.empty(
            (3, n + 1, geometry.closure_words), np.uint64
        )
        self.owner, self.after, self.before, self.touched, self.listed = np.full(
            (5, n + 1), FREE, np.int32
        )
        # A move takes a unit to two places at most.
        self.moved, self.origins = np.empty((2, 2 * n), np.int32)

    cdef int32_t empty_cluster(self) noexcept nogil:
        cdef int32_t c
        for c in range(max(self.count - REUSED, 0), self.count):
            if self.at[c].size == 0:
                return c
        self.at[self.count] = Cluster(
            head=FREE, size=0, people=0, need=0, is_saved=False, has_rests=False, weight=0, cost=0,
            slack=0,
        )
        self.count += 1
        return <int32_t>self.count - 1

    cdef void relink(self, int32_t unit, int32_t c) noexcept nogil:
        """Change the lists and the sizes alone. Either end may be FREE."""
        cdef Cluster* cluster
        if self.owner[unit] != FREE:
            cluster = &self.at[self.owner[unit]]
            if cluster.head == unit:
                cluster.head = self.after[unit]
            else:
                self.after[self.before[unit]] = self.after[unit]
            if self.after[unit] != FREE:
                self.before[self.after[unit]] = self.before[unit]
            cluster.size, cluster.has_rests = cluster.size - 1, False
            cluster.weight -= self.tracker.weight_of(unit)
        self.owner[unit] = c
        if c != FREE:
            cluster = &self.at[c]
            if cluster.head != FREE:
                self.before[cluster.head] = unit
            self.after[unit], cluster.head = cluster.head, unit
            cluster.size, cluster.has_rests = cluster.size + 1, False
            cluster.weight += self.tracker.weight_of(unit)

    cdef void save(self, int32_t c) noexcept nogil:
        cdef int64_t i = self.n_touched
        if c != FREE and not self.at[c].is_saved:
            self.touched[i], self.saved[i] = c, self.at[c]
            memcpy(&self.saved_closures[i, 0], &self.closures[c, 0], 8 * self.closures.shape[1])
            self.at[c].is_saved, self.n_touched = True, i + 1

    cdef void move(self, int32_t unit, int32_t c) noexcept nogil:
        """The caller measures both clusters before it relies on them."""
        self.save(self.owner[unit])
        self.save(c)
        self.moved[self.n_moved], self.origins[self.n_moved] = unit, self.owner[unit]
        self.n_moved += 1
        self.relink(unit, c)

    cdef int64_t list_units(self, int32_t c, int32_t* out) noexcept nogil:
        cdef int64_t i
        cdef int32_t unit = self.at[c].head
        for i in range(self.at[c].size):
            out[i], unit = unit, self.after[unit]
        return self.at[c].size

    cdef void load(self, int32_t c, int32_t without) noexcept nogil:
        """Put a cluster in the tracker, `without` one unit unless that is FREE."""
        cdef int32_t unit = self.at[c].head
        cdef int32_t* stack = &self.tracker.stack[0]
        cdef int64_t count = 0
        self.tracker.clear()
        while unit != FREE:
            stack[count] = unit
            count += unit != without
            unit = self.after[unit]
        self.tracker.push_all(stack, count)

    cdef bint measure(self, int32_t c) noexcept nogil:
        """Work out a cluster's closure and figures from its units, and say if it is feasible."""
        cdef Cluster* cluster = &self.at[c]
        cdef int32_t* units = &self.listed[0]
        cdef int32_t need = 1
        cdef int64_t i
        if cluster.size == 0:
            return True
        for i in range(self.list_units(c, units)):
            need = max(need, self.tracker.k[units[i]])
        cluster.cost = self.geometry.enclose(&self.closures[c, 0], units, cluster.size)
        cluster.need, cluster.people, cluster.slack = need, cluster.size, INFINITY
        self.tracker.work += 2 * cluster.size
        if self.tracker.is_plain:
            return cluster.size >= need
        self.tracker.clear()
        self.tracker.push_all(units, cluster.size)
        cdef double violation = self.tracker.violation()
        cluster.people, cluster.slack = <int32_t>self.tracker.people, self.tracker.slack
        return violation == 0

    cdef void update_rests(self, int32_t c, const int32_t* units) noexcept nogil:
        """From the closures of the prefixes and suffixes of the cluster's `units`, two or more."""
        cdef int64_t i, last = self.at[c].size - 1, size = 8 * self.rests.shape[1]
        cdef uint64_t* suffix = &self.rests[units[0], 0]
        if self.at[c].has_rests:
            return
        self.geometry.enclose(&self.rests[units[1], 0], units, 1)
        for i in range(1, last):
            memcpy(&self.rests[units[i + 1], 0], &self.rests[units[i], 0], size)
            self.geometry.widen(&self.rests[units[i + 1], 0], units[i])
        self.geometry.enclose(suffix, units + last, 1)
        for i in range(last - 1, 0, -1):
            self.geometry.merge(&self.rests[units[i], 0], suffix, units[0])
            self.geometry.widen(suffix, units[i])
        self.at[c].has_rests = True
        self.tracker.work += 8 * last

    cdef bint accepts(self, int32_t c, int32_t unit, int32_t without) noexcept nogil:
        """Whether a cluster is feasible with `unit` and `without` another; either may be FREE."""
        cdef Cluster* cluster = &self.at[c]
        cdef int64_t size = cluster.size + (unit != FREE) - (without != FREE)
        cdef int32_t k = 0 if unit == FREE else self.tracker.k[unit]
        cdef double weight
        if size < k or (size < cluster.need and self.tracker.k[without] < cluster.need):
            return False
        if self.tracker.is_plain and size >= cluster.need:
            return True
        if without == FREE and cluster.people >= k:
            # New rows move no distance by more than their share of the cluster.
            weight = self.tracker.weight_of(unit)
            if cluster.slack > weight / (cluster.weight + weight):
                return True
        self.load(c, without)
        if unit != FREE:
            self.tracker.push(unit)
        return self.tracker.violation() == 0

    cdef void join(self, int32_t unit, int32_t c) noexcept nogil:
        """Move a free unit to a cluster that accepts it, and keep that cluster measured."""
        cdef Cluster* cluster = &self.at[c]
        self.move(unit, c)
        cluster.need = max(cluster.need, self.tracker.k[unit])
        cluster.slack -= self.tracker.weight_of(unit) / cluster.weight
        if cluster.slack < 0 or cluster.people < cluster.need:
            self.measure(c)
        else:
            cluster.cost = self.geometry.widen(&self.closures[c, 0], unit)

    cdef double rise(self) noexcept nogil:
        """What the move under way adds to the loss."""
        cdef int64_t i
        cdef double rise = 0
        for i in range(self.n_touched):
            rise += self.loss(self.touched[i]) - self.saved[i].weight * self.saved[i].cost
        return rise

    cdef void finish_move(self, bint keep) noexcept nogil:
        cdef int64_t i
        cdef int32_t c
        if not keep:
            for i in range(self.n_moved - 1, -1, -1):
                self.relink(self.moved[i], self.origins[i])
        for i in range(self.n_touched):
            c = self.touched[i]
            if not keep:
                self.saved[i].head, self.saved[i].has_rests = self.at[c].head, False
                self.at[c] = self.saved[i]
                memcpy(&self.closures[c, 0], &self.saved_closures[i, 0], 8 * self.closures.shape[1])
            self.at[c].is_saved = False
        self.n_moved = self.n_touched = 0

    cdef void read(self, const int32_t* units, int64_t count, const int32_t* labels) noexcept nogil:
        """Start from the clusters of `units`, in which those of one label are adjacent."""
        cdef int64_t i
        cdef int32_t c = 0
        for i in range(count):
            if i == 0 or labels[units[i]] != labels[units[i - 1]]:
                c = self.empty_cluster()
            self.relink(units[i], c)
        for c in range(self.count):
            self.measure(c)

    cdef void write(self, const int32_t* units, int64_t count, int32_t* labels) noexcept nogil:
        """Label each of `units` with one unit of its cluster, and forget all clusters."""
        cdef int64_t i
        for i in range(count):
            labels[units[i]] = self.at[self.owner[units[i]]].head
            self.owner[units[i]] = FREE
        self.count = 0
