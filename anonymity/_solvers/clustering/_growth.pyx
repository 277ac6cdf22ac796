"""Grow one feasible cluster around a seed, greedily.

Each step adds the unit with the best ratio of the constraint violation that it removes to the loss
that it adds. It looks only at a shortlist with the nearest units of every stratum, since the values
that a cluster needs most are often not among the nearest units of all.
"""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t

from ....core._order cimport Item, before, new_items, select_first, sort_items
from .._geometry cimport Geometry, tolerance
from ._constraints cimport ConstraintTracker

cdef enum:
    LISTED = 6  # units on the shortlist, for each that a cluster is expected to take
    FEWEST_LISTED = 4  # of each stratum
    PATIENCE = 4  # units past twice its best size: whole rows cannot approach a small t steadily
    MOST_STEPS = 600  # batches reach any size in fewer; single units could take quadratic time
    BATCH = 16  # a step adds up to this part of the cluster, which keeps large ones near linear


@cython.final
cdef class Growth:
    """Builds its cluster in `tracker`.

    A unit is in the cluster while `taken_at` has the current `attempt`. The entry of a profile in
    `gains` holds while `known_at` has the current `step`.
    """

    def __init__(self, Geometry geometry, ConstraintTracker tracker, units):
        n, sizes = len(units.k), np.bincount(units.strata)
        self.geometry, self.tracker = geometry, tracker
        self.strata, self.profiles = units.strata, units.profiles
        self.firsts = np.r_[0, np.cumsum(sizes)]  # of each stratum's part of `items`
        self.quotas, self.counts = np.zeros((2, len(sizes)), np.int64)
        self.cutoffs = np.empty(len(sizes))
        self.known_at, self.taken_at = np.zeros((2, n), np.int64)
        self.costs, self.gains = np.empty((2, n))
        self.listed, self.items = np.empty(n, np.int32), new_items(n)
        self.closure = np.empty(geometry.closure_words, np.uint64)

    cdef void shortlist(self, const int32_t* pool, int64_t count, int64_t wanted,
                        double ceiling) noexcept nogil:
        """List about `wanted` units of the pool that widen the closure least, below `ceiling`."""
        cdef int64_t i, s, n_strata = self.counts.shape[0]
        cdef Item* items
        cdef const int32_t* strata = &self.strata[0]
        cdef const double* costs = &self.costs[0]
        cdef const double* cutoffs = &self.cutoffs[0]
        for s in range(n_strata):
            i = self.firsts[s + 1] - self.firsts[s]
            self.quotas[s] = FEWEST_LISTED + wanted * i // self.firsts[n_strata]
            self.quotas[s] = count if count <= 2 * wanted else self.quotas[s]
            self.counts[s], self.cutoffs[s] = 0, ceiling
        self.geometry.costs_with(&self.closure[0], pool, count, &self.costs[0])
        self.tracker.work += count
        for i in range(count):
            if costs[i] >= cutoffs[strata[pool[i]]]:
                continue
            s = strata[pool[i]]
            if self.taken_at[pool[i]] != self.attempt:
                items = &self.items[self.firsts[s]]
                items[self.counts[s]] = Item(-self.costs[i], pool[i])
                self.counts[s] += 1
                if self.counts[s] == 2 * self.quotas[s]:
                    select_first(items, self.counts[s], self.quotas[s])
                    self.counts[s] = self.quotas[s]
                    self.cutoffs[s] = -items[self.quotas[s] - 1].key
        self.n_listed = 0
        for s in range(n_strata):
            if self.counts[s] > self.quotas[s]:
                select_first(&self.items[self.firsts[s]], self.counts[s], self.quotas[s])
            for i in range(self.firsts[s], self.firsts[s] + min(self.counts[s], self.quotas[s])):
                self.listed[self.n_listed] = <int32_t>self.items[i].id
                self.n_listed += 1

    cdef inline double gain(self, int32_t unit, double violation) noexcept nogil:
        """The violation that a unit removes. For a new person that depends on the profile."""
        cdef int64_t profile = self.profiles[unit]
        cdef bint is_new = not self.tracker.has_person_of(unit)
        if is_new and self.known_at[profile] == self.step:
            return self.gains[profile]
        self.tracker.push(unit)
        cdef double gain = violation - self.tracker.violation()
        self.tracker.pop()
        if is_new:
            self.known_at[profile], self.gains[profile] = self.step, gain
        return gain

    cdef int64_t score_listed(self, double cost, double violation, double ceiling,
                              double favour) noexcept nogil:
        """Score the shortlist in `items`, the best first, and drop what has become too dear."""
        cdef int64_t i, best = 0, count = 0, need = self.tracker.needs[self.tracker.size]
        cdef double score, added, rows = max(self.tracker.weight, need, self.usual_size)
        cdef double per_person = 1.0 / need
        cdef int32_t unit
        self.step, self.n_costless = self.step + 1, 0
        self.geometry.costs_with(&self.closure[0], &self.listed[0], self.n_listed, &self.costs[0])
        self.tracker.work += 3 * self.n_listed
        for i in range(self.n_listed):
            unit = self.listed[i]
            if self.costs[i] >= ceiling or self.taken_at[unit] == self.attempt:
                continue
            added = rows * (self.costs[i] - cost) + self.tracker.weight_of(unit) * self.costs[i]
            added += tolerance()
            if self.tracker.is_plain and self.tracker.k[unit] <= need:
                score = per_person
            else:
                score = self.gain(unit, violation)
            if score > 0:
                score *= (1 + favour * self.tracker.k[unit] * per_person) / added
            else:
                score -= tolerance() * added
            self.listed[count], self.items[count] = unit, Item(score, unit)
            # Ties go by the units' order, which is secret. Going by stratum would put the lowest
            # sensitive values around an outlier, whose own value would then stand out.
            best = count if before(self.items[count], self.items[best]) else best
            count += 1
            self.n_costless += self.costs[i] <= cost
        self.items[0], self.items[best] = self.items[best], self.items[0]
        self.n_listed = count
        return count

    cdef bint grow(self, int32_t seed, const int32_t* pool, int64_t count, double ceiling,
                   double favour) noexcept nogil:
        """Leave a cluster of `seed` and free units in the tracker, if it costs below `ceiling`.

        Units with a high k, which are costly to place elsewhere, are taken with more `favour`.
        """
        cdef int64_t i, batch, listed_at = 1, best_size = 1, last_step = self.step + MOST_STEPS
        cdef int64_t wanted = LISTED * max(self.tracker.k[seed], self.usual_size)
        cdef double violation, least, after
        cdef double cost = self.geometry.enclose(&self.closure[0], &seed, 1)
        cdef int32_t unit
        self.attempt += 1
        self.taken_at[seed] = self.attempt
        self.tracker.clear()
        self.tracker.push(seed)
        violation = least = self.tracker.violation()
        if violation:
            self.shortlist(pool, count, wanted, ceiling)
        while violation:
            batch = self.score_listed(cost, violation, ceiling, favour)
            batch = min(batch, 1 + self.tracker.size // BATCH)
            if batch == 0 or self.items[0].key <= 0 or self.tracker.size > wanted // 3:
                # The shortlist is used up, of no help, or small for the cluster: make a longer one.
                if count > 2 * wanted and (batch == 0 or 2 * self.tracker.size > 3 * listed_at):
                    wanted, listed_at = 2 * wanted, self.tracker.size
                    self.shortlist(pool, count, wanted, ceiling)
                    if self.n_listed:
                        continue
                if batch == 0 or self.n_listed == 0:
                    return False
            if self.tracker.is_plain:
                # The units that the closure admits already need not be scored one by one.
                i = self.tracker.needs[self.tracker.size] - self.tracker.size
                batch = max(batch, min(self.n_costless, i))
            if batch > 1:
                select_first(&self.items[0], self.n_listed, batch)
                sort_items(&self.items[0], batch)
            for i in range(batch):
                unit = <int32_t>self.items[i].id
                self.tracker.push(unit)
                after = self.tracker.violation()
                if i and after >= violation:
                    self.tracker.pop()
                    continue
                self.taken_at[unit], violation = self.attempt, after
                cost = self.geometry.widen(&self.closure[0], unit)
            if violation < least:
                best_size, least = self.tracker.size, violation
            if cost >= ceiling or self.tracker.size > 2 * best_size + PATIENCE:
                return False
            if violation and self.step > last_step:
                return False
        return True
