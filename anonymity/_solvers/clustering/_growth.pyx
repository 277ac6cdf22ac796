"""Grow one valid group around a seed, by the units that remove most lack for least loss.

A step looks only at a shortlist with the nearest units of every stratum, since those that a group
lacks most are often not among the nearest of all.
"""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t

from ....core._order cimport Item, new_items, select_first, sort_items
from .._geometry cimport Geometry
from ._tally cimport Tally

cdef enum:
    LISTED = 6  # units on the shortlist, for each that a group is expected to take
    FEWEST_LISTED = 4  # of each stratum
    PATIENCE = 4  # units past twice its best size: whole rows cannot approach a small t steadily
    MOST_STEPS = 600  # batches reach any size in fewer; single units could take quadratic time
    BATCH = 16  # a step adds up to this part of the group, which keeps large ones near linear

cdef double TINY = 1e-6  # boxes are priced in single precision


@cython.final
cdef class Growth:
    def __init__(self, Geometry geometry, Tally tally, units):
        n, sizes = len(units.k), np.bincount(units.strata)
        self.geometry, self.tally = geometry, tally
        self.strata, self.profiles = units.strata, units.profiles
        self.firsts = np.r_[0, np.cumsum(sizes)]  # of each stratum's part of `items`
        self.quotas, self.counts = np.zeros((2, len(sizes)), np.int64)
        self.floors, self.appeal = np.ones((2, len(sizes)))
        self.known_at, self.taken_at = np.zeros((2, n), np.int64)
        self.costs, self.gains = np.empty((2, n))
        self.short, self.items = np.empty(n, np.int32), new_items(n)
        self.box = np.empty(geometry.box_words, np.uint64)

    cdef void shortlist(self, const int32_t* pool, int64_t count, int64_t wanted,
                        double ceiling) noexcept nogil:
        """List about `wanted` units of the pool that widen the box least, below `ceiling`."""
        cdef int64_t i, s, n_strata = self.counts.shape[0]
        cdef Item* items
        cdef const int32_t* strata = &self.strata[0]
        cdef const double* costs = &self.costs[0]
        cdef const double* floors = &self.floors[0]
        for s in range(n_strata):
            i = self.firsts[s + 1] - self.firsts[s]
            self.quotas[s] = FEWEST_LISTED + wanted * i // self.firsts[n_strata]
            self.quotas[s] = count if count <= 2 * wanted else self.quotas[s]
            self.counts[s], self.floors[s] = 0, ceiling
        self.geometry.costs_with(&self.box[0], pool, count, &self.costs[0])
        self.tally.work += count
        for i in range(count):
            if costs[i] >= floors[strata[pool[i]]]:
                continue
            s = strata[pool[i]]
            if self.taken_at[pool[i]] != self.attempt:
                items = &self.items[self.firsts[s]]
                items[self.counts[s]] = Item(-self.costs[i], pool[i])
                self.counts[s] += 1
                if self.counts[s] == 2 * self.quotas[s]:
                    select_first(items, self.counts[s], self.quotas[s])
                    self.counts[s], self.floors[s] = self.quotas[s], -items[self.quotas[s] - 1].key
        self.n_short = 0
        for s in range(n_strata):
            if self.counts[s] > self.quotas[s]:
                select_first(&self.items[self.firsts[s]], self.counts[s], self.quotas[s])
            for i in range(self.firsts[s], self.firsts[s] + min(self.counts[s], self.quotas[s])):
                self.short[self.n_short] = <int32_t>self.items[i].id
                self.n_short += 1

    cdef inline double gain(self, int32_t unit, double lack) noexcept nogil:
        """How much less the tally lacks with a unit. For new people it depends on the profile."""
        cdef int64_t profile = self.profiles[unit]
        cdef bint is_new = not self.tally.has_person_of(unit)
        if is_new and self.known_at[profile] == self.step:
            return self.gains[profile]
        self.tally.push(unit)
        cdef double gain = lack - self.tally.lack()
        self.tally.pop()
        if is_new:
            self.known_at[profile], self.gains[profile] = self.step, gain
        return gain

    cdef int64_t rate(self, double cost, double lack, double ceiling, double favour) noexcept nogil:
        """Score the shortlist in `items`, the best first, and drop what has become too dear."""
        cdef int64_t i, best = 0, count = 0, need = self.tally.needs[self.tally.size]
        cdef double score, price, rows = max(self.tally.weight, need, self.typical)
        cdef int32_t unit
        self.step += 1
        self.geometry.costs_with(&self.box[0], &self.short[0], self.n_short, &self.costs[0])
        self.tally.work += 2 * self.n_short
        for i in range(self.n_short):
            unit = self.short[i]
            if self.costs[i] >= ceiling or self.taken_at[unit] == self.attempt:
                continue
            price = rows * (self.costs[i] - cost) + self.tally.weight_of(unit) * self.costs[i]
            price += TINY
            score = self.gain(unit, lack)
            if score > 0:
                score *= self.appeal[self.strata[unit]] * (1 + favour * self.tally.k[unit] / need)
                score /= price
            else:
                score -= TINY * price
            self.short[count], self.items[count] = unit, Item(score, unit)
            best = count if score > self.items[best].key else best
            count += 1
        self.items[0], self.items[best] = self.items[best], self.items[0]
        self.n_short = count
        return count

    cdef bint grow(self, int32_t seed, const int32_t* pool, int64_t count, double ceiling,
                   double favour) noexcept nogil:
        """Leave a group of `seed` and free units in the tally, if one costs less than `ceiling`.

        Units with a high k, which are costly to place elsewhere, are taken with more `favour`.
        """
        cdef int64_t i, batch, listed_at = 1, best_size = 1, last_step = self.step + MOST_STEPS
        cdef int64_t wanted = LISTED * max(self.tally.k[seed], self.typical)
        cdef double cost = self.geometry.enclose(&self.box[0], &seed, 1), lack, least, after
        cdef int32_t unit
        self.attempt += 1
        self.taken_at[seed] = self.attempt
        self.tally.clear()
        self.tally.push(seed)
        lack = least = self.tally.lack()
        if lack:
            self.shortlist(pool, count, wanted, ceiling)
        while lack:
            batch = min(self.rate(cost, lack, ceiling, favour), 1 + self.tally.size // BATCH)
            if batch == 0 or self.items[0].key <= 0 or self.tally.size > wanted // 3:
                if count > 2 * wanted and (batch == 0 or 2 * self.tally.size > 3 * listed_at):
                    wanted, listed_at = 2 * wanted, self.tally.size
                    self.shortlist(pool, count, wanted, ceiling)
                    if self.n_short:
                        continue
                if batch == 0 or self.n_short == 0:
                    return False
            if batch > 1:
                select_first(&self.items[0], self.n_short, batch)
                sort_items(&self.items[0], batch)
            for i in range(batch):
                unit = <int32_t>self.items[i].id
                self.tally.push(unit)
                after = self.tally.lack()
                if i and after >= lack:
                    self.tally.pop()
                    continue
                self.taken_at[unit], lack = self.attempt, after
                cost = self.geometry.widen(&self.box[0], unit)
            if lack < least:
                best_size, least = self.tally.size, lack
            if cost >= ceiling or self.tally.size > 2 * best_size + PATIENCE:
                return False
            if lack and self.step > last_step:
                return False
        return True
