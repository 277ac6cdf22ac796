"""Simulated annealing of equivalence classes, under their squared error and their other losses.

A unit draws one of its neighbours, and tries to join that one's class or to change places with one
of its units. The centres price both in time linear in the columns. Now and then a class is
dissolved into those near it, a new one is split off, or two are divided anew. So the number of
classes changes too.

Such prices only propose a move. It is then made, and kept if every class that it touched is still
feasible and the true rise of the loss is below a random threshold.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t

from ....core._order cimport Item, heap_pop, heapify, new_items
from ....core._platform cimport prefetch, scramble, trailing_zeros
from .._random cimport below
from ._classes cimport NONE, Class, Classes, Unit
from ._vectors cimport squared, swap_rise

cdef enum:
    RESIZE_ODDS = 64  # proposals for each attempt to dissolve or split a class
    AHEAD = 2  # proposals, which take about as long as a read from memory
    CACHED = 4096  # units, up to which a part needs no such care
    DRAW_WORK = 4  # of a proposal, where comparing two points is 1
    TICK_WORK = 1 << 22  # between two looks for Ctrl-C: some hundredths of a second


@cython.final
cdef class Annealing(Classes):
    """One thread's search. Its parameters are those of `Classes`."""

    cdef Item[::1] items
    cdef uint64_t state

    def __init__(self, space, units, neighbours, int64_t most):
        super().__init__(space, units, neighbours, most)
        self.items = new_items(most + 1)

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
