"""Local search on a clustering, by threshold accepting.

A move is kept if it leaves every cluster feasible, and adds at most a random threshold to the loss.
Each of the four has a fixed share of the work:

- ruin and recreate: dissolve a few near clusters, and insert their units again;
- exchange: trade one unit away;
- narrow: narrow one cell of a cluster, and trade away the units that no longer fit;
- split: start a narrower cluster, of units that their clusters can spare.

In a trade a unit goes to another cluster. A partner may take its place, either from that cluster,
which is a swap, or from a third one, which is an ejection chain.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t

from ....core._order cimport Item, heap_pop, heapify, sort_items
from ....core._platform cimport scramble
from .._geometry cimport Geometry, tolerance
from .._random cimport below, uniform
from ._clusters cimport FREE, Cluster, Clusters
from ._constraints cimport ConstraintTracker
from ._insertion cimport Insertion, Rule, Target

cdef enum:
    RECREATE, EXCHANGE, NARROW, SPLIT, N_MOVES

cdef enum:
    TRIED = 12  # clusters or partners that may refuse a unit before it gives up
    DISSOLVED = 4  # clusters that one move dissolves, at most
    EVICTED = 4  # units that one narrowing trades away, at most
    NEAR = 3  # clusters with whose units an exchange is priced exactly
    DRAW_WORK = 4  # charged for drawing a unit, so that a part without gains still ends

# Each ruin-and-recreate move draws its rule from a wide range, since no one rule suits all tables.
cdef double LEAST_RELUCTANCE = 0.5, MOST_RELUCTANCE = 4, MOST_FAVOUR = 4
cdef double WIDTH_DISCOUNT = 0.6  # of a cluster's own cost, lest wide ones never seem near


cdef struct Trade:
    double rise  # in the loss
    int32_t target  # the cluster that a unit goes to
    int32_t partner  # the unit that takes its place, or FREE


cdef inline bint has_surplus(const Cluster* cluster) noexcept nogil:
    """Whether it is likely to stay feasible without any one of its units."""
    return (cluster.size > cluster.need) & (cluster.slack * cluster.weight > 1)


@cython.final
cdef class LocalSearch:
    """One thread's search. It shares the clusters, the random state and `items` of its insertion.

    Parameters
    ----------
    insertion : Insertion
    config : LocalSearchConfig
    """

    cdef Insertion insertion
    cdef Geometry geometry
    cdef ConstraintTracker tracker
    cdef Clusters clusters
    cdef const double[::1] shares
    cdef const int32_t* part
    cdef int64_t n_part
    cdef int32_t[::1] members, partners
    cdef double[::1] costs, partner_costs
    cdef Trade[::1] trades
    cdef uint64_t[::1] closure, pair
    cdef double* joint_costs
    cdef Item* items
    cdef uint64_t* state
    cdef int64_t near
    cdef bint chains

    def __init__(self, Insertion insertion, config):
        self.insertion, self.near, self.chains = insertion, config.near, config.chains
        shares = config.recreate, config.exchange, config.narrow, config.split
        self.shares = np.array(shares, np.float64)
        self.geometry, self.tracker = insertion.geometry, insertion.tracker
        self.clusters, self.state = insertion.clusters, &insertion.state
        self.joint_costs, self.items = &insertion.joint_costs[0], &insertion.items[0]
        n = self.tracker.k.shape[0]
        self.members, self.partners = np.empty((2, n), np.int32)
        self.costs, self.partner_costs = np.empty((2, n))
        self.trades = np.empty(n, "f8, i4, i4")
        self.closure, self.pair = np.empty((2, self.geometry.closure_words), np.uint64)

    cdef int64_t nearest_clusters(self, int32_t unit, int64_t wanted, int64_t least_size,
                                  double noise) noexcept nogil:
        """After `price_clusters`: list the `wanted` nearest others in `items`, and count them."""
        cdef const Cluster* at = &self.clusters.at[0]
        cdef int64_t c, i, count = 0, own = self.clusters.owner[unit]
        cdef double distance, cutoff = INFINITY
        for c in range(self.clusters.count if wanted else 0):
            distance = self.joint_costs[c] - WIDTH_DISCOUNT * at[c].cost
            if distance < cutoff and at[c].size >= least_size and c != own:
                distance *= 1 + noise * uniform(self.state)
                i = count
                while i and distance < self.items[i - 1].key:
                    self.items[i], i = self.items[i - 1], i - 1
                self.items[i], count = Item(distance, c), min(count + 1, wanted)
                cutoff = self.items[wanted - 1].key if count == wanted else INFINITY
        return count

    cdef int recreate(self, int32_t centre, double threshold) except -1 nogil:
        """Dissolve a unit's cluster and some near the unit, and insert their units again."""
        cdef int32_t* pool = &self.insertion.pool[0]
        cdef int64_t i, count = self.clusters.list_units(self.clusters.owner[centre], pool)
        cdef int64_t n_others = below(self.state, DISSOLVED)
        cdef Rule rule
        if n_others:
            self.insertion.price_clusters(centre, 0)
            n_others = self.nearest_clusters(centre, n_others, 1, 1)
        for i in range(n_others):
            count += self.clusters.list_units(<int32_t>self.items[i].id, pool + count)
        for i in range(count):
            self.clusters.move(pool[i], FREE)
        rule.reluctance = LEAST_RELUCTANCE
        rule.reluctance += (MOST_RELUCTANCE - LEAST_RELUCTANCE) * uniform(self.state)
        rule.favour = MOST_FAVOUR * uniform(self.state) ** 3
        rule.inward = below(self.state, 2)
        # Under l and t the last units seldom find a place unless they stay together.
        rule.n_clusters = count if self.tracker.is_plain else n_others + below(self.state, 3)
        count = self.insertion.insert(count, rule, threshold)
        self.clusters.finish_move(count == 0 and self.clusters.rise() <= threshold)
        return 0

    cdef Trade cheapest_trade(self, int32_t unit, const uint64_t* closure, double cost,
                              double budget) noexcept nogil:
        """The cheapest way below `budget` to get a unit out of a cluster that narrows to `closure`.

        The rise is counted from a state in which all rows of that cluster already pay its `cost`.
        """
        cdef int32_t other, home = self.clusters.owner[unit]
        cdef int64_t i, count, n_accepted = 0
        cdef double paid = self.tracker.weight_of(unit) * cost
        cdef Item accepted[TRIED]
        cdef Trade trade, best = Trade(INFINITY, FREE, FREE)
        self.insertion.price_clusters(unit, 0)
        cdef Target target = self.insertion.cheapest_cluster(unit, 0, budget + 2 * paid, TRIED)
        if target.rise - paid < budget and self.clusters.accepts(home, FREE, unit):
            best = Trade(target.rise - paid, target.cluster, FREE)
            budget, target.rise = best.rise, INFINITY
        if not self.chains:
            target.rise = INFINITY
        count = self.list_trades(unit, closure, cost, budget, target)
        heapify(self.items, count)
        # The unit's own cluster is asked about all partners first, since it is then loaded once.
        if count:
            self.clusters.load(home, unit)
        for i in range(min(count, TRIED)):
            accepted[n_accepted] = heap_pop(self.items, count - i)
            self.tracker.push(self.trades[accepted[n_accepted].id].partner)
            n_accepted += self.tracker.violation() == 0
            self.tracker.pop()
        for i in range(n_accepted):
            trade = self.trades[accepted[i].id]
            other = self.clusters.owner[trade.partner]
            if self.clusters.accepts(other, unit if other == trade.target else FREE, trade.partner):
                return trade
        return best

    cdef int64_t list_partners(self, int32_t unit, double budget, Target target) noexcept nogil:
        """List in `partners` the units of the clusters that a trade below `budget` may involve.

        `partner_costs` gets the cost of each one's cluster after a swap. That is exact in the
        nearest clusters, and elsewhere assumes that the cluster stays as wide without the partner.
        """
        cdef int64_t c, i, size, count = 0, home = self.clusters.owner[unit]
        cdef int32_t* partners = &self.partners[0]
        cdef const Cluster* at = &self.clusters.at[0]
        cdef int32_t k = self.tracker.k[unit]
        cdef bint can_swap, can_give
        for i in range(self.nearest_clusters(unit, self.near, max(k, 2), 0)):
            c = self.items[i].id
            size = self.clusters.list_units(<int32_t>c, partners + count)
            self.clusters.update_rests(<int32_t>c, partners + count)
            self.joint_costs[c], count = -1, count + size  # so that it is not listed again
        self.geometry.costs_in(
            &self.clusters.rests[0, 0], partners, count, unit, &self.partner_costs[0]
        )
        self.tracker.work += count
        for c in range(self.clusters.count):
            can_swap = at[c].weight * (self.joint_costs[c] - at[c].cost) < budget
            can_swap &= at[c].size >= k
            can_give = has_surplus(at + c) & (target.rise - at[c].cost < budget)
            if (can_swap | can_give) and c != home and self.joint_costs[c] >= 0:
                size = self.clusters.list_units(<int32_t>c, partners + count)
                for i in range(count, count + size):
                    self.partner_costs[i] = self.joint_costs[c]
                count += size
        self.tracker.work += self.clusters.count + 5 * count
        return count

    cdef int64_t list_trades(self, int32_t unit, const uint64_t* closure, double cost,
                             double budget, Target target) noexcept nogil:
        """List in `trades` those with a partner that are below `budget`, with keys in `items`."""
        cdef int64_t i, count = 0, n_partners = self.list_partners(unit, budget, target)
        cdef int32_t other, c
        cdef const int32_t* profiles = &self.insertion.growth.profiles[0]
        cdef const Cluster* home = &self.clusters.at[self.clusters.owner[unit]]
        cdef const Cluster* donor
        cdef double rise, swap, chain, change
        cdef uint64_t* pair = &self.pair[0]
        cdef bint is_alike
        self.geometry.costs_with(closure, &self.partners[0], n_partners, &self.costs[0])
        for i in range(n_partners):
            other = self.partners[i]
            c = self.clusters.owner[other]
            donor, swap, chain = &self.clusters.at[c], INFINITY, INFINITY
            change = self.tracker.weight_of(other) - self.tracker.weight_of(unit)
            rise = (home.weight + change) * self.costs[i] - home.weight * cost
            if donor.size >= self.tracker.k[unit]:
                swap = (donor.weight - change) * self.partner_costs[i] - donor.weight * donor.cost
            if has_surplus(donor) and c != target.cluster:
                chain = target.rise - self.tracker.weight_of(other) * donor.cost
            rise += min(swap, chain)
            if rise < budget and self.tracker.k[other] <= home.size:
                is_alike = profiles[other] == profiles[unit]
                if is_alike and self.geometry.enclose(pair, [unit, other], 2) <= tolerance():
                    continue  # two copies gain nothing
                # Among equals, a partner with the same values comes first, as it is accepted.
                self.items[count] = Item(tolerance() * is_alike - rise, count)
                self.trades[count] = Trade(rise, c if swap <= chain else target.cluster, other)
                count += 1
        self.tracker.work += 8 * count
        return count

    cdef void apply(self, int32_t unit, Trade trade) noexcept nogil:
        cdef int32_t donor, home = self.clusters.owner[unit]
        self.clusters.move(unit, trade.target)
        if trade.partner != FREE:
            donor = self.clusters.owner[trade.partner]
            self.clusters.move(trade.partner, home)
            if donor != trade.target:
                self.clusters.measure(donor)
        self.clusters.measure(trade.target)
        self.clusters.measure(home)

    cdef void exchange(self, int32_t unit, double threshold) noexcept nogil:
        """Trade a unit away. No trade adds more to the loss than its `rise`."""
        cdef int32_t c = self.clusters.owner[unit]
        cdef uint64_t* rest = &self.clusters.rests[unit, 0]
        cdef double cost
        cdef Trade trade
        if self.clusters.at[c].size < 2:
            return
        self.tracker.work += 2 * self.clusters.list_units(c, &self.members[0])
        self.clusters.update_rests(c, &self.members[0])
        self.geometry.costs_with(rest, &self.members[self.members[0] == unit], 1, &cost)
        threshold += self.clusters.at[c].weight * (self.clusters.at[c].cost - cost)
        trade = self.cheapest_trade(unit, rest, cost, threshold)
        if trade.target != FREE:
            self.apply(unit, trade)
            self.clusters.finish_move(True)

    cdef void narrow(self, int32_t c, double threshold) noexcept nogil:
        """Narrow one cell of a cluster, and trade away the units that no longer fit."""
        cdef int64_t i, size = self.clusters.list_units(c, &self.members[0])
        cdef int64_t kept = self.geometry.narrow(&self.members[0], size, self.state)
        cdef Trade trade
        self.tracker.work += 10 * size
        if not 0 < size - kept <= EVICTED:
            return
        cdef double cost = self.geometry.enclose(&self.closure[0], &self.members[0], kept)
        cdef double budget = self.clusters.at[c].weight * (self.clusters.at[c].cost - cost)
        budget += threshold
        for i in range(kept, size):
            trade = self.cheapest_trade(self.members[i], &self.closure[0], cost, budget)
            if trade.target == FREE:
                self.clusters.finish_move(False)
                return
            self.apply(self.members[i], trade)
            if trade.partner != FREE:
                cost = self.geometry.widen(&self.closure[0], trade.partner)
            budget -= trade.rise
        self.clusters.finish_move(self.clusters.rise() <= threshold)

    cdef void split(self, int32_t c, double threshold) noexcept nogil:
        """Start a cluster that is one cell narrower than c, of the units that gain most in it."""
        cdef int64_t i, size, count = 0, need = 1
        cdef int32_t unit, new
        cdef int32_t* fitting = &self.members[0]
        cdef const int32_t* owner = &self.clusters.owner[0]
        cdef const uint64_t* closure = &self.clusters.closures[c, 0]
        cdef const Cluster* at = &self.clusters.at[0]
        if not has_surplus(at + c):
            return
        self.geometry.costs_with(closure, self.part, self.n_part, &self.costs[0])
        for i in range(self.n_part):
            if self.costs[i] <= at[c].cost + tolerance():
                fitting[count] = self.part[i]
                count += has_surplus(at + owner[self.part[i]])
        self.tracker.work += self.n_part + 12 * count
        count = self.geometry.narrow(fitting, count, self.state) if count else 0
        size = count + 1
        # A unit whose k is above the number that fit cannot join, which may leave too few.
        while count < size:
            size, count = count, 0
            for i in range(size):
                fitting[count] = fitting[i]
                count += self.tracker.k[fitting[i]] <= size
        if count == 0:
            return
        cdef double cost = self.geometry.enclose(&self.closure[0], fitting, count)
        for i in range(count):
            self.items[i] = Item(at[owner[fitting[i]]].cost - cost, fitting[i])
        sort_items(self.items, count)
        self.tracker.work += 12 * count
        new = self.clusters.empty_cluster()
        for i in range(count):
            unit = <int32_t>self.items[i].id
            if self.items[i].key <= 0 and at[new].size >= need:
                break
            if at[owner[unit]].size > at[owner[unit]].need:
                self.clusters.move(unit, new)
                need = max(need, self.tracker.k[unit])
        cdef bint is_feasible = at[new].size >= need
        for i in range(self.clusters.n_touched if is_feasible else 0):
            is_feasible &= self.clusters.measure(self.clusters.touched[i])
        self.clusters.finish_move(is_feasible and self.clusters.rise() <= threshold)

    def improve(self, const int32_t[::1] part, int32_t[::1] labels, double effort,
                double temperature, uint64_t seed, tick):
        """Improve the `labels` of the units in `part`, which lists whole clusters one by one.

        `effort` is the work for each unit with a loss, and a move may lose up to `temperature`
        times the cost of one row of its cluster.
        """
        cdef int64_t move, other, end, before
        cdef double spent[N_MOVES]
        cdef int32_t unit, c
        cdef double threshold
        self.part, self.n_part, self.state[0] = &part[0], part.shape[0], scramble(seed)
        self.insertion.tick = tick
        with nogil:
            self.clusters.read(self.part, self.n_part, &labels[0])
            end = self.tracker.work
            for c in range(self.clusters.count):
                if self.clusters.at[c].cost > tolerance():
                    end += <int64_t>(effort * self.clusters.at[c].size)
            for move in range(N_MOVES):
                spent[move] = 0 if self.shares[move] else INFINITY
            while self.tracker.work < end:
                self.insertion.poll()
                unit, before = self.part[below(self.state, self.n_part)], self.tracker.work
                c = self.clusters.owner[unit]
                self.tracker.work += DRAW_WORK
                if self.clusters.at[c].cost <= tolerance():
                    continue
                threshold = temperature * uniform(self.state) * self.clusters.at[c].cost
                threshold += tolerance()
                move = 0
                for other in range(1, N_MOVES):
                    move = other if spent[other] < spent[move] else move
                if move == RECREATE:
                    self.recreate(unit, threshold)
                elif move == EXCHANGE:
                    self.exchange(unit, threshold)
                elif move == NARROW:
                    self.narrow(c, threshold)
                else:
                    self.split(c, threshold)
                spent[move] += (self.tracker.work - before) / self.shares[move]
            self.clusters.write(self.part, self.n_part, &labels[0])
