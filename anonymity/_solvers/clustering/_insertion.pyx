"""Greedy insertion of free units into feasible clusters.

In falling order of k, each unit joins the cluster in which it adds least to the loss, or becomes
the seed of a new one if that is cheaper. This builds the first clustering, and it is the second
half of every ruin-and-recreate move of the local search.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t

from ....core._order cimport Item, heap_pop, heapify, new_items, sort_items
from ....core._platform cimport scramble
from .._geometry cimport Geometry, tolerance
from .._random cimport below, uniform
from ._clusters cimport FREE, Cluster, Clusters
from ._constraints cimport ConstraintTracker
from ._growth cimport Growth

cdef enum:
    WINDOW_CLUSTERS = 4  # a window holds at least so many times the k of its seed
    MOST_TARGETS = 4096  # the latest clusters, which a unit may join; all would take quadratic time
    TRIED = 12  # clusters that may refuse a unit before it gives up
    LAST_TRIED = 16 * TRIED  # for a unit that would otherwise need `merge_leftovers`
    OVERSIZED = 4  # times the usual size, from which a cluster is passed over though it is free
    SMALLEST_USUAL = 8  # units; moves on a few times that many are still quick
    FAILURE_WORK = 8192  # spent on a failed growth, for which one later unit skips the attempt
    TICK_WORK = 1 << 21  # between two looks for Ctrl-C: some hundredths of a second
    CHOOSY_PASSES = 3  # of `merge_leftovers`; a cluster that did not help may help after others

cdef double FIRST_FAVOUR = 0.5  # mild, since the local search tries a wide range of others


@cython.final
cdef class Insertion:
    """One thread's workspace.

    `pool` lists the units that wait for a cluster, and `places` says where each stands in it.
    `items`, `closure` and `free` are scratch, which any method may overwrite.

    Parameters
    ----------
    geometry : Geometry
        With a row for each of the n units.
    units : Units
    window : int
        A cluster grows from the units within so many places of its seed in the pool.
    usual_size : int
        How many units a cluster tends to need, or 0 if that is not known yet.
    """

    def __init__(self, Geometry geometry, units, int64_t window, int64_t usual_size):
        n = len(units.k)
        self.geometry, self.tracker = geometry, ConstraintTracker(units)
        self.clusters = Clusters(geometry, self.tracker)
        self.growth = Growth(geometry, self.tracker, units)
        self.window, self.growth.usual_size = window, usual_size
        self.numbers = np.arange(n + 1, dtype=np.int32)
        self.pool, self.places, self.free, self.seeds = np.empty((4, n), np.int32)
        self.joint_costs = np.empty(n + 1)
        self.items, self.closure = new_items(n + 1), np.empty(geometry.closure_words, np.uint64)

    cdef int poll(self) except -1 nogil:
        if self.tracker.work > self.next_tick:
            self.next_tick = self.tracker.work + TICK_WORK
            with gil:
                self.tick()
        return 0

    cdef void price_clusters(self, int32_t unit, int64_t first) noexcept nogil:
        """Put in `joint_costs` what each cluster from `first` on would cost with the unit."""
        self.geometry.costs_in(
            &self.clusters.closures[0, 0], &self.numbers[first], self.clusters.count - first, unit,
            &self.joint_costs[first],
        )
        self.tracker.work += 2 * (self.clusters.count - first)

    cdef Target cheapest_cluster(self, int32_t unit, int64_t first, double budget,
                                 int64_t tried) noexcept nogil:
        """After `price_clusters`: the first of the `tried` cheapest others to accept the unit."""
        cdef const Cluster* at = &self.clusters.at[0]
        cdef const double* costs = &self.joint_costs[0]
        cdef Item* items = &self.items[0]
        cdef Item item
        cdef int64_t c, i, count = 0, own = self.clusters.owner[unit]
        cdef int32_t least_size = max(self.tracker.k[unit] - 1, 1)
        cdef double rise, weight = self.tracker.weight_of(unit)
        for c in range(first, self.clusters.count):
            rise = (at[c].weight + weight) * costs[c] - at[c].weight * at[c].cost
            if rise < budget and at[c].size >= least_size and c != own:
                items[count] = Item(-rise, c)
                count += 1
                if self.tracker.is_plain:
                    # This one accepts the unit, so no dearer one matters.
                    items[0], count, budget = Item(-rise, c), 1, rise
        heapify(items, count)
        for i in range(min(count, tried)):
            item = heap_pop(items, count - i)
            if self.clusters.accepts(<int32_t>item.id, unit, FREE):
                return Target(-item.key, <int32_t>item.id)
        return Target(INFINITY, FREE)

    cdef void sort_seeds(self, int64_t count, bint inward) noexcept nogil:
        """List the pool in `seeds` by falling k, then window by window, inward or at random."""
        cdef int64_t i
        cdef double tie, windows = 1 + count // (2 * self.window)
        cdef double* distances = &self.joint_costs[0]
        if inward:
            self.geometry.enclose(&self.closure[0], &self.pool[below(&self.state, count)], 1)
            self.geometry.costs_with(&self.closure[0], &self.pool[0], count, distances)
        for i in range(count):
            tie = 1 - 1 / (1 + distances[i]) if inward else uniform(&self.state)
            tie = (tie + (count - 1 - i) // (2 * self.window)) / windows
            self.items[i] = Item(self.tracker.k[self.pool[i]] + tie, self.pool[i])
        sort_items(&self.items[0], count)
        for i in range(count):
            self.seeds[i] = <int32_t>self.items[i].id
        self.tracker.work += 8 * count

    cdef int64_t list_free(self, int64_t first, int64_t end) noexcept nogil:
        """List the free units of a stretch of the pool in `free`, and count them."""
        cdef int64_t i, count = 0
        for i in range(first, end):
            self.free[count] = self.pool[i]
            count += self.clusters.owner[self.pool[i]] == FREE
        self.tracker.work += (end - first) // 8
        return count

    cdef int64_t compact(self, int64_t count) noexcept nogil:
        """Leave only free units in the pool, and count them."""
        cdef int64_t i
        count = self.list_free(0, count)
        for i in range(count):
            self.pool[i], self.places[self.free[i]] = self.free[i], <int32_t>i
        return count

    cdef int64_t start_cluster(self) noexcept nogil:
        """Make the tracker's units a cluster, and count them."""
        cdef int64_t i, size = self.tracker.size
        cdef int32_t c = self.clusters.empty_cluster()
        for i in range(size):
            self.clusters.move(self.tracker.stack[i], c)
        self.clusters.measure(c)
        return size

    cdef int64_t insert(self, int64_t count, Rule rule, double budget) except -1 nogil:
        """Insert the `count` units of the pool; leave those that fit nowhere in it, and count them.

        It gives up once the move under way adds more than `budget` to the loss. An infinite budget
        stands for the first clustering, of which no step is ever undone.
        """
        cdef int64_t i, size, first, span, n_free, work, n_seeds = count, left = count
        cdef int64_t skipped = 0, failures = 0
        cdef double ceiling
        cdef int32_t unit
        cdef bint is_first = budget == INFINITY, grown
        cdef Target target
        self.sort_seeds(count, rule.inward)
        count = self.compact(count)
        for i in range(n_seeds):
            unit = self.seeds[i]
            if self.clusters.owner[unit] != FREE:
                continue
            self.poll()
            if 4 * left < 3 * count:
                count = self.compact(count)
            first = max(self.clusters.count - MOST_TARGETS, 0)
            self.price_clusters(unit, first)
            target, grown = self.cheapest_cluster(unit, first, INFINITY, TRIED), False
            if skipped:
                skipped -= 1
            elif left >= self.tracker.k[unit] and (
                target.rise > tolerance() or self.clusters.at[target.cluster].size
                >= OVERSIZED * max(self.growth.usual_size, SMALLEST_USUAL)
            ):
                span = max(self.window, WINDOW_CLUSTERS * <int64_t>self.tracker.k[unit])
                first = self.places[unit]
                n_free = self.list_free(max(first - span, 0), min(first + span, count))
                work = self.tracker.work + n_free
                ceiling = target.rise / (rule.reluctance * self.tracker.weight_of(unit))
                grown = self.growth.grow(
                    unit, &self.free[0], n_free, ceiling + tolerance(), rule.favour
                )
                # Trying and failing for every unit of a large pool would take quadratic time.
                failures = 0 if grown else failures + (target.cluster == FREE)
                skipped = 0 if grown else failures // 2 + (self.tracker.work - work) // FAILURE_WORK
            if grown:
                left, rule.n_clusters = left - self.start_cluster(), rule.n_clusters - 1
            elif target.cluster != FREE:
                self.clusters.join(unit, target.cluster)
                left -= 1
            if is_first:
                if grown:
                    size = 7 * self.growth.usual_size + self.clusters.n_moved
                    self.growth.usual_size = (size + 4) // 8  # a moving average, rounded
                self.clusters.finish_move(True)
            elif self.clusters.rise() > budget:
                return left
            if grown and left and rule.n_clusters <= 0:
                count = self.compact(count)
                self.tracker.clear()
                self.tracker.push_all(&self.pool[0], count)
                if self.tracker.violation() == 0:
                    return left - self.start_cluster()
        # The units that have joined since may have made a cluster able to take one that was left.
        for i in range(self.compact(count)):
            self.poll()
            self.price_clusters(self.pool[i], 0)
            target = self.cheapest_cluster(self.pool[i], 0, INFINITY, LAST_TRIED)
            if target.cluster != FREE:
                self.clusters.join(self.pool[i], target.cluster)
            elif not is_first:
                return left
        return self.compact(left)

    cdef int merge_leftovers(self, int64_t count) except -1 nogil:
        """Make the pool a cluster, merged with the nearest others until it is feasible."""
        cdef int64_t i, size, sweep, n_others = 0
        cdef int32_t c
        cdef double violation, after
        self.geometry.enclose(&self.closure[0], &self.pool[0], count)
        for c in range(self.clusters.count):
            if self.clusters.at[c].size:
                self.geometry.costs_with(&self.closure[0], &self.clusters.at[c].head, 1, &after)
                self.items[n_others] = Item(self.clusters.at[c].cost - after, c)
                n_others += 1
        sort_items(&self.items[0], n_others)
        self.tracker.clear()
        self.tracker.push_all(&self.pool[0], count)
        violation = self.tracker.violation()
        # The last pass takes every cluster if it must, and all units together are feasible.
        for sweep in range(CHOOSY_PASSES + 1):
            for i in range(n_others):
                if violation and self.items[i].id != FREE:
                    self.poll()
                    size = self.clusters.list_units(<int32_t>self.items[i].id, &self.free[0])
                    self.tracker.push_all(&self.free[0], size)
                    after = self.tracker.violation()
                    if sweep < CHOOSY_PASSES and after >= violation:
                        for _ in range(size):
                            self.tracker.pop()
                    else:
                        violation, self.items[i].id = after, FREE
        self.start_cluster()
        return 0

    def complete(self, const int32_t[::1] order, int64_t n_free, int32_t[::1] labels,
                 bint inward, uint64_t seed, tick):
        """Insert the first `n_free` units of `order`, and return the usual size of a new cluster.

        `order` has all units: first the free ones, with near ones together, and then the others,
        label by label. `labels` is rewritten for all.
        """
        cdef int64_t left, n = order.shape[0]
        cdef Rule rule = Rule(reluctance=1, favour=FIRST_FAVOUR, n_clusters=n, inward=inward)
        self.pool[:], self.state, self.tick = order, scramble(seed), tick
        with nogil:
            self.clusters.read(&order[0] + n_free, n - n_free, &labels[0])
            left = self.insert(n_free, rule, INFINITY)
            self.clusters.finish_move(True)
            if left:
                self.merge_leftovers(left)
            self.clusters.write(&order[0], n, &labels[0])
        return self.growth.usual_size
