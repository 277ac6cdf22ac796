"""A local search on the masks of a block of rows, with a price on each missing neighbour.

A row changes its mask to lower the weight of its masked cells plus the prices of the neighbours
that it and its hosts lack. A row's price rises while it is short and sinks while it is not, so
rows give up masks, others step in, and the search keeps leaving its local optima.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, log
from libc.stdint cimport int32_t, int64_t, uint64_t

from ....core._platform cimport scramble
from ._admission cimport TICK_ROWS, Admission
from ._columns cimport Table, difference, excess, excess_each, lowest_bit, set_weight, table_of


cdef extern from "_survey.h" nogil:
    enum:
        COUNT_BITS "BM_COUNT_BITS"

    ctypedef struct Survey "bm_survey":
        int64_t width, stride
        const uint64_t* words
        const uint64_t* low
        const int32_t* surplus
        const int64_t* prices
        int64_t size
        int32_t* hosts
        uint64_t* diffs
        int64_t* values
        int64_t* inside
        int32_t* outsiders
        int64_t n_outsiders, neediest
        int64_t* by_column
        int avx2

    void gather "bm_gather"(
        Survey* survey, int64_t row, int64_t count, const uint64_t* mask, int64_t reach
    )
    int64_t tally "bm_tally"(Survey* survey, const uint64_t* mask, const uint64_t* columns)


cdef enum:
    HEAVIEST = 1 << 22  # the weight of the heaviest column, in the units of prices
    MIN_PRICE = 64  # prices are whole, and a much lower one could not rise by a factor
    MAX_PRICE = 4 * HEAVIEST  # more than any move saves
    LARGE = 1000  # rows, above which a block is worth the skipping of settled ones
    PADDING = 4  # entries after a list, since _survey.h works on four at a time


cdef double REST = 0.8  # the chance that a settled row of a large block skips its turn
cdef double LOOK_FAR = 0.3  # the chance that a short row considers all its hosts
cdef double HELP = 0.7  # the chance that a row tries to admit its neediest host, not a random one
cdef double NOISE = 0.05  # of the lightest weight: it breaks ties, but outweighs no cell
cdef double REFUSAL = 1.3  # scales the price of a row that wanted a mask that too few rows fit


@cython.final
cdef class MaskSearch:
    """Changes the masks of `admission`, but never unmasks a cell of `floors`.

    `vital[i]` has the columns without which row i's mask is known to fit fewer than k[i] rows.
    `boldness` is the chance of looking at hosts that are one more column away.
    """

    cdef Admission admission
    cdef Table table
    cdef Survey survey
    cdef const int64_t[::1] k
    cdef const uint64_t[:, ::1] floors
    cdef uint64_t[:, ::1] vital, diffs
    cdef uint64_t[::1] trial, best, droppable
    cdef int64_t[::1] prices, values, inside, by_column
    cdef int32_t[::1] hosts, outsiders
    cdef double[::1] costs, other_costs
    cdef uint64_t draws
    cdef int64_t best_count
    cdef double scale, best_score, noise, boldness, rest

    def __init__(
        self, packed, Admission admission, k, floors, prices, double boldness, uint64_t seed
    ):
        self.admission = admission
        self.table = table_of(packed)
        self.k = k
        self.floors = floors
        self.vital = floors.copy()
        self.scale = HEAVIEST / packed.weights.max()
        self.prices = np.clip(prices * self.scale, MIN_PRICE, MAX_PRICE).astype(np.int64)
        self.noise = NOISE * self.scale * packed.weights.min()
        self.boldness = boldness
        self.rest = REST if len(k) > LARGE else 0
        self.draws = scramble(seed)
        n, width = packed.words.shape
        self.costs, self.other_costs = np.empty((2, n))
        self.hosts, self.outsiders = np.empty((2, n + PADDING), np.int32)
        self.values, self.inside = np.empty((2, n + PADDING), np.int64)
        self.diffs = np.zeros((width, n + PADDING), np.uint64)
        self.trial, self.best, self.droppable = np.empty((3, width), np.uint64)
        self.by_column = np.zeros(64 * width + PADDING, np.int64)
        self.survey = Survey(
            width=width, stride=n + PADDING, words=self.table.words, low=self.table.low,
            surplus=&admission.surplus[0], prices=&self.prices[0], size=0, hosts=&self.hosts[0],
            diffs=&self.diffs[0, 0], values=&self.values[0], inside=&self.inside[0],
            outsiders=&self.outsiders[0], n_outsiders=0, neediest=-1,
            by_column=&self.by_column[0], avx2=self.table.avx2,
        )

    cdef inline uint64_t draw(self) noexcept nogil:
        self.draws += 1
        return scramble(self.draws)

    cdef inline double uniform(self) noexcept nogil:
        return <double><int64_t>((self.draw() >> 40) + 1) / (1 << 24)

    cdef inline double score(self, int64_t row, double weight, int64_t total) noexcept nogil:
        """Lower is better. `total` is a tally of _survey.h, for a mask of this `weight`."""
        cdef int64_t lacking = max(0, self.k[row] - 1 - (total & ((1 << COUNT_BITS) - 1)))
        return weight * self.scale + <double>(self.prices[row] * lacking - (total >> COUNT_BITS))

    cdef inline void offer(
        self, int64_t row, const uint64_t* mask, int64_t bit, double weight, int64_t total
    ) noexcept nogil:
        """Remember `mask`, with `bit` flipped unless that is -1, if it is the best move so far."""
        cdef int64_t w
        cdef double score = self.score(row, weight, total)
        if score >= self.best_score:
            return
        score += self.noise * self.uniform()
        if score < self.best_score:
            self.best_score = score
            self.best_count = total & ((1 << COUNT_BITS) - 1)
            for w in range(self.table.width):
                self.best[w] = mask[w]
            if bit >= 0:
                self.best[bit >> 6] ^= <uint64_t>1 << (bit & 63)

    cdef inline void offer_drops(
        self, int64_t row, const uint64_t* mask, double weight
    ) noexcept nogil:
        cdef int64_t w, bit
        cdef uint64_t word
        for w in range(self.table.width):
            word = self.droppable[w]
            while word:
                bit = 64 * w + lowest_bit(word)
                word &= word - 1
                self.offer(
                    row, mask, bit, weight - self.table.bit_weights[bit], self.by_column[bit]
                )
                self.by_column[bit] = 0

    cdef inline void visit(self, int64_t row, double temperature) noexcept nogil:
        """Weigh dropping a column, adding one, and admitting a host with or without a drop."""
        cdef const uint64_t* mask = &self.admission.masks[row, 0]
        cdef int64_t i, w, bit, total, width = self.table.width
        cdef uint64_t word
        cdef double weight = set_weight(&self.table, mask), limit
        cdef int64_t reach = 1
        while self.uniform() <= self.boldness:
            reach += 1
        if self.admission.surplus[row] < 0 and self.uniform() <= LOOK_FAR:
            reach = self.table.d
        gather(&self.survey, row, self.admission.list_hosts(row, &self.hosts[0]), mask, reach)
        for w in range(width):
            self.droppable[w] = mask[w] & ~self.vital[row, w]
        total = tally(&self.survey, mask, &self.droppable[0])
        limit = self.score(row, weight, total) + self.noise / 2 - temperature * log(self.uniform())
        self.best_score = limit
        self.offer_drops(row, mask, weight)
        for w in range(width):
            word = ~(mask[w] | self.table.low[w])
            while word:
                bit = 64 * w + lowest_bit(word)
                word &= word - 1
                if self.by_column[bit]:
                    self.offer(
                        row, mask, bit, weight + self.table.bit_weights[bit],
                        total + self.by_column[bit],
                    )
                    self.by_column[bit] = 0
        if self.survey.n_outsiders:
            i = self.outsiders[(self.draw() >> 32) * <uint64_t>self.survey.n_outsiders >> 32]
            if self.survey.neediest >= 0 and self.uniform() <= HELP:
                i = self.survey.neediest
            for w in range(width):
                self.trial[w] = mask[w] | self.diffs[w, i]
                self.droppable[w] = mask[w] & ~self.floors[row, w]
            total = tally(&self.survey, &self.trial[0], &self.droppable[0])
            weight = set_weight(&self.table, &self.trial[0])
            self.offer(row, &self.trial[0], -1, weight, total)
            self.offer_drops(row, &self.trial[0], weight)
        if self.best_score < limit:
            self.adopt_best(row)

    cdef inline void adopt_best(self, int64_t row) noexcept nogil:
        """Take the best mask offered, unless too few rows fit it for any price to help."""
        cdef const uint64_t* mask = &self.admission.masks[row, 0]
        cdef int64_t w, width = self.table.width
        cdef uint64_t grown = 0
        for w in range(width):
            grown |= self.best[w] & ~mask[w]
        if self.best_count + 1 >= self.k[row] or self.admission.admits_enough(
            row, &self.best[0], self.k[row]
        ):
            self.admission.set_mask(row, &self.best[0])
            if grown:
                for w in range(width):
                    self.vital[row, w] = self.floors[row, w]
        else:
            self.prices[row] = min(MAX_PRICE, <int64_t>(self.prices[row] * REFUSAL))
            if not grown:
                for w in range(width):
                    self.vital[row, w] |= mask[w] & ~self.best[w]

    cdef inline bint settled(self, int64_t row) noexcept nogil:
        """Whether the row has its neighbours and needs every column that it masks."""
        cdef int64_t w
        for w in range(self.table.width):
            if self.admission.masks[row, w] != self.vital[row, w]:
                return False
        return self.admission.surplus[row] >= 0

    def sweep(self, double temperature, double rise, double fall, tick):
        """Let every row move once, and scale its price; return how many rows were short."""
        cdef int64_t first, row, n_short = 0
        cdef double price
        cdef bint is_short
        for first in range(0, self.table.n, TICK_ROWS):
            tick()
            with nogil:
                for row in range(first, min(first + TICK_ROWS, self.table.n)):
                    if self.settled(row) and self.uniform() <= self.rest:
                        continue
                    self.visit(row, temperature * self.scale)
                    is_short = self.admission.surplus[row] < 0
                    n_short += is_short
                    price = self.prices[row] * (rise if is_short else fall)
                    self.prices[row] = min(MAX_PRICE, max(MIN_PRICE, <int64_t>price))
        return n_short

    cdef void widen(self, int64_t row, int64_t other) noexcept nogil:
        """Make `row` admit `other`."""
        cdef int64_t w
        cdef uint64_t grown = 0
        for w in range(self.table.width):
            self.trial[w] = self.admission.masks[row, w] | difference(&self.table, row, other, w)
            grown |= self.trial[w] ^ self.admission.masks[row, w]
        if grown:
            self.admission.set_mask(row, &self.trial[0])

    cdef void fill(self, int64_t row) noexcept nogil:
        """Give a short row the neighbours that cost the fewest new cells."""
        cdef int64_t other, best, n = self.table.n
        cdef double cost, least
        cdef const uint64_t* masks = &self.admission.masks[0, 0]
        excess_each(&self.table, self.table.words, n, row, masks, &self.other_costs[0])
        while self.admission.surplus[row] < 0:
            excess(
                &self.table, self.table.words, n, row, masks + row * self.table.width,
                &self.costs[0],
            )
            best, least = -1, INFINITY
            for other in range(n):
                cost = self.costs[other] + self.other_costs[other]
                if 0 < cost < least:
                    best, least = other, cost
            self.widen(row, best)
            self.widen(best, row)
            self.other_costs[best] = 0

    def repair(self, tick):
        """Make the masks valid, and the prices so high that sweeps keep them valid."""
        cdef int64_t row
        for row in range(self.table.n):
            if self.admission.surplus[row] < 0:
                tick()
                with nogil:
                    self.fill(row)
        self.prices[:] = MAX_PRICE
