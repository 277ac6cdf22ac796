"""Partition units into valid groups that lose little.

Each unit in turn joins its cheapest host or founds a group. Two kinds of step then improve that: a
few nearby groups are dissolved and built again, or one group is narrowed and trades away the units
that no longer fit. No step that is kept leaves a group invalid.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t

from ....core._order cimport Item, heap_pop, heapify, new_items, select_first, sort_items
from ....core._platform cimport scramble
from .._chance cimport below, uniform
from .._geometry cimport Geometry
from ._groups cimport FREE, Groups
from ._growth cimport Growth
from ._tally cimport Tally

cdef enum:
    WINDOW = 16384  # places in the order on either side of a seed, from which its group grows
    MOST_HOSTS = 4096  # the latest groups, which a unit of a larger block may join
    TRIED = 12  # hosts or partners that may refuse a unit before it gives up
    LAST_TRIED = 16 * TRIED  # for a unit that found no place, and would need a costly rescue
    DISSOLVED = 4  # groups that one step dissolves, at most
    EVICTED = 4  # units that one narrowing trades away, at most
    CROWDED = 4  # times a new group's size, above which even a free host gets a rival
    FAILURE = 8192  # the work of a growth that failed, for which one unit goes without trying
    TICK_WORK = 1 << 21  # between two looks for Ctrl-C: some hundredths of a second

cdef double TINY = 1e-6  # boxes are priced in single precision
cdef double REBUILD_SHARE = 0.5  # of the work
# Each rebuilding draws its style from a wide range, since no one style suits all tables.
cdef double KEENEST = 0.5, MOST_RELUCTANT = 4, FIRST_FAVOUR = 0.5, MOST_FAVOUR = 4


cdef struct Style:
    double reluctance  # how many times cheaper than joining a group it must be to found one
    double favour  # for units with a high k
    int64_t founded  # groups, after which the rest stay together if they can
    bint inward  # seeds are taken from the outside in, which leaves no gaps between groups


cdef struct Trade:
    double rise
    int32_t host
    int32_t partner  # who comes in return, or FREE


@cython.final
cdef class MixSearch(Groups):
    """`pool` lists the units that wait for a group, and `places` says where each stands in it.

    `part` holds the units that `improve` is working on. `items`, `costs`, `entries` and `free` are
    scratch, which any method may overwrite.
    """

    cdef Growth growth
    cdef object tick
    cdef int32_t[::1] pool, free, seeds, members, places
    cdef int64_t[::1] left_in
    cdef const int32_t* part
    cdef double[::1] costs, entries
    cdef Item[::1] items
    cdef uint64_t[::1] box
    cdef int64_t n_part, next_tick
    cdef uint64_t state

    def __init__(self, Geometry geometry, units, uint64_t seed, tick):
        Groups.__init__(self, geometry, Tally(units))
        n = len(units.k)
        self.growth = Growth(geometry, self.tally, units)
        self.tick, self.state = tick, scramble(seed)
        self.pool, self.free, self.seeds, self.members, self.places = np.empty((5, n), np.int32)
        self.costs, self.entries = np.empty((2, n + 1))
        self.items, self.box = new_items(2 * n + 2), np.empty(geometry.box_words, np.uint64)

    cdef int poll(self) except -1 nogil:
        if self.tally.work > self.next_tick:
            self.next_tick = self.tally.work + TICK_WORK
            with gil:
                self.tick()
        return 0

    cdef int64_t list_hosts(self, int32_t unit, int64_t first, double budget) noexcept nogil:
        """Put the groups from `first` on that take a unit for less than `budget` in `items`.

        Every group's cost with the unit goes to `entries`.
        """
        cdef int64_t count = 0, weight = self.tally.weight_of(unit)
        cdef int32_t g
        cdef double rise
        for g in range(first, self.n_groups):
            if self.groups[g].size and g != self.owner[unit]:
                self.entries[g] = self.cost_with(g, unit)
                rise = (self.groups[g].weight + weight) * self.entries[g] - self.loss(g)
                self.items[count] = Item(-rise, g)
                count += rise < budget and self.groups[g].size + 1 >= self.tally.k[unit]
        self.tally.work += 2 * (self.n_groups - first)
        return count

    cdef Trade cheapest_host(self, int32_t unit, int64_t count, int64_t tried) noexcept nogil:
        """The first of the `tried` cheapest of the listed hosts that accepts the unit."""
        cdef Item item
        cdef int64_t i
        heapify(&self.items[0], count)
        for i in range(min(count, tried)):
            item = heap_pop(&self.items[0], count - i)
            if self.accepts(<int32_t>item.id, unit, FREE):
                return Trade(-item.key, <int32_t>item.id, FREE)
        return Trade(INFINITY, FREE, FREE)

    cdef void line_up(self, int64_t count, bint inward) noexcept nogil:
        """List the pool in `seeds` by falling k, then window by window, inward or at random."""
        cdef int64_t i
        cdef double tie, windows = 1 + count // WINDOW
        self.geometry.enclose(&self.box[0], &self.pool[below(&self.state, count)], 1)
        self.geometry.costs_with(&self.box[0], &self.pool[0], count, &self.costs[0])
        for i in range(count):
            tie = 1 - 1 / (1 + self.costs[i]) if inward else uniform(&self.state)
            tie = (tie + (count - 1 - i) // WINDOW) / windows
            self.items[i] = Item(self.tally.k[self.pool[i]] + tie, self.pool[i])
        sort_items(&self.items[0], count)
        for i in range(count):
            self.seeds[i] = <int32_t>self.items[i].id

    cdef int64_t gather(self, int64_t first, int64_t end) noexcept nogil:
        """List the free units of a stretch of the pool in `free`."""
        cdef int64_t i, count = 0
        for i in range(first, end):
            self.free[count] = self.pool[i]
            count += self.owner[self.pool[i]] == FREE
        self.tally.work += (end - first) // 8
        return count

    cdef int64_t compact(self, int64_t count) noexcept nogil:
        """Leave only free units in the pool, and count them."""
        cdef int64_t i
        count = self.gather(0, count)
        for i in range(count):
            self.pool[i], self.places[self.free[i]] = self.free[i], <int32_t>i
        return count

    cdef int64_t found_tally(self) noexcept nogil:
        """Make the tally's units a group, and count them."""
        cdef int64_t i, size = self.tally.size
        cdef int32_t g = self.empty_group()
        for i in range(size):
            self.move(self.tally.stack[i], g)
        self.measure(g)
        return size

    cdef void tally_pool(self, int64_t count) noexcept nogil:
        self.tally.clear()
        self.tally.push_all(&self.pool[0], count)

    cdef void steer(self, int64_t left) noexcept nogil:
        """Favour the strata that are left over most, so that the last units can form a group."""
        cdef int64_t s, n_strata = self.left_in.shape[0]
        cdef const int64_t* firsts = &self.growth.firsts[0]
        cdef double excess
        for s in range(n_strata):
            excess = (self.left_in[s] + 1.0) / (firsts[s + 1] - firsts[s] + 1) * firsts[n_strata]
            self.growth.appeal[s] = (excess / left) ** 2

    cdef int64_t place(self, int64_t count, Style style, double budget) except -1 nogil:
        """Place the free units of the pool, and leave those that fit nowhere in it; count them.

        It stops once the step under way costs more than `budget`. Without one, it is the first
        placing of all units, and nothing is kept to undo it.
        """
        cdef int64_t i, j, first, span, n_free, n_seeds = count, left = count, pause = 0, misses = 0
        cdef int64_t before
        cdef double ceiling
        cdef int32_t unit
        cdef bint is_first = budget == INFINITY, grown
        cdef Trade host
        self.line_up(count, style.inward)
        count = self.compact(count)
        for i in range(n_seeds):
            unit = self.seeds[i]
            if self.owner[unit] != FREE:
                continue
            self.poll()
            if 4 * left < 3 * count:
                count = self.compact(count)
            first = max(self.n_groups - MOST_HOSTS, 0)
            host = self.cheapest_host(unit, self.list_hosts(unit, first, INFINITY), TRIED)
            grown = False
            if pause:
                pause -= 1
            elif left >= self.tally.k[unit] and (host.rise > TINY or self.is_crowded(host.host)):
                span = max(WINDOW, 4 * <int64_t>self.tally.k[unit])
                first = self.places[unit]
                n_free = self.gather(max(first - span, 0), min(first + span, count))
                if is_first:
                    self.steer(left)
                before = self.tally.work
                ceiling = host.rise / (style.reluctance * self.tally.weight_of(unit)) + TINY
                grown = self.growth.grow(unit, &self.free[0], n_free, ceiling, style.favour)
                # Trying and failing for every unit of a large pool would take quadratic time.
                misses = 0 if grown else misses + (host.host == FREE)
                pause = 0 if grown else misses // 2 + (self.tally.work - before - n_free) // FAILURE
            if grown:
                left -= self.found_tally()
                if is_first:
                    self.growth.typical = (7 * self.growth.typical + self.tally.size + 4) // 8
                style.founded -= 1
            elif host.host != FREE:
                self.join(unit, host.host)
                left -= 1
            if is_first:
                for j in range(self.n_moved):
                    self.left_in[self.growth.strata[self.moved[j]]] -= 1
                self.settle(True)
            elif self.rise() > budget:
                return left
            if grown and left and style.founded <= 0:
                count = self.compact(count)
                self.tally_pool(count)
                if self.tally.lack() == 0:
                    return left - self.found_tally()
        # Those who have joined since may have made room.
        for i in range(self.compact(count)):
            self.poll()
            unit = self.pool[i]
            host = self.cheapest_host(unit, self.list_hosts(unit, 0, INFINITY), LAST_TRIED)
            if host.host != FREE:
                self.join(unit, host.host)
            elif not is_first:
                return left
        return self.compact(left)

    cdef inline bint is_crowded(self, int32_t g) noexcept nogil:
        return self.groups[g].size >= CROWDED * max(self.growth.typical, 8)

    cdef int rescue(self, int64_t count) except -1 nogil:
        """Make the pool a group, with as many others as it takes; all together are valid."""
        cdef int64_t i, size, n_hosts = 0, choosy
        cdef int32_t g
        cdef double lack, after
        self.geometry.enclose(&self.box[0], &self.pool[0], count)
        for g in range(self.n_groups):
            if self.groups[g].size:
                self.geometry.costs_with(&self.box[0], &self.groups[g].head, 1, &after)
                self.items[n_hosts] = Item(self.groups[g].cost - after, g)
                n_hosts += 1
        sort_items(&self.items[0], n_hosts)
        self.tally_pool(count)
        lack = self.tally.lack()
        for choosy in range(3, -1, -1):
            for i in range(n_hosts):
                if lack and self.items[i].id != FREE:
                    self.poll()
                    size = self.list_units(<int32_t>self.items[i].id, &self.members[0])
                    self.tally.push_all(&self.members[0], size)
                    after = self.tally.lack()
                    if choosy and after >= lack:
                        for _ in range(size):
                            self.tally.pop()
                    else:
                        lack, self.items[i].id = after, FREE
        self.found_tally()
        self.settle(True)
        return 0

    cdef int rebuild(self, int32_t centre, double threshold) except -1 nogil:
        """Dissolve a unit's group and some near the unit, and place their units again."""
        cdef int64_t i, n_dissolved, count = 0, n_near = 0
        cdef int32_t g
        cdef double nearness
        cdef Style style
        for g in range(self.n_groups):
            if self.groups[g].size:
                nearness = self.cost_with(g, centre) - 0.5 * self.groups[g].cost
                nearness *= 1 + uniform(&self.state)
                self.items[n_near] = Item(INFINITY if g == self.owner[centre] else -nearness, g)
                n_near += 1
        self.tally.work += 2 * n_near
        n_dissolved = min(n_near, 1 + below(&self.state, DISSOLVED))
        select_first(&self.items[0], n_near, n_dissolved)
        for i in range(n_dissolved):
            count += self.list_units(<int32_t>self.items[i].id, &self.pool[count])
        for i in range(count):
            self.move(self.pool[i], FREE)
        style.reluctance = KEENEST + (MOST_RELUCTANT - KEENEST) * uniform(&self.state)
        style.favour = MOST_FAVOUR * uniform(&self.state) ** 3
        style.founded = n_dissolved + below(&self.state, 3) - 1
        style.inward = below(&self.state, 2)
        self.settle(self.place(count, style, threshold) == 0 and self.rise() <= threshold)
        return 0

    cdef Trade cheapest_trade(self, int32_t unit, double cost, double budget) noexcept nogil:
        """The best way below `budget` to get a unit out of a group that narrows to `box`."""
        cdef int64_t i, count = self.list_hosts(unit, 0, budget + self.tally.weight_of(unit) * cost)
        cdef int64_t n_fitting, weight = self.tally.weight_of(unit)
        cdef int32_t other, home = self.owner[unit]
        cdef Item fitting[TRIED]
        cdef Trade best = Trade(INFINITY, FREE, FREE)
        if count and self.accepts(home, FREE, unit):
            best = self.cheapest_host(unit, count, TRIED)
            best.rise -= weight * cost
            budget = min(budget, best.rise)
        count = self.list_partners(unit, cost, budget)
        heapify(&self.items[0], count)
        # The unit's own group is asked about all partners first, since it is then loaded once.
        n_fitting = 0
        if count:
            self.load(home, unit)
        for i in range(min(count, TRIED)):
            fitting[n_fitting] = heap_pop(&self.items[0], count - i)
            other = <int32_t>fitting[n_fitting].id
            self.tally.push(other)
            n_fitting += self.tally.lack() == 0
            self.tally.pop()
        for i in range(n_fitting):
            other = <int32_t>fitting[i].id
            if self.accepts(self.owner[other], unit, other):
                return Trade(-fitting[i].key, self.owner[other], other)
        return best

    cdef int64_t list_partners(self, int32_t unit, double cost, double budget) noexcept nogil:
        """Put in `items` those who could swap with a unit below `budget`, after `list_hosts`."""
        cdef int64_t i, change, count = 0, n_near = 0, weight = self.tally.weight_of(unit)
        cdef int32_t other, host, home = self.owner[unit]
        cdef double rise, rows = self.groups[home].weight
        cdef double* costs = &self.costs[0]
        cdef int32_t* near = &self.free[0]
        self.geometry.costs_with(&self.box[0], self.part, self.n_part, costs)
        self.tally.work += self.n_part
        for i in range(self.n_part):
            near[n_near] = <int32_t>i
            n_near += rows * (costs[i] - cost) < budget
        for i in range(n_near):
            other = self.part[near[i]]
            host, change = self.owner[other], self.tally.weight_of(other) - weight
            rise = rows * (costs[near[i]] - cost)
            rise += change * costs[near[i]] - self.loss(host)
            rise += (self.groups[host].weight - change) * self.entries[host]
            # A partner with the same values is sure to be accepted.
            self.items[count] = Item(
                TINY * (self.growth.profiles[other] == self.growth.profiles[unit]) - rise, other
            )
            count += (rise < budget) & (host != home)
        return count

    cdef void narrow(self, int32_t g, double threshold) noexcept nogil:
        cdef int64_t i, size = self.list_units(g, &self.members[0])
        cdef int64_t kept = self.geometry.narrow(&self.members[0], size, &self.state)
        cdef Trade trade
        self.tally.work += 4 * size
        if not 0 < size - kept <= EVICTED:
            return
        cdef double cost = self.geometry.enclose(&self.box[0], &self.members[0], kept)
        cdef double budget = self.groups[g].weight * (self.groups[g].cost - cost) + threshold
        for i in range(kept, size):
            trade = self.cheapest_trade(self.members[i], cost, budget)
            if trade.host == FREE:
                self.settle(False)
                return
            self.move(self.members[i], trade.host)
            if trade.partner != FREE:
                self.move(trade.partner, g)
                cost = self.geometry.widen(&self.box[0], trade.partner)
            budget -= trade.rise
            self.measure(trade.host)
        self.measure(g)
        self.settle(self.rise() <= threshold)

    cdef void label(self, const int32_t* units, int64_t count, int32_t* labels) noexcept nogil:
        """Name each unit's group after one of its units, and forget all groups."""
        cdef int64_t i
        for i in range(count):
            labels[units[i]] = self.groups[self.owner[units[i]]].head
        for i in range(count):
            self.owner[units[i]] = FREE
        self.n_groups = 0

    cdef void enter(self, const int32_t* units, int64_t count,
                    const int32_t* labels) noexcept nogil:
        """Take on some groups, each of whose units are adjacent."""
        cdef int64_t i
        cdef int32_t g = 0
        for i in range(count):
            if i == 0 or labels[units[i]] != labels[units[i - 1]]:
                g = self.empty_group()
            self.relink(units[i], g)
        for g in range(self.n_groups):
            self.measure(g)

    def complete(self, const int32_t[::1] order, int64_t n_free, int32_t[::1] labels):
        """Place the first `n_free` of all units, among which near ones stand together.

        The others follow group by group. All together are valid as one group.
        """
        cdef int64_t left, n = order.shape[0]
        cdef Style first_style = Style(reluctance=1, favour=FIRST_FAVOUR, founded=n, inward=True)
        self.pool[:] = order
        strata = np.asarray(self.growth.strata)
        self.left_in = np.bincount(strata[order[:n_free]], minlength=strata.max() + 1)
        with nogil:
            self.enter(&order[0] + n_free, n - n_free, &labels[0])
            left = self.place(n_free, first_style, INFINITY)
            self.settle(True)
            if left:
                self.rescue(left)
            self.growth.appeal[:] = 1
            self.label(&order[0], n, &labels[0])

    def improve(self, const int32_t[::1] order, const int64_t[::1] edges, int32_t[::1] labels,
                double effort, double heat):
        """Work on each part `order[edges[i]:edges[i + 1]]`, in which a group's units are adjacent.

        `effort` is the work for each unit with a loss, and a step may lose up to `heat` times the
        cost of one row.
        """
        cdef int64_t number, start, end, before, rebuilding
        cdef int32_t unit, g
        cdef double threshold
        with nogil:
            for number in range(edges.shape[0] - 1):
                self.part, self.n_part = &order[edges[number]], edges[number + 1] - edges[number]
                self.enter(self.part, self.n_part, &labels[0])
                start = end = self.tally.work
                for g in range(self.n_groups):
                    end += <int64_t>(effort * self.groups[g].size * (self.groups[g].cost > TINY))
                rebuilding = 0
                while self.tally.work < end:
                    self.poll()
                    unit, before = self.part[below(&self.state, self.n_part)], self.tally.work
                    g = self.owner[unit]
                    self.tally.work += 4
                    if self.groups[g].cost <= TINY:
                        continue
                    threshold = heat * uniform(&self.state) * self.groups[g].cost + TINY
                    if rebuilding < REBUILD_SHARE * (before - start):
                        self.rebuild(unit, threshold)
                        rebuilding += self.tally.work - before
                    else:
                        self.narrow(g, threshold)
                self.label(self.part, self.n_part, &labels[0])
