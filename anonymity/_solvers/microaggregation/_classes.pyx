"""The equivalence classes of one part, with centres, losses and moves that can be undone."""

import numpy as np

from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

from .._geometry cimport tolerance
from ..clustering._constraints cimport ConstraintTracker
from ._vectors cimport pull, squared

cdef enum:
    PRICED = 64  # units of a class, beyond which only the squared error chooses among moves

# The share of a row's other losses that counts for its thresholds, beside its squared error.
cdef double OTHERS = 0.5


cdef class Classes:
    """One thread's state, for parts of up to `most` units.

    The units of a part are numbered from 0, and unit u is `part[u]` to the geometry, the tracker
    and `gaps`. Between two moves every class below `count` is empty or feasible, and the empty
    ones are listed in `unused`. A move logs the units that it `moved` with their `origins`.

    Parameters
    ----------
    space : Space
    units : Units
    neighbours : int32 array of shape (n_units, n_neighbours)
    most : int
    """

    def __init__(self, space, units, neighbours, int64_t most):
        self.geometry, self.tracker = space.geometry, ConstraintTracker(units)
        self.all_points, self.all_near = space.points, neighbours
        self.gaps, self.marker_costs = space.gaps, space.marker_costs
        self.width, self.least_k = space.points.shape[1], units.k.min()
        self.has_extras = space.geometry is not None or len(space.marker_costs) > 0
        self.points, self.centres = np.zeros((2, most + 1, self.width), np.float32)
        self.near = np.empty((most, neighbours.shape[1]), np.int32)
        self.units = np.zeros(most, "i4, i4, i4, i4, i4, f4, f4")
        self.classes = np.zeros(most + 1, "i4, i4, i4, i4, f8, f8")
        self.moved, self.origins, self.touched, self.needs = np.empty((4, most + 1), np.int32)
        self.unused, self.members, self.listed, self.named = np.empty((4, most + 1), np.int32)
        self.extras = np.empty(most + 1)
        if self.geometry is not None:
            self.closure = np.empty(self.geometry.closure_words, np.uint64)

    cdef double distance(self, int32_t u, int32_t c) noexcept nogil:
        return squared(&self.points[u, 0], &self.centres[c, 0], self.width)

    cdef double joining(self, int32_t u, int32_t c, double weight) noexcept nogil:
        """What a class's squared error rises as a unit joins or, with a negative weight, leaves."""
        cdef double own = self.classes[c].weight
        return 0 if own + weight <= 0 else weight * own / (own + weight) * self.distance(u, c)

    cdef void relink(self, int32_t u, int32_t c) noexcept nogil:
        """Change the lists, the sizes and the centres."""
        cdef Unit* unit = &self.units[u]
        cdef Class* at
        cdef const float* x = &self.points[u, 0]
        if unit.owner != NONE:
            at = &self.classes[unit.owner]
            if at.head == u:
                at.head = unit.after
            else:
                self.units[unit.before].after = unit.after
            if unit.after != NONE:
                self.units[unit.after].before = unit.before
            at.size, at.weight = at.size - 1, at.weight - unit.weight
            if at.size:
                pull(&self.centres[unit.owner, 0], x, -unit.weight / at.weight, self.width)
        at = &self.classes[c]
        if at.size:
            self.units[at.head].before = u
            pull(&self.centres[c, 0], x, unit.weight / (at.weight + unit.weight), self.width)
        else:
            memcpy(&self.centres[c, 0], x, 4 * self.width)
        unit.owner, unit.after, at.head = c, at.head, u
        at.size, at.weight = at.size + 1, at.weight + unit.weight

    cdef void move(self, int32_t u, int32_t c) noexcept nogil:
        cdef int32_t home = self.units[u].owner
        self.rise += self.joining(u, home, -self.units[u].weight)
        self.rise += self.joining(u, c, self.units[u].weight)
        self.moved[self.n_moved], self.origins[self.n_moved] = u, home
        self.n_moved, self.work = self.n_moved + 1, self.work + 8
        self.relink(u, c)

    cdef int64_t list_units(self, int32_t c, int32_t without, int32_t* out) noexcept nogil:
        cdef int64_t count = 0
        cdef int32_t u = self.classes[c].head
        while u != NONE:
            out[count] = u
            count, u = count + (u != without), self.units[u].after
        return count

    cdef const int32_t* name(self, const int32_t* units, int64_t count) noexcept nogil:
        """The numbers that some units have in the whole partition."""
        cdef int64_t i
        for i in range(count):
            self.named[i] = self.part[units[i]]
        return &self.named[0]

    cdef double extra_of(self, const int32_t* units, int64_t count) noexcept nogil:
        """What some units lose as a class, beyond the squared error of their points."""
        if not (self.has_extras and count):
            return 0
        cdef const int32_t* named = self.name(units, count)
        cdef int64_t i, column
        cdef double x, total, squares, weight = 0, extra = 0
        cdef bint is_mixed
        for i in range(count):
            weight += self.units[units[i]].weight
        if self.geometry is not None:
            extra = weight * self.geometry.enclose(&self.closure[0], named, count)
        for column in range(self.gaps.shape[1]):
            is_mixed, total, squares = False, 0, 0
            for i in range(1, count):
                is_mixed |= self.gaps[named[i], column] != self.gaps[named[0], column]
            if is_mixed:
                for i in range(count):
                    x = self.points[units[i], column]
                    total += self.units[units[i]].weight * x
                    squares += self.units[units[i]].weight * x * x
                extra += weight * self.marker_costs[column] - (squares - total * total / weight)
        self.work += count * (2 + self.gaps.shape[1] // 4)
        return extra

    cdef int32_t need_of(self, const int32_t* units, int64_t count) noexcept nogil:
        cdef int64_t i
        cdef int32_t need = 0
        for i in range(count):
            need = max(need, self.units[units[i]].k)
        self.work += count // 2
        return need

    cdef bint is_diverse(self, int32_t c) noexcept nogil:
        """Whether a class has the different persons and values that it needs."""
        cdef int64_t count = self.list_units(c, NONE, &self.listed[0])
        self.tracker.clear()
        self.tracker.push_all(self.name(&self.listed[0], count), count)
        self.work += 3 * count
        return self.tracker.violation() == 0

    cdef bint finish(self, double threshold) noexcept nogil:
        """Keep the move under way if it is feasible and adds less than `threshold`; or undo it."""
        cdef int64_t i, size, count = 0
        cdef int32_t c
        cdef int32_t* units = &self.listed[0]
        cdef bint keep = True
        self.stamp += 1
        for i in range(2 * self.n_moved):
            c = self.origins[i // 2] if i % 2 else self.units[self.moved[i // 2]].owner
            if self.classes[c].mark != self.stamp and keep:
                self.classes[c].mark, size = self.stamp, self.list_units(c, NONE, units)
                self.touched[count], self.needs[count] = c, self.need_of(units, size)
                self.extras[count] = self.extra_of(units, size)
                self.rise += self.extras[count] - self.classes[c].extra
                keep, count = size >= self.needs[count], count + 1
        keep &= self.rise < threshold
        for i in range(0 if self.tracker.is_plain else count):
            keep = keep and self.is_diverse(self.touched[i])
        if keep:
            for i in range(count):
                c = self.touched[i]
                self.classes[c].need, self.classes[c].extra = self.needs[i], self.extras[i]
                if self.classes[c].size == 0:
                    self.unused[self.n_unused], self.n_unused = c, self.n_unused + 1
        else:
            for i in range(self.n_moved - 1, -1, -1):
                self.relink(self.moved[i], self.origins[i])
        self.n_moved, self.rise = 0, 0
        return keep

    cdef bint is_priced(self, int32_t c) noexcept nogil:
        """Whether a class has other losses, and is small enough to price them for each choice."""
        return self.has_extras and self.classes[c].size <= PRICED

    cdef double extra_with(self, int32_t c, int32_t without, int32_t u) noexcept nogil:
        cdef int64_t count = self.list_units(c, without, &self.listed[0])
        self.listed[count] = u
        return self.extra_of(&self.listed[0], count + 1)

    cdef bint fits(self, int32_t u, int32_t c) noexcept nogil:
        """Whether a class is known to admit a unit without widening its other cells."""
        cdef double paid = self.classes[c].extra / self.classes[c].weight + tolerance()
        cdef double weight = self.classes[c].weight + self.units[u].weight
        return self.is_priced(c) and self.extra_with(c, NONE, u) <= weight * paid

    cdef int64_t near_classes(self, int32_t u) noexcept nogil:
        """List in `touched` the classes of a unit's neighbours, but for its own, and count them."""
        cdef int64_t i, count = 0
        cdef int32_t c
        self.stamp += 1
        self.classes[self.units[u].owner].mark = self.stamp
        for i in range(self.units[u].n_near):
            c = self.units[self.near[u, i]].owner
            if self.classes[c].mark != self.stamp:
                self.classes[c].mark, self.touched[count], count = self.stamp, c, count + 1
        self.work += self.units[u].n_near // 2
        return count

    cdef void read(self, const int32_t* labels, const int32_t* places) noexcept nogil:
        """Copy the part. Its units of one label are adjacent, and `places` rise by 1 along it."""
        cdef int64_t i, size, n = self.part.shape[0]
        cdef int32_t u, v, c, own
        cdef double error
        self.count = self.n_unused = self.stamp = 0
        for u in range(n):
            own = self.part[u]
            if u == 0 or labels[own] != labels[self.part[u - 1]]:
                self.classes[self.count], self.count = Class(NONE, 0, 0, 0, 0, 0), self.count + 1
            memcpy(&self.points[u, 0], &self.all_points[own, 0], 4 * self.width)
            size = 0
            for i in range(self.all_near.shape[1]):
                v = places[self.all_near[own, i]] - places[self.part[0]]
                self.near[u, size] = v
                size += 0 <= v < n and v != u
            self.units[u] = Unit(
                NONE, NONE, NONE, self.tracker.k[own], size, self.tracker.weight_of(own), 0
            )
            self.relink(u, <int32_t>self.count - 1)
        for c in range(self.count):
            size, error = self.list_units(c, NONE, &self.members[0]), 0
            self.classes[c].need = self.need_of(&self.members[0], size)
            self.classes[c].extra = self.extra_of(&self.members[0], size)
            for i in range(size):
                error += self.distance(self.members[i], c)
            error = error / size + OTHERS * max(self.classes[c].extra, 0) / self.classes[c].weight
            for i in range(size):
                self.units[self.members[i]].scale = error

    def shortlists(self, const int32_t[::1] part, const int32_t[::1] places,
                   const int32_t[::1] labels, int64_t wanted):
        """For each unit its own class, and the cheapest near ones that it fits as they are.

        Returns the classes, numbered along the part, or -1; the cost of a row in each at its
        present centre; and each class's largest k.
        """
        cdef int64_t i, j, n = part.shape[0]
        cdef int32_t u, c
        cdef double cost
        shape = n, wanted
        result = np.full(shape, NONE, np.int32), np.full(shape, np.inf)
        cdef int32_t[:, ::1] chosen = result[0]
        cdef double[:, ::1] costs = result[1]
        self.part = part
        with nogil:
            self.read(&labels[0], &places[0])
            for u in range(n):
                c = self.units[u].owner
                chosen[u, 0] = c
                costs[u, 0] = self.distance(u, c) + self.classes[c].extra / self.classes[c].weight
                for i in range(self.near_classes(u)):
                    c, j = self.touched[i], wanted - 1
                    cost = self.distance(u, c) + self.classes[c].extra / self.classes[c].weight
                    if cost >= costs[u, j] or self.units[u].k > self.classes[c].need:
                        continue
                    if self.has_extras and not self.fits(u, c):
                        continue
                    while j > 1 and cost < costs[u, j - 1]:
                        chosen[u, j], costs[u, j] = chosen[u, j - 1], costs[u, j - 1]
                        j -= 1
                    chosen[u, j], costs[u, j] = c, cost
        return (*result, np.array([self.classes[c].need for c in range(self.count)]))
