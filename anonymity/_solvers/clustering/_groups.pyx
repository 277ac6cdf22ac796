"""Groups of units with their boxes, changed in steps that can be undone.

Between two steps every group is valid, and its box is the narrowest around its units.
"""

import numpy as np

from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

from .._geometry cimport Geometry
from ._tally cimport Tally

cdef enum:
    REUSED = 4096  # of the latest numbers; only parts with fewer groups than that dissolve any

cdef object GROUP = np.dtype(
    [(name, "i4") for name in ("head", "size", "people", "saved")]
    + [("weight", "i8"), ("cost", "f8"), ("slack", "f8")]
)


cdef class Groups:
    def __init__(self, Geometry geometry, Tally tally):
        n = tally.k.shape[0]
        self.geometry, self.tally = geometry, tally
        self.groups, self.saved_groups = np.zeros((2, n + 1), GROUP)
        self.boxes, self.saved_boxes = np.empty((2, n + 1, geometry.box_words), np.uint64)
        self.owner, self.after, self.before, self.touched, self.listed = np.full(
            (5, n + 1), FREE, np.int32
        )
        # A step moves a unit twice at most.
        self.moved, self.origins = np.empty((2, 2 * n), np.int32)

    cdef int32_t empty_group(self) noexcept nogil:
        cdef int32_t g
        for g in range(max(self.n_groups - REUSED, 0), self.n_groups):
            if self.groups[g].size == 0:
                return g
        self.groups[self.n_groups] = Group(
            head=FREE, size=0, people=0, saved=False, weight=0, cost=0, slack=0
        )
        self.n_groups += 1
        return <int32_t>self.n_groups - 1

    cdef void relink(self, int32_t unit, int32_t g) noexcept nogil:
        """Change the lists and the sizes alone. Either end may be FREE."""
        cdef Group* group
        if self.owner[unit] != FREE:
            group = &self.groups[self.owner[unit]]
            if group.head == unit:
                group.head = self.after[unit]
            else:
                self.after[self.before[unit]] = self.after[unit]
            if self.after[unit] != FREE:
                self.before[self.after[unit]] = self.before[unit]
            group.size, group.weight = group.size - 1, group.weight - self.tally.weight_of(unit)
        self.owner[unit] = g
        if g != FREE:
            group = &self.groups[g]
            if group.head != FREE:
                self.before[group.head] = unit
            self.after[unit], group.head = group.head, unit
            group.size, group.weight = group.size + 1, group.weight + self.tally.weight_of(unit)

    cdef void save(self, int32_t g) noexcept nogil:
        if g != FREE and not self.groups[g].saved:
            self.touched[self.n_touched], self.saved_groups[self.n_touched] = g, self.groups[g]
            memcpy(&self.saved_boxes[self.n_touched, 0], &self.boxes[g, 0], 8 * self.boxes.shape[1])
            self.n_touched += 1
            self.groups[g].saved = True

    cdef void move(self, int32_t unit, int32_t g) noexcept nogil:
        """The caller measures both groups before it relies on them."""
        self.save(self.owner[unit])
        self.save(g)
        self.moved[self.n_moved], self.origins[self.n_moved] = unit, self.owner[unit]
        self.n_moved += 1
        self.relink(unit, g)

    cdef int64_t list_units(self, int32_t g, int32_t* out) noexcept nogil:
        cdef int64_t i
        cdef int32_t unit = self.groups[g].head
        for i in range(self.groups[g].size):
            out[i], unit = unit, self.after[unit]
        return self.groups[g].size

    cdef void load(self, int32_t g, int32_t without) noexcept nogil:
        """Put a group in the tally, `without` one unit unless that is FREE."""
        cdef int32_t unit = self.groups[g].head
        cdef int32_t* stack = &self.tally.stack[0]
        cdef int64_t count = 0
        self.tally.clear()
        while unit != FREE:
            stack[count] = unit
            count += unit != without
            unit = self.after[unit]
        self.tally.push_all(stack, count)

    cdef void measure(self, int32_t g) noexcept nogil:
        cdef Group* group = &self.groups[g]
        if group.size:
            self.load(g, FREE)
            self.tally.lack()
            group.people, group.slack = <int32_t>self.tally.people, self.tally.slack
            group.cost = self.geometry.enclose(&self.boxes[g, 0], &self.tally.stack[0], group.size)

    cdef bint accepts(self, int32_t g, int32_t unit, int32_t without) noexcept nogil:
        """Whether a group is valid with `unit` and `without` another; either may be FREE."""
        cdef Group* group = &self.groups[g]
        cdef double weight
        if without == FREE and group.people >= self.tally.k[unit]:
            # New rows move no distance by more than their share of the group.
            weight = self.tally.weight_of(unit)
            if group.slack > weight / (group.weight + weight):
                return True
        self.load(g, without)
        if unit != FREE:
            self.tally.push(unit)
        return self.tally.lack() == 0

    cdef void join(self, int32_t unit, int32_t g) noexcept nogil:
        """Move a free unit to a group that accepts it, and keep that group measured."""
        cdef Group* group = &self.groups[g]
        self.move(unit, g)
        group.slack -= self.tally.weight_of(unit) / <double>group.weight
        if group.slack < 0 or group.people < self.tally.k[unit]:
            self.measure(g)
        else:
            group.cost = self.geometry.widen(&self.boxes[g, 0], unit)

    cdef double rise(self) noexcept nogil:
        """What the step under way adds to the loss."""
        cdef int64_t i
        cdef double rise = 0
        for i in range(self.n_touched):
            rise += self.loss(self.touched[i])
            rise -= self.saved_groups[i].weight * self.saved_groups[i].cost
        return rise

    cdef void settle(self, bint keep) noexcept nogil:
        """End the step, and undo it unless it is to be kept."""
        cdef int64_t i
        cdef int32_t g
        if not keep:
            for i in range(self.n_moved - 1, -1, -1):
                self.relink(self.moved[i], self.origins[i])
        for i in range(self.n_touched):
            g = self.touched[i]
            if not keep:
                self.saved_groups[i].head = self.groups[g].head
                self.groups[g] = self.saved_groups[i]
                memcpy(&self.boxes[g, 0], &self.saved_boxes[i, 0], 8 * self.boxes.shape[1])
            self.groups[g].saved = False
        self.n_moved = self.n_touched = 0
