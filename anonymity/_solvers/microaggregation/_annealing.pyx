"""Simulated annealing of equivalence classes, under their squared error and their other losses.

A unit draws one of its neighbours, and tries to join that one's class or to change places with one
of its units. The centres price both in time linear in the columns. Now and then a class is
dissolved into those near it, a new one is split off, or two are divided anew. So the number of
classes changes too.

Such prices only propose a move. It is then made, and kept if every class that it touched is still
feasible and the true rise of the loss is below a random threshold.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy

from ....core._order cimport Item, heap_pop, heapify, new_items
from ....core._platform cimport prefetch, scramble, trailing_zeros
from .._geometry cimport Geometry, tolerance
from .._random cimport below
from ..clustering._constraints cimport ConstraintTracker
from ._vectors cimport pull, squared, swap_rise

cdef enum:
    NONE = -1  # in place of a unit or a class
    RESIZE_ODDS = 64  # proposals for each attempt to dissolve or split a class
    PRICED = 64  # units of a class, beyond which only the squared error chooses among moves
    AHEAD = 2  # proposals, which take about as long as a read from memory
    CACHED = 4096  # units, up to which a part needs no such care
    DRAW_WORK = 4  # of a proposal, where comparing two points is 1
    TICK_WORK = 1 << 22  # between two looks for Ctrl-C: some hundredths of a second

# The share of a row's other losses that counts for its thresholds, beside its squared error.
cdef double OTHERS = 0.5


cdef struct Unit:
    int32_t owner  # its class
    int32_t after  # the next unit of that class
    int32_t before
    int32_t k
    int32_t n_near  # how many of its neighbours are in the part
    float weight  # in rows
    float scale  # of its thresholds: about the loss of a row of its class when the part began


cdef struct Class:
    int32_t head  # of the linked list of its units
    int32_t size  # in units
    int32_t need  # the largest k in it
    int32_t mark  # the latest `stamp` under which it was listed
    double weight  # in rows
    double extra  # its loss beyond the squared error of its points


@cython.final
cdef class Annealing:
    """One thread's search, in parts of up to `most` units.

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

    cdef Geometry geometry
    cdef ConstraintTracker tracker
    cdef const float[:, ::1] all_points
    cdef const int32_t[:, ::1] all_near, gaps
    cdef const double[::1] marker_costs
    cdef const int32_t[::1] part
    cdef float[:, ::1] points, centres
    cdef int32_t[:, ::1] near
    cdef Unit[::1] units
    cdef Class[::1] classes
    cdef int32_t[::1] moved, origins, touched, needs, unused, members, listed, named
    cdef double[::1] extras, costs
    cdef uint64_t[::1] closure
    cdef Item[::1] items
    cdef int64_t width, count, n_moved, n_unused, work
    cdef int32_t stamp, least_k
    cdef uint64_t state
    cdef double rise  # of the squared error, in the move under way
    cdef bint has_extras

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
        self.extras, self.costs = np.empty((2, most + 1))
        self.items = new_items(most + 1)
        if self.geometry is not None:
            self.closure = np.empty(self.geometry.closure_words, np.uint64)

    cdef inline double distance(self, int32_t u, int32_t c) noexcept nogil:
        return squared(&self.points[u, 0], &self.centres[c, 0], self.width)

    cdef inline double joining(self, int32_t u, int32_t c, double weight) noexcept nogil:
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

    cdef void exchange(self, int32_t u, int32_t c, double threshold) noexcept nogil:
        """Move a unit to a class, alone or in a swap with one of its units: whichever is best."""
        cdef const Unit* units = &self.units[0]
        cdef int32_t v, home = units[u].owner, partner = NONE
        cdef const Class* own = &self.classes[home]
        cdef const Class* other = &self.classes[c]
        cdef const float* points = &self.points[0, 0]
        cdef const float* a = &self.centres[home, 0]
        cdef const float* b = &self.centres[c, 0]
        cdef int64_t count, width = self.width
        cdef double rise, best = threshold, weight = units[u].weight
        cdef float h = weight * (own.weight + other.weight) / (2 * own.weight * other.weight)
        cdef bint may_leave = own.size > own.need or (
            units[u].k == own.need and own.size > self.least_k
        )
        cdef bint is_priced = self.is_priced(home) and self.is_priced(c)
        if may_leave and other.size + 1 >= units[u].k:
            rise = self.joining(u, home, -weight) + self.joining(u, c, weight)
            if is_priced and rise - own.extra < best:
                count = self.list_units(home, u, &self.members[0])
                rise += self.extra_of(&self.members[0], count) - own.extra
                rise += self.extra_with(c, NONE, u) - other.extra if rise < best else 0
            elif is_priced:
                rise = INFINITY
            if rise < best:
                best, partner = rise, u
        v = other.head if other.size >= units[u].k else NONE
        while v != NONE:
            rise = 2 * weight * swap_rise(points + u * width, points + v * width, a, b, h, width)
            if is_priced:
                # The other losses can at best vanish, so most swaps need not be priced further.
                rise -= own.extra + other.extra
                rise += self.extra_with(home, u, v) if rise < best else 0
                rise += self.extra_with(c, v, u) if rise < best else 0
            if rise < best and units[v].k <= own.size:
                best, partner = rise, v
            v = units[v].after
        self.work += other.size
        if partner != NONE:
            self.move(u, c)
            if partner != u:
                self.move(partner, home)
            self.finish(threshold)

    cdef inline bint is_priced(self, int32_t c) noexcept nogil:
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

    cdef void dissolve(self, int32_t home) noexcept nogil:
        """Move each unit of a class to the near class in which it adds least, if that gains."""
        cdef int64_t i, j, count, size = self.list_units(home, NONE, &self.members[0])
        cdef int32_t u, c, target
        cdef double rise, best, budget = self.classes[home].extra
        for i in range(size):
            budget += self.units[self.members[i]].weight * self.distance(self.members[i], home)
        for i in range(size):
            u, target, best = self.members[i], NONE, budget
            count = self.near_classes(u)
            for j in range(count):
                c = self.touched[j]
                rise = self.joining(u, c, self.units[u].weight)
                if self.is_priced(c) and rise < best:
                    rise += self.extra_with(c, NONE, u) - self.classes[c].extra
                if rise < best and self.classes[c].size + 1 >= self.units[u].k:
                    best, target = rise, c
            self.work += 2 * count
            if target == NONE:
                return
            self.items[i].id, budget = target, budget - best
        for i in range(size):
            self.move(self.members[i], <int32_t>self.items[i].id)
        self.finish(0)

    cdef void split(self, int32_t seed, double threshold) noexcept nogil:
        """Start a class from a unit and the nearest ones that their classes can spare."""
        cdef int32_t u, c, new, need = self.units[seed].k
        cdef int64_t i, j, count = 0, n_near = self.near_classes(seed), spare = 0
        cdef double gain
        self.touched[n_near] = self.units[seed].owner
        for i in range(n_near + 1):
            spare += self.classes[self.touched[i]].size - self.classes[self.touched[i]].need
        if spare < need:
            return
        for i in range(n_near + 1):
            c = self.touched[i]
            if self.classes[c].size > self.classes[c].need:
                for j in range(self.list_units(c, seed, &self.members[0])):
                    u = self.members[j]
                    gain = self.distance(u, c)
                    gain -= squared(&self.points[u, 0], &self.points[seed, 0], self.width)
                    if self.has_extras:
                        gain += self.classes[c].extra / self.classes[c].weight
                        gain -= self.extra_of([u, seed], 2) / 2
                    self.items[count], count = Item(gain, u), count + 1
        self.work += 4 * count
        if self.n_unused == 0:
            self.classes[self.count] = Class(NONE, 0, 0, 0, 0, 0)
            self.unused[0], self.n_unused, self.count = self.count, 1, self.count + 1
        self.n_unused -= 1
        new = self.unused[self.n_unused]
        heapify(&self.items[0], count)
        self.move(seed, new)
        while count and (
            self.classes[new].size < need or not (self.tracker.is_plain or self.is_diverse(new))
        ):
            u, count = <int32_t>heap_pop(&self.items[0], count).id, count - 1
            c = self.units[u].owner
            if self.classes[c].size > self.classes[c].need and self.units[u].k <= need:
                self.move(u, new)
        if not self.finish(threshold):
            self.n_unused += 1

    cdef void regroup(self, int32_t seed, int32_t other, double threshold) noexcept nogil:
        """Divide two classes anew: a unit's gets a random number of the nearest that fit it."""
        cdef int32_t u, c, home = self.units[seed].owner
        cdef int64_t i, count = self.list_units(home, NONE, &self.members[0])
        count += self.list_units(other, NONE, &self.members[count])
        cdef int64_t size = self.units[seed].k, taken = 0
        size += below(&self.state, max(count - self.least_k - size, 0) + 1)
        for i in range(count):
            u = self.members[i]
            self.items[i] = Item(-squared(&self.points[u, 0], &self.points[seed, 0], self.width), u)
        heapify(&self.items[0], count)
        for i in range(count):
            u = <int32_t>heap_pop(&self.items[0], count - i).id
            # A unit whose k the rest would not reach comes along, however far it is.
            c = home if taken < size or self.units[u].k > count - size else other
            c = other if size < self.units[u].k <= count - size else c
            taken += c == home
            if c != self.units[u].owner:
                self.move(u, c)
        self.work += 4 * count
        self.finish(threshold)

    cdef void resize(self, int32_t u, int32_t other, double threshold) noexcept nogil:
        """One of the moves on whole classes, of which each unit of a larger class tries fewer."""
        cdef int32_t home = self.units[u].owner, size = self.classes[home].size
        cdef bint is_even = size == self.classes[other].size == self.least_k
        if size > self.classes[home].need and below(&self.state, size) < self.least_k:
            self.split(u, threshold)
        elif below(&self.state, size) == 0:
            self.dissolve(home)
        elif other != home and not is_even and below(&self.state, size) < 2:
            self.regroup(u, other, threshold)

    cdef inline int32_t drawn(self, int32_t u, uint64_t bits) noexcept nogil:
        """A neighbour of a unit, or itself if it has none in the part."""
        cdef uint64_t count = self.units[u].n_near
        return self.near[u, (bits >> 48) * count >> 16] if count else u

    cdef inline void look_ahead(self, int32_t u, uint64_t draw) noexcept nogil:
        """Fetch what the proposals after that of u will read, since each depends on the last."""
        cdef int32_t v = self.drawn(u + 2 * AHEAD, scramble(draw + 2 * AHEAD))
        prefetch(&self.units[v])
        prefetch(&self.points[v, 0])
        v = self.units[self.drawn(u + AHEAD, scramble(draw + AHEAD))].owner
        prefetch(&self.classes[v])
        prefetch(&self.centres[v, 0])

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

    def improve(self, const int32_t[::1] part, const int32_t[::1] places, int32_t[::1] labels,
                double effort, double temperature, bint resize, uint64_t seed, tick):
        """Work on whole classes for `effort` a unit, and label each with one of its units."""
        cdef int64_t n = part.shape[0], end = <int64_t>(effort * n), due = TICK_WORK
        cdef int32_t u = 0, v, c
        cdef uint64_t bits, draw = scramble(~seed)
        cdef double threshold, scale
        cdef const Unit* unit
        self.part, self.state = part, scramble(seed)
        with nogil:
            self.read(&labels[0], &places[0])
            self.work = 0
            while self.work < end:
                u, draw = u + 1 if u + 1 < n else 0, draw + 1
                unit, bits = &self.units[u], scramble(draw)
                if n > CACHED and u + 2 * AHEAD < n:
                    self.look_ahead(u, draw)
                self.work += DRAW_WORK
                if self.work > due:
                    due = self.work + TICK_WORK
                    with gil:
                        tick()
                v = self.drawn(u, bits)
                # Near enough to an exponential variate, and the same on every machine.
                threshold = trailing_zeros(bits | 1 << 20) + (bits >> 24 & 255) / 256.0
                # The tighter class sets the scale, unless it loses nothing and would never change.
                scale = min(unit.scale, self.units[v].scale)
                scale = scale if scale > 0 else max(unit.scale, self.units[v].scale)
                threshold *= temperature * scale
                c = self.units[v].owner
                if resize and (bits >> 32) % RESIZE_ODDS == 0:
                    self.resize(u, c, threshold)
                elif c != unit.owner:
                    self.exchange(u, c, threshold)
            for u in range(n):
                labels[part[u]] = part[self.classes[self.units[u].owner].head]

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
