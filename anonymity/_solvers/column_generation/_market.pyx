"""Choose how many rows each pattern gets, by an augmented Lagrangian with whole counts.

A kind is m people with the same values and k. It has a price y and a lack d, which is m less the
flow that it sends. A pattern with n rows takes flows f <= n m / k that sum to n. The sweeps lower

    the sum of cost n over the patterns  +  the sum of y d + d^2 / 2w over the kinds,

one pattern at a time, where w is the kind's elasticity. Its bid y + d / w is what one more unit of
flow is worth. As the elasticities fall, the lacks vanish.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t, uint64_t

from ....core._platform cimport scramble
from .._chance cimport below
from .._geometry cimport Geometry
from ._offers cimport Offers

cdef enum:
    MOST_STEPS = 60  # to find a level; bisection alone would have converged by then

cdef double PRECISION = 1e-7  # of a pattern's flows, in people
cdef double LEAST_GAIN = 1e-12  # a count changes only for more, so that rounding cannot cycle


cdef struct Kind:
    double bid
    double elasticity
    double stiffness  # 1 / elasticity
    double share  # m / k, the most that it puts on one row


cdef struct Pattern:
    int64_t start  # of its members and flows
    int64_t size
    int64_t count  # of its rows
    double cost
    double level  # the bid below which a member sent nothing, or would send nothing to one row
    double slack  # at the last visit, at most what a first row would have lost
    uint64_t key


cdef struct Trial:
    double score  # cost n less what the flows are worth
    double level
    double slope  # of the score in n


cdef object KIND = np.dtype([(name, "f8") for name in ("bid", "elasticity", "stiffness", "share")])
cdef object PATTERN = np.dtype(
    [(name, "i8") for name in ("start", "size", "count")]
    + [(name, "f8") for name in ("cost", "level", "slack")]
    + [("key", "u8")]
)


cdef inline Trial fill(const Kind* kinds, int64_t size, double cost, double n, double level,
                       double ceiling) noexcept nogil:
    """Find the level at which the flows sum to n, by Newton's method within a bracket.

    By duality the score at any level is at most the true one, so the search ends as soon as it
    reaches `ceiling`. The shares of `kinds` must sum to 1.
    """
    cdef double total, slope, worth, pressure, above, flow, most, wanted, edge
    cdef double low = -INFINITY, high = INFINITY, score = 0
    cdef int64_t i
    for _ in range(MOST_STEPS):
        total = slope = worth = pressure = 0
        for i in range(size):
            above, most = kinds[i].bid - level, kinds[i].share * n
            wanted = max(above * kinds[i].elasticity, 0)
            flow = min(wanted, most)
            total += flow
            slope += kinds[i].elasticity * ((above > 0) & (wanted < most))
            worth += flow * (above - 0.5 * flow * kinds[i].stiffness)
            pressure += (wanted - flow) * kinds[i].stiffness * kinds[i].share
        score = (cost - level) * n - worth
        if score >= ceiling or fabs(total - n) <= PRECISION:
            break
        if total > n:
            low = level
        else:
            high = level
        if slope > 0:
            level += (total - n) / slope
        else:
            # No flow is between its limits: go on from where the next one starts to change.
            edge = INFINITY if total > n else -INFINITY
            for i in range(size):
                above = kinds[i].bid - (kinds[i].share * n * kinds[i].stiffness if total > n else 0)
                if (kinds[i].bid > level) == (total > n) and (above < edge) == (total > n):
                    edge, slope = above, kinds[i].elasticity
            if slope == 0:
                break
            level = edge + (total - n) / slope
        if not low < level < high:
            if high - low == INFINITY:
                level = low if total > n else high
                break
            level = 0.5 * (low + high)
    return Trial(score=score, level=level, slope=cost - level - pressure)


@cython.final
cdef class Market:
    """Starts with one pattern for each group of kinds, with the flows that its people make.

    Group g has the kinds `members[starts[g]:starts[g + 1]]`, with `flows` people of each.
    """

    cdef object kind_array, pattern_array  # NumPy is slow to wrap a view of structs
    cdef Kind[::1] kinds, gathered
    cdef Pattern[::1] patterns
    cdef int32_t[::1] members, order
    cdef double[::1] flows, prices
    cdef int64_t n_patterns
    cdef uint64_t state

    def __init__(self, Geometry geometry, shares, prices, starts, members, flows, uint64_t seed):
        kinds = self.kind_array = np.zeros(len(shares), KIND)
        kinds["bid"], kinds["share"] = prices, shares
        kinds["elasticity"] = kinds["stiffness"] = 1
        self.kinds, self.gathered, self.prices = kinds, np.empty_like(kinds), prices.copy()
        patterns = self.pattern_array = np.zeros(len(starts) - 1, PATTERN)
        patterns["start"], patterns["size"] = starts[:len(patterns)], np.diff(starts)
        patterns["count"] = np.add.reduceat(flows, patterns["start"])
        self.patterns, self.n_patterns = patterns, len(patterns)
        self.members, self.flows = members.copy(), flows.astype(np.float64)
        self.order = np.arange(len(patterns), dtype=np.int32)
        self.state = scramble(seed)
        self.price_patterns(geometry, np.empty(geometry.box_words, np.uint64))

    cdef price_patterns(self, Geometry geometry, uint64_t[::1] box):
        cdef int64_t number
        cdef Pattern* pattern
        for number in range(self.n_patterns):
            pattern = &self.patterns[number]
            pattern.cost = geometry.enclose(&box[0], &self.members[pattern.start], pattern.size)
            pattern.key, pattern.level = geometry.key(&box[0]), pattern.cost

    def quotes(self):
        """The price of each kind, and how far its bid is above that."""
        return np.array(self.prices), self.kind_array["bid"] - self.prices

    def open_patterns(self):
        """The counts of the patterns that have rows, and their lists of members."""
        patterns = self.pattern_array[:self.n_patterns]
        is_open, sizes = patterns["count"] > 0, patterns["size"]
        members = np.asarray(self.members)[:sizes.sum()][np.repeat(is_open, sizes)]
        return patterns["count"][is_open], np.r_[0, np.cumsum(sizes[is_open])], members

    def sweep(self, const double[::1] elasticities, double scale, double step):
        """Move each price `step` of the way to its bid, set the elasticities, and visit all."""
        cdef int64_t i, other
        cdef double lack
        cdef Kind* kind
        with nogil:
            for i in range(self.kinds.shape[0]):
                kind = &self.kinds[i]
                lack = (kind.bid - self.prices[i]) * kind.elasticity
                self.prices[i] += step * (kind.bid - self.prices[i])
                kind.elasticity = scale * elasticities[i]
                kind.stiffness = 1 / kind.elasticity
                kind.bid = self.prices[i] + lack * kind.stiffness
            for i in range(self.n_patterns):
                other = i + below(&self.state, self.n_patterns - i)
                self.order[i], self.order[other] = self.order[other], self.order[i]
                self.visit(&self.patterns[self.order[i]])

    cdef void visit(self, Pattern* pattern) noexcept nogil:
        """Give one pattern its best count and flows. The score is convex in the count."""
        cdef const int32_t* members = &self.members[pattern.start]
        cdef double* flows = &self.flows[pattern.start]
        cdef Kind* kinds = &self.gathered[0]
        cdef int64_t i, step = 1, size = pattern.size, n = pattern.count
        cdef Trial trial, best = Trial(score=0, level=pattern.level, slope=-1)
        cdef double flow
        for i in range(size):
            kinds[i] = self.kinds[members[i]]
        # The copies get the bids that the kinds would make without this pattern's flows.
        if n:
            for i in range(size):
                kinds[i].bid += flows[i] * kinds[i].stiffness
            best = fill(kinds, size, pattern.cost, n, pattern.level, INFINITY)
        # Steps double while they gain, and start again from 1 when they do not.
        while True:
            i = n + step if best.slope < 0 else max(n - step, 0)
            if i == 0:
                trial = Trial(score=0, level=best.level, slope=0)
            else:
                trial = fill(kinds, size, pattern.cost, i, best.level, best.score - LEAST_GAIN)
            if trial.score < best.score - LEAST_GAIN:
                best, n, step = trial, i, 2 * step
            elif step > 1:
                step = 1
            else:
                break
        if pattern.count == 0 and n == 0:
            pattern.level, pattern.slack = trial.level, trial.score
            return
        pattern.count, pattern.level, pattern.slack = n, best.level, 0
        for i in range(size):
            flow = max((kinds[i].bid - best.level) * kinds[i].elasticity, 0)
            flows[i] = flow = min(flow, kinds[i].share * n)
            self.kinds[members[i]].bid = kinds[i].bid - flow * kinds[i].stiffness

    def restock(self, Offers offers, double margin):
        """Add the offers, and drop the patterns and members that are `margin` short of paying."""
        cdef int64_t i, at, offer, kind, n_new = 0, end = 0
        cdef int64_t room = self.pattern_array["size"][:self.n_patterns].sum()
        room += offers.starts[offers.count]
        self.pattern_array = np.empty(self.n_patterns + offers.count, PATTERN)
        cdef Pattern[::1] patterns = self.pattern_array
        cdef int32_t[::1] members = np.empty(room, np.int32)
        cdef double[::1] flows = np.zeros(room)
        cdef int64_t[::1] listed_in = np.full(self.kinds.shape[0], -1)
        cdef signed char[::1] merged = np.zeros(offers.count + 1, np.int8)
        cdef Pattern pattern
        cdef double filled
        with nogil:
            for i in range(self.n_patterns + offers.count):
                if i < self.n_patterns:
                    pattern = self.patterns[i]
                    offer = offers.find(pattern.key)
                    if pattern.count == 0 and (offer >= 0 or pattern.slack > margin):
                        continue
                else:
                    offer = i - self.n_patterns
                    if merged[offer]:
                        continue
                    pattern = Pattern(
                        start=0, size=0, count=0, cost=offers.costs[offer],
                        level=offers.costs[offer], slack=0, key=offers.keys[offer],
                    )
                filled = 0
                for at in range(pattern.start, pattern.start + pattern.size):
                    kind = self.members[at]
                    if self.flows[at] > 0 or self.kinds[kind].bid > pattern.level - margin:
                        filled += self.kinds[kind].share
                        listed_in[kind] = i
                pattern.start, at = end, pattern.start
                for at in range(at, at + pattern.size):
                    # All stay unless those that pay are clearly enough for a row.
                    if listed_in[self.members[at]] == i or filled < 1:
                        members[end], flows[end] = self.members[at], self.flows[at]
                        listed_in[self.members[at]] = i
                        end += 1
                # Two first groups may have the same cells, and `room` counts an offer once.
                if offer >= 0 and not merged[offer]:
                    merged[offer] = True
                    for at in range(offers.starts[offer], offers.starts[offer + 1]):
                        if listed_in[offers.members[at]] != i:
                            members[end] = offers.members[at]
                            end += 1
                pattern.size = end - pattern.start
                patterns[n_new] = pattern
                n_new += 1
        self.patterns, self.n_patterns, self.members, self.flows = patterns, n_new, members, flows
        self.order = np.arange(n_new, dtype=np.int32)
