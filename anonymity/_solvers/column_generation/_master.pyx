"""The restricted master problem, by an augmented Lagrangian method that keeps the counts whole.

Record i stands for m people with the same values and k. Pattern p gets a count of n rows, and takes
a flow of at most n m / k from each of its records, n in all. Every record must send m, and its
violation d is m less what it sends. With its price y and its penalty parameter r, a sweep lowers

    the sum of cost n over the patterns  +  the sum of y d + r d^2 / 2 over the records

by block coordinate descent, one pattern at a time. The multiplier estimate y + r d is what one more
unit of flow is worth. Prices move towards their estimates, and as r rises the violations vanish.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t, uint64_t

from ....core._platform cimport scramble
from .._random cimport below
from .._geometry cimport Geometry
from ._pool cimport ColumnPool

cdef enum:
    MOST_STEPS = 60  # to find a level; bisection alone would have converged by then

cdef double PRECISION = 1e-7  # of a pattern's flows, in people
cdef double LEAST_GAIN = 1e-12  # a count changes only for more, so that rounding cannot cycle


cdef struct Record:
    double estimate  # y + r d
    double penalty  # r
    double inverse  # 1 / r
    double share  # m / k, the most that it puts on one row


cdef struct Pattern:
    int64_t start  # of its members and flows
    int64_t size
    int64_t count  # of its rows
    double cost
    double level  # the estimate below which a member sends nothing, or would to a first row
    double slack  # at the last visit, at most what a first row would have lost
    uint64_t key


cdef struct Trial:
    double score  # cost n less what the flows are worth
    double level
    double slope  # of the score in n


cdef object RECORD = np.dtype(
    [(name, "f8") for name in ("estimate", "penalty", "inverse", "share")]
)
cdef object PATTERN = np.dtype(
    [(name, "i8") for name in ("start", "size", "count")]
    + [(name, "f8") for name in ("cost", "level", "slack")]
    + [("key", "u8")]
)


cdef inline Trial fill(const Record* records, int64_t size, double cost, double n, double level,
                       double ceiling) noexcept nogil:
    """Find the level at which the flows sum to n, by Newton's method within a bracket.

    By duality the score at any level is at most the true one, so the search ends as soon as it
    reaches `ceiling`. The shares of `records` must sum to 1.
    """
    cdef double total, slope, worth, pressure, above, flow, most, wanted, edge
    cdef double low = -INFINITY, high = INFINITY, score = 0
    cdef int64_t i
    for _ in range(MOST_STEPS):
        total = slope = worth = pressure = 0
        for i in range(size):
            above, most = records[i].estimate - level, records[i].share * n
            wanted = max(above * records[i].inverse, 0)
            flow = min(wanted, most)
            total += flow
            slope += records[i].inverse * ((above > 0) & (wanted < most))
            worth += flow * (above - 0.5 * flow * records[i].penalty)
            pressure += (wanted - flow) * records[i].penalty * records[i].share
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
                above = records[i].estimate
                above -= records[i].share * n * records[i].penalty if total > n else 0
                if (records[i].estimate > level) == (total > n) and (above < edge) == (total > n):
                    edge, slope = above, records[i].inverse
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
cdef class RestrictedMaster:
    """Starts with one pattern for each equivalence class, and no violation.

    Parameters
    ----------
    geometry : Geometry
        With a row for each of the n records.
    shares, prices : float arrays of shape (n,)
    starts, members, flows : int arrays of shapes (n_classes + 1,), (m,) and (m,)
        Class c has the records `members[starts[c]:starts[c + 1]]`, with `flows` people of each.
    seed : int
        For the order of the patterns in a sweep.
    """

    cdef object record_array, pattern_array  # NumPy is slow to wrap a view of structs
    cdef Record[::1] records, gathered
    cdef Pattern[::1] patterns
    cdef int32_t[::1] members, order
    cdef double[::1] flows, prices
    cdef int64_t n_patterns
    cdef uint64_t state

    def __init__(self, Geometry geometry, shares, prices, starts, members, flows, uint64_t seed):
        records = self.record_array = np.zeros(len(shares), RECORD)
        records["estimate"], records["share"] = prices, shares
        records["inverse"] = records["penalty"] = 1
        self.records, self.gathered, self.prices = records, np.empty_like(records), prices.copy()
        patterns = self.pattern_array = np.zeros(len(starts) - 1, PATTERN)
        patterns["start"], patterns["size"] = starts[:len(patterns)], np.diff(starts)
        patterns["count"] = np.add.reduceat(flows, patterns["start"])
        self.patterns, self.n_patterns = patterns, len(patterns)
        self.members, self.flows = members.copy(), flows.astype(np.float64)
        self.order = np.arange(len(patterns), dtype=np.int32)
        self.state = scramble(seed)
        self.price_patterns(geometry, np.empty(geometry.closure_words, np.uint64))

    cdef price_patterns(self, Geometry geometry, uint64_t[::1] closure):
        cdef int64_t number
        cdef Pattern* pattern
        for number in range(self.n_patterns):
            pattern = &self.patterns[number]
            pattern.cost = geometry.enclose(&closure[0], &self.members[pattern.start], pattern.size)
            pattern.key, pattern.level = geometry.key(&closure[0]), pattern.cost

    def duals(self):
        """The price of each record, and how far its estimate is above that."""
        return np.array(self.prices), self.record_array["estimate"] - self.prices

    def open_patterns(self):
        """The counts of the patterns that have rows, and their lists of members."""
        patterns = self.pattern_array[:self.n_patterns]
        is_open, sizes = patterns["count"] > 0, patterns["size"]
        members = np.asarray(self.members)[:sizes.sum()][np.repeat(is_open, sizes)]
        return patterns["count"][is_open], np.r_[0, np.cumsum(sizes[is_open])], members

    def sweep(self, const double[::1] penalties, double step):
        """Move each price `step` of the way to its estimate, set the penalties, and visit all."""
        cdef int64_t i, other
        cdef double violation
        cdef Record* record
        with nogil:
            for i in range(self.records.shape[0]):
                record = &self.records[i]
                violation = (record.estimate - self.prices[i]) * record.inverse
                self.prices[i] += step * (record.estimate - self.prices[i])
                record.penalty, record.inverse = penalties[i], 1 / penalties[i]
                record.estimate = self.prices[i] + violation * record.penalty
            for i in range(self.n_patterns):
                other = i + below(&self.state, self.n_patterns - i)
                self.order[i], self.order[other] = self.order[other], self.order[i]
                self.visit(&self.patterns[self.order[i]])

    cdef void visit(self, Pattern* pattern) noexcept nogil:
        """Give one pattern its best count and flows. The score is convex in the count."""
        cdef const int32_t* members = &self.members[pattern.start]
        cdef double* flows = &self.flows[pattern.start]
        cdef Record* records = &self.gathered[0]
        cdef int64_t i, step = 1, size = pattern.size, n = pattern.count
        cdef Trial trial, best = Trial(score=0, level=pattern.level, slope=-1)
        cdef double flow
        for i in range(size):
            records[i] = self.records[members[i]]
        # The copies get the estimates that the records would have without this pattern's flows.
        if n:
            for i in range(size):
                records[i].estimate += flows[i] * records[i].penalty
            best = fill(records, size, pattern.cost, n, pattern.level, INFINITY)
        # Steps double while they gain, and start again from 1 when they do not.
        while True:
            i = n + step if best.slope < 0 else max(n - step, 0)
            if i == 0:
                trial = Trial(score=0, level=best.level, slope=0)
            else:
                trial = fill(records, size, pattern.cost, i, best.level, best.score - LEAST_GAIN)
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
            flow = max((records[i].estimate - best.level) * records[i].inverse, 0)
            flows[i] = flow = min(flow, records[i].share * n)
            self.records[members[i]].estimate = records[i].estimate - flow * records[i].penalty

    def add_columns(self, ColumnPool pool, double margin):
        """Add the pool. Drop idle patterns and members whose reduced cost is above `margin`."""
        cdef int64_t i, at, column, record, n_new = 0, end = 0
        cdef int64_t room = self.pattern_array["size"][:self.n_patterns].sum()
        room += pool.starts[pool.count]
        self.pattern_array = np.empty(self.n_patterns + pool.count, PATTERN)
        cdef Pattern[::1] patterns = self.pattern_array
        cdef int32_t[::1] members = np.empty(room, np.int32)
        cdef double[::1] flows = np.zeros(room)
        cdef int64_t[::1] listed_in = np.full(self.records.shape[0], -1)
        cdef signed char[::1] merged = np.zeros(pool.count + 1, np.int8)
        cdef Pattern pattern
        cdef double filled
        with nogil:
            for i in range(self.n_patterns + pool.count):
                if i < self.n_patterns:
                    pattern = self.patterns[i]
                    column = pool.find(pattern.key)
                    if pattern.count == 0 and (column >= 0 or pattern.slack > margin):
                        continue
                else:
                    column = i - self.n_patterns
                    if merged[column]:
                        continue
                    pattern = Pattern(
                        start=0, size=0, count=0, cost=pool.costs[column],
                        level=pool.costs[column], slack=0, key=pool.keys[column],
                    )
                filled = 0
                for at in range(pattern.start, pattern.start + pattern.size):
                    record = self.members[at]
                    if self.flows[at] > 0 or self.records[record].estimate > pattern.level - margin:
                        filled += self.records[record].share
                        listed_in[record] = i
                pattern.start, at = end, pattern.start
                for at in range(at, at + pattern.size):
                    # All stay unless those near the level are clearly full_row for a row.
                    if listed_in[self.members[at]] == i or filled < 1:
                        members[end], flows[end] = self.members[at], self.flows[at]
                        listed_in[self.members[at]] = i
                        end += 1
                # Two classes may have the same cells, and `room` counts a column once.
                if column >= 0 and not merged[column]:
                    merged[column] = True
                    for at in range(pool.starts[column], pool.starts[column + 1]):
                        if listed_in[pool.members[at]] != i:
                            members[end] = pool.members[at]
                            end += 1
                pattern.size = end - pattern.start
                patterns[n_new] = pattern
                n_new += 1
        self.patterns, self.n_patterns, self.members, self.flows = patterns, n_new, members, flows
        self.order = np.arange(n_new, dtype=np.int32)
