"""A local search on strict groups. Each move is tried in full, and undone if it does not pay."""

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy

from ....core._order cimport Item, new_items, sort_items
from ....core._platform cimport scramble
from ._columns cimport Table, difference, excess, excess_each, lowest_bit, set_weight, table_of

cdef enum:
    NONE = -1
    SWAPS = 24  # members of a group that are tried as partners
    LEEWAYS = 1024  # steps in which a move's share of the allowance is drawn

cdef double TOLERANCE = 1e-9  # of the heaviest weight, for the rounding in `change`


cdef struct Group:
    int32_t first  # of its ring of members
    int32_t size
    int32_t need  # the largest k among them
    double weight  # of the columns in which they vary


@cython.final
cdef class Regrouping:
    """Improves `owner`, the group of each row, in place. Numbers below n may be left unused."""

    cdef object packed
    cdef Table table
    cdef const int64_t[::1] k
    cdef int32_t[::1] owner, after, before  # each row's group, and its neighbours in that ring
    cdef int32_t[::1] moved, origin  # the rows moved since `settle`, and their groups before
    cdef int32_t[::1] unused  # a stack of the numbers of dissolved groups
    cdef Group[::1] groups
    cdef uint64_t[:, ::1] samples, varying  # for each group, a member's words and its masked set
    cdef uint64_t[::1] trial
    cdef double[::1] costs
    cdef Item[::1] items
    cdef int64_t n_groups, n_moved, n_unused, work
    cdef double change  # in the loss since `settle`, after which no group is short
    cdef double tolerance
    cdef uint64_t draws

    def __init__(self, packed, k, owner, uint64_t seed):
        self.packed = packed
        self.table = table_of(packed)
        self.k = k
        self.owner = owner
        n, width = packed.words.shape
        self.after, self.before = np.empty((2, n + 2), np.int32)
        self.moved, self.origin, self.unused = np.empty((3, n + 2), np.int32)
        self.groups = np.zeros(
            n + 1,
            np.dtype([("first", "i4"), ("size", "i4"), ("need", "i4"), ("weight", "f8")], True),
        )
        self.samples, self.varying = np.zeros((2, n + 1, width), np.uint64)
        self.trial = np.empty(width, np.uint64)
        self.costs = np.empty(n + 1)
        self.items = new_items(n)
        self.n_groups = owner.max() + 1
        self.tolerance = TOLERANCE * packed.weights.max()
        self.draws = scramble(seed)
        self.join_all()

    cdef void join_all(self) noexcept nogil:
        cdef int32_t row
        for row in range(self.table.n):
            self.join(row, self.owner[row])

    cdef inline uint64_t draw(self, uint64_t limit) noexcept nogil:
        self.draws += 1
        return (scramble(self.draws) >> 32) * limit >> 32

    cdef void join(self, int32_t row, int32_t g) noexcept nogil:
        cdef Group* group = &self.groups[g]
        cdef int64_t w
        self.change -= group.size * group.weight
        if group.size == 0:
            group.first = self.after[row] = self.before[row] = row
            self.take_sample(g)
        self.after[row], self.before[row] = group.first, self.before[group.first]
        self.after[self.before[row]] = self.before[group.first] = row
        for w in range(self.table.width):
            self.varying[g, w] |= difference(&self.table, row, group.first, w)
        self.owner[row] = g
        group.size += 1
        group.need = max(group.need, <int32_t>self.k[row])
        group.weight = set_weight(&self.table, &self.varying[g, 0])
        self.change += group.size * group.weight

    cdef inline void take_sample(self, int32_t g) noexcept nogil:
        cdef int64_t width = self.table.width
        memcpy(&self.samples[g, 0], self.table.words + self.groups[g].first * width, 8 * width)

    cdef void leave(self, int32_t row) noexcept nogil:
        cdef int32_t other, need = 0, g = self.owner[row]
        cdef Group* group = &self.groups[g]
        cdef int64_t w
        cdef uint64_t unseen
        self.change -= group.size * group.weight
        self.after[self.before[row]] = self.after[row]
        self.before[self.after[row]] = self.before[row]
        group.first = other = self.after[row]
        group.size -= 1
        self.take_sample(g)
        for w in range(self.table.width):
            self.trial[w] = self.varying[g, w]
        # Most groups show after a few members that nothing has changed.
        for _ in range(group.size):
            self.work += 1
            need = max(need, <int32_t>self.k[other])
            unseen = 0
            for w in range(self.table.width):
                self.trial[w] &= ~difference(&self.table, other, group.first, w)
                unseen |= self.trial[w]
            if unseen == 0 and need == group.need:
                break
            other = self.after[other]
        for w in range(self.table.width):
            self.varying[g, w] &= ~self.trial[w]
        group.need = need
        group.weight = set_weight(&self.table, &self.varying[g, 0])
        self.change += group.size * group.weight

    cdef inline void move(self, int32_t row, int32_t g) noexcept nogil:
        self.moved[self.n_moved], self.origin[self.n_moved] = row, self.owner[row]
        self.n_moved += 1
        self.leave(row)
        self.join(row, g)

    cdef inline void undo(self, int64_t n_kept) noexcept nogil:
        while self.n_moved > n_kept:
            self.n_moved -= 1
            self.leave(self.moved[self.n_moved])
            self.join(self.moved[self.n_moved], self.origin[self.n_moved])

    cdef inline bint is_short(self, int32_t g) noexcept nogil:
        return self.groups[g].size < self.groups[g].need

    cdef bint settle(self, double allowance) noexcept nogil:
        """Keep the moves made if they leave no group short and cost at most `allowance`."""
        cdef int64_t i
        cdef bint kept = self.change <= allowance + self.tolerance
        for i in range(self.n_moved):
            if self.is_short(self.origin[i]) or self.is_short(self.owner[self.moved[i]]):
                kept = False
        if not kept:
            self.undo(0)
        self.n_moved, self.change = 0, 0
        return kept

    cdef int32_t best_target(self, int32_t row) noexcept nogil:
        """The other group that takes `row` for the least; among equals, a random one."""
        cdef int64_t i, g, start = self.draw(self.n_groups)
        cdef int32_t best = NONE
        cdef double cost, least = INFINITY
        cdef Group* group
        excess_each(
            &self.table, &self.samples[0, 0], self.n_groups, row, &self.varying[0, 0],
            &self.costs[0],
        )
        self.work += self.n_groups
        for i in range(start, start + self.n_groups):
            g = i if i < self.n_groups else i - self.n_groups
            group = &self.groups[g]
            cost = group.weight + (group.size + 1) * self.costs[g]
            if cost < least and group.size >= max(1, self.k[row] - 1) and g != self.owner[row]:
                best, least = <int32_t>g, cost
        return best

    cdef void refill(self, int32_t g, int32_t barred) noexcept nogil:
        """Bring to group g the cheapest row that its own group can spare."""
        cdef int32_t row, best = NONE
        cdef double cost, least = INFINITY
        cdef Group* home
        excess(
            &self.table, self.table.words, self.table.n, self.groups[g].first, &self.varying[g, 0],
            &self.costs[0],
        )
        self.work += self.table.n
        for row in range(self.table.n):
            home = &self.groups[self.owner[row]]
            cost = (self.groups[g].size + 1) * self.costs[row] - home.weight
            if cost < least and home.size > home.need and row != barred:
                if self.k[row] <= self.groups[g].size + 1:
                    best, least = row, cost
        if best != NONE:
            self.move(best, g)

    cdef void relocate(self, int32_t row, double allowance) noexcept nogil:
        """Move a row; if its group is then short, swap it for a row of its new group or another."""
        cdef int32_t other, best = NONE, home = self.owner[row], target = self.best_target(row)
        cdef double least = allowance + self.tolerance, gain
        cdef int64_t i, count
        if target == NONE:
            return
        self.move(row, target)
        if self.is_short(home):
            gain = -self.change
            other, count = self.groups[target].first, min(SWAPS, self.groups[target].size - 1)
            for i in range(count):
                self.items[i].id = other
                other = self.after[other]
            for i in range(count):
                self.move(<int32_t>self.items[i].id, home)
                if self.change <= least and not (self.is_short(home) or self.is_short(target)):
                    best, least = <int32_t>self.items[i].id, self.change
                self.undo(1)
            if best != NONE:
                self.move(best, home)
            elif gain > self.tolerance:
                self.refill(home, row)
        self.settle(allowance)

    cdef void dissolve(self, int32_t g, double allowance) noexcept nogil:
        """Send every member of a group to another."""
        cdef int32_t target
        cdef Group* group = &self.groups[g]
        while group.size and self.change <= allowance + group.size * group.weight / 2:
            target = self.best_target(group.first)
            if target == NONE:
                break
            self.move(group.first, target)
        if self.settle(allowance) and group.size == 0:
            self.unused[self.n_unused] = g
            self.n_unused += 1

    cdef void found(self, int32_t seed, double allowance) noexcept nogil:
        """Make a group that masks a column fewer than the seed's, of rows that can be spared."""
        cdef int32_t row, g, home = self.owner[seed]
        cdef int64_t i, w, size, bit = 0, count = 0
        cdef uint64_t word
        cdef double weight
        for w in range(self.table.width):
            word = self.trial[w] = self.varying[home, w]
            while word:
                count += 1
                if self.draw(count) == 0:
                    bit = 64 * w + lowest_bit(word)
                word &= word - 1
        if count == 0:
            return
        self.trial[bit >> 6] ^= <uint64_t>1 << (bit & 63)
        weight = set_weight(&self.table, &self.trial[0])
        excess(&self.table, self.table.words, self.table.n, seed, &self.trial[0], &self.costs[0])
        self.work += self.table.n
        count = 0
        for row in range(self.table.n):
            if self.costs[row] == 0:
                self.items[count] = Item(self.groups[self.owner[row]].weight - weight, row)
                count += 1
        if count < self.k[seed]:
            return
        sort_items(&self.items[0], count)
        g = self.unused[self.n_unused - 1] if self.n_unused else <int32_t>self.n_groups
        size = self.k[seed]
        for i in range(count):
            row = <int32_t>self.items[i].id
            if self.items[i].key <= 0 and self.groups[g].size >= size:
                break
            home = self.owner[row]
            if home != g and self.groups[home].size > self.groups[home].need:
                if self.k[row] <= max(size, self.groups[g].size + 1):
                    self.move(row, g)
        if self.settle(allowance) and self.groups[g].size:
            if self.n_unused:
                self.n_unused -= 1
            else:
                self.n_groups += 1

    def sweep(self, int64_t first, int64_t end, double allowance):
        """Try the moves of rows `first` to `end`; return how many rows and groups were read."""
        cdef int32_t row
        cdef Group* group
        cdef double leeway
        self.work, self.change = 0, 0
        with nogil:
            for row in range(first, end):
                group = &self.groups[self.owner[row]]
                if group.weight == 0:
                    continue
                leeway = allowance * self.draw(LEEWAYS) / LEEWAYS
                if self.draw(group.size) == 0:
                    self.dissolve(self.owner[row], leeway)
                elif group.size > group.need and self.draw(group.need) == 0:
                    self.found(row, leeway)
                else:
                    self.relocate(row, leeway)
        return self.work
