"""The groups of one block of rows, and the moves and swaps of single rows between them."""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcmp

from ....core._order cimport Item
from ._boxes cimport add, clear, copy, merge, penalty_with, settle, space_of

cdef enum:
    NEAR = 3  # groups whose members a row may swap with

cdef double WIDTH_DISCOUNT = 0.7  # of a group's own penalty, lest wide groups never seem near


cdef class Partition:
    """Between moves, every group is empty or as large as the largest k in it.

    `rests[row]` is the box of the others in the row's group. It holds, as do the row's `rest_k` and
    `rest_penalty`, only while the group `has_rests`.
    """

    def __init__(self, points, int64_t room):
        self.space = space_of(points)
        self.points, self.boxes, self.rests = np.empty((3, room + 1, self.space.stride), np.float32)
        self.spare = np.empty((2, self.space.stride), np.float32)
        self.groups = np.empty(room + 1, "i4, i4, i4, i4, f4")
        self.rows = np.empty(room + 1, "i4, i4, i4, i4, i4, f4")
        self.members = np.empty(room + 1, np.int32)

    cdef void enter(self, int64_t row, int64_t g) noexcept nogil:
        self.rows[row].group, self.rows[row].next = <int32_t>g, self.groups[g].head
        self.groups[g].head = <int32_t>row
        self.groups[g].has_rests = False

    cdef void leave(self, int64_t row) noexcept nogil:
        cdef int32_t* link = &self.groups[self.rows[row].group].head
        while link[0] != row:
            link = &self.rows[link[0]].next
        link[0] = self.rows[row].next

    cdef void measure(self, int64_t g) noexcept nogil:
        """Work out a group's box from its members, and for each member the box of the rest."""
        cdef Group* group = &self.groups[g]
        cdef float* after = &self.spare[0, 0]
        cdef int64_t i, row = group.head, size = 0
        cdef int32_t k = 0
        clear(&self.space, self.box(g))
        while row >= 0:
            self.members[size] = <int32_t>row
            copy(&self.space, &self.rests[row, 0], self.box(g))
            add(&self.space, self.box(g), self.box(g), self.point(row))
            self.rows[row].rest_k, k = k, max(k, self.rows[row].k)
            row, size = self.rows[row].next, size + 1
        group.size, group.penalty, group.has_rests = <int32_t>size, 0, True
        self.work += 4 * size
        if size:
            group.penalty = settle(&self.space, self.box(g), self.point(group.head))
            self.rows[group.head].rest_penalty = 0
        if size < 2:
            return
        clear(&self.space, after)
        k = 0
        for i in range(size - 1, -1, -1):
            row = self.members[i]
            merge(&self.space, &self.rests[row, 0], &self.rests[row, 0], after)
            self.rows[row].rest_penalty = settle(
                &self.space, &self.rests[row, 0], self.point(self.members[i == 0])
            )
            add(&self.space, after, after, self.point(row))
            self.rows[row].rest_k, k = max(k, self.rows[row].rest_k), max(k, self.rows[row].k)

    cdef Item best_partner(self, int64_t row, int64_t g, Item best) noexcept nogil:
        """The member of g whose swap with `row` adds least, if that is less than `best.key`."""
        cdef int64_t own = self.rows[row].group, other = self.groups[g].head
        cdef double rise, size = self.groups[g].size, own_size = self.groups[own].size
        cdef double before = self.loss(g) + self.loss(own)
        cdef double ceiling = before - own_size * self.rows[row].rest_penalty
        if not self.groups[g].has_rests:
            self.measure(g)
        self.work += 2 * self.groups[g].size
        while other >= 0:
            rise = size * penalty_with(&self.space, &self.rests[other, 0], self.point(row))
            if rise - ceiling < best.key and self.rows[other].k <= own_size:
                rise += own_size * penalty_with(&self.space, &self.rests[row, 0], self.point(other))
                if rise - before < best.key and (
                    self.rows[other].k != self.rows[row].k
                    or memcmp(self.point(other), self.point(row), self.space.lanes * sizeof(float))
                ):
                    best = Item(rise - before, other)
            other = self.rows[other].next
        return best

    cdef void shift(self, int64_t row, double threshold) noexcept nogil:
        """Make the best move or swap of one row."""
        cdef int64_t g, at, size, own = self.rows[row].group
        cdef Item near[NEAR]
        cdef Item move = Item(threshold, -1), swap
        cdef double penalty, growth, rise, relief = -INFINITY
        if not self.groups[own].has_rests:
            self.measure(own)
        if self.groups[own].size > self.rows[row].rest_k:
            relief = self.loss(own) - (self.groups[own].size - 1) * self.rows[row].rest_penalty
        for at in range(NEAR):
            near[at] = Item(INFINITY, -1)
        for g in range(self.n_groups):
            size = self.groups[g].size
            if g == own or size == 0 or size + 1 < self.rows[row].k:
                continue
            penalty = penalty_with(&self.space, self.box(g), self.point(row))
            rise = (size + 1) * penalty - self.loss(g) - relief
            if rise < move.key:
                move = Item(rise, g)
            growth = penalty - WIDTH_DISCOUNT * self.groups[g].penalty
            if growth < near[NEAR - 1].key and size >= self.rows[row].k:
                at = NEAR - 1
                while at and growth < near[at - 1].key:
                    near[at], at = near[at - 1], at - 1
                near[at] = Item(growth, g)
        self.work += self.n_groups
        swap = Item(move.key, -1)
        for at in range(NEAR):
            if near[at].id >= 0:
                swap = self.best_partner(row, near[at].id, swap)
        if swap.id < 0 and move.id < 0:
            return
        g = move.id if swap.id < 0 else self.rows[swap.id].group
        self.leave(row)
        if swap.id >= 0:
            self.leave(swap.id)
            self.enter(swap.id, own)
        self.enter(row, g)
        self.measure(own)
        self.measure(g)
