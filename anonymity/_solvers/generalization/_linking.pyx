"""Loosen groups into a symmetric cover in which every row has its own neighbours and its own box.

A move narrows one row's box on one lane and drops the neighbours that fall outside. Every row left
short of its k then takes the neighbours that widen the two boxes least. The move is undone if the
total penalty rose by more than a threshold, which falls to nothing.
"""

import numpy as np

cimport cython
from cython.parallel cimport prange
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcmp, memset

from ....core._order cimport Item, new_items, select_first, sort_items
from ....core._platform cimport scramble, thread_id
from ....core._runtime._watch cimport Watch
from .._chance cimport below, uniform
from ._boxes cimport Space, add, clear, copy, enclose, penalty_with, settle, space_of

from ..._hierarchies import attribute as lane_kinds


cdef extern from * nogil:
    int lowest_bit "__builtin_ctzll"(unsigned long long word)

cdef enum:
    POLL = 1 << 18  # work between two looks at the clock
    VISIT_WORK = 4  # charged for drawing a row, so that a block without gains still ends
    SPARE_NEAR = 24  # a row seeks new neighbours among its nearest 2 k and so many more

cdef float TINY = 1e-6  # boxes are priced in single precision
cdef double WARM_SHARE = 0.9  # of the work, after which only gains are taken
cdef int INTERVAL = lane_kinds.INTERVAL, MEMBERS = lane_kinds.MEMBERS


@cython.final
cdef class Linker:
    """One thread's workspace. Work is counted in comparisons of a point with a box."""

    cdef Space space
    cdef Watch watch
    cdef const int32_t[::1] kinds
    cdef float[:, ::1] points, boxes, saved_boxes
    cdef float[::1] penalties, saved_penalties
    cdef uint64_t[:, ::1] linked  # a row is linked to itself
    cdef int32_t[:, ::1] near
    cdef int32_t[::1] n_near, around, dropped
    cdef int32_t[::1] shortfall  # k - 1 less a row's neighbours; never positive between moves
    # The record of the move under way, by which it is undone: the links that it has flipped, and
    # the rows whose boxes it has saved. It may not link its centre again to a `barred` row.
    cdef int32_t[:, ::1] flips
    cdef int32_t[::1] touched, saved, barred
    cdef Item[::1] items
    cdef int64_t n_rows, n_words, n_touched, n_flips, work
    cdef uint64_t state

    def __init__(self, points, int64_t room, Watch watch):
        self.space, self.kinds, self.watch = space_of(points), points.kinds, watch
        records = np.empty((3, room, self.space.stride), np.float32)
        self.points, self.boxes, self.saved_boxes = records
        self.penalties, self.saved_penalties = np.empty((2, room), np.float32)
        self.linked = np.empty((room, (room + 63) // 64), np.uint64)
        self.near = np.empty((room, room), np.int32)
        self.flips = np.empty((3 * room, 2), np.int32)
        self.shortfall, self.n_near = np.empty((2, room), np.int32)
        self.around, self.dropped = np.empty((2, room), np.int32)
        self.touched, self.saved, self.barred = np.zeros((3, room), np.int32)
        self.items = new_items(room)

    cdef inline float* point(self, int64_t row) noexcept nogil:
        return &self.points[row, 0]

    cdef inline float* box(self, int64_t row) noexcept nogil:
        return &self.boxes[row, 0]

    cdef inline bint are_linked(self, int64_t a, int64_t b) noexcept nogil:
        return self.linked[a, b >> 6] >> (b & 63) & 1

    cdef inline void toggle(self, int64_t a, int64_t b) noexcept nogil:
        cdef int32_t change = 1 if self.are_linked(a, b) else -1
        self.linked[a, b >> 6] ^= <uint64_t>1 << (b & 63)
        self.linked[b, a >> 6] ^= <uint64_t>1 << (a & 63)
        self.shortfall[a] += change
        self.shortfall[b] += change

    cdef inline void flip(self, int64_t a, int64_t b) noexcept nogil:
        self.save(a)
        self.save(b)
        self.toggle(a, b)
        self.flips[self.n_flips, 0], self.flips[self.n_flips, 1] = <int32_t>a, <int32_t>b
        self.n_flips += 1

    cdef inline void save(self, int64_t row) noexcept nogil:
        if not self.saved[row]:
            self.saved[row] = True
            self.touched[self.n_touched] = <int32_t>row
            self.saved_penalties[self.n_touched] = self.penalties[row]
            copy(&self.space, &self.saved_boxes[self.n_touched, 0], self.box(row))
            self.n_touched += 1

    cdef int64_t list_neighbours(self, int64_t row) noexcept nogil:
        """Put the row and its neighbours in `around`."""
        cdef int64_t w, count = 0
        cdef uint64_t word
        for w in range(self.n_words):
            word = self.linked[row, w]
            while word:
                self.around[count] = <int32_t>(64 * w + lowest_bit(word))
                word &= word - 1
                count += 1
        self.work += count
        return count

    cdef double measure(self, int64_t row) noexcept nogil:
        """Fit a row's box to its neighbours, and return how much its penalty rose."""
        cdef int64_t i
        cdef float before = self.penalties[row]
        clear(&self.space, self.box(row))
        for i in range(self.list_neighbours(row)):
            add(&self.space, self.box(row), self.box(row), self.point(self.around[i]))
        self.penalties[row] = settle(&self.space, self.box(row), self.point(row))
        return self.penalties[row] - before

    cdef inline double widen(self, int64_t row, int64_t other) noexcept nogil:
        cdef float before = self.penalties[row]
        add(&self.space, self.box(row), self.box(row), self.point(other))
        self.penalties[row] = settle(&self.space, self.box(row), self.point(row))
        return self.penalties[row] - before

    cdef inline float growth(self, int64_t row, int64_t other) noexcept nogil:
        return penalty_with(&self.space, self.box(row), self.point(other)) - self.penalties[row]

    cdef void find_near(self, int64_t row, int64_t wanted) noexcept nogil:
        cdef int64_t other
        cdef float* box = &self.saved_boxes[0, 0]
        enclose(&self.space, box, self.point(row))
        for other in range(self.n_rows):
            # The noise spreads ties, which would otherwise all go to the same rows.
            self.items[other] = Item(
                -penalty_with(&self.space, box, self.point(other)) - TINY * uniform(&self.state),
                other,
            )
        self.n_near[row] = <int32_t>min(wanted, self.n_rows)
        select_first(&self.items[0], self.n_rows, self.n_near[row])
        sort_items(&self.items[0], self.n_near[row])
        for other in range(self.n_near[row]):
            self.near[row, other] = <int32_t>self.items[other].id

    cdef int64_t choose_dropped(self, int64_t row) noexcept nogil:
        """List the neighbours that a narrower box would leave out."""
        cdef int64_t i, lane = -1, differing = 0, n_dropped = 0, count = self.list_neighbours(row)
        cdef const float* own = self.point(row)
        cdef const float* other = self.point(self.around[below(&self.state, count)])
        cdef float x, edge
        cdef bint outside
        for i in range(self.space.lanes):
            if own[i] != other[i]:
                differing += 1
                lane = i if below(&self.state, differing) == 0 else lane
        if lane < 0:
            return 0
        edge = other[lane]
        for i in range(count):
            x = self.points[self.around[i], lane]
            if self.kinds[lane] == INTERVAL:
                outside = x >= edge if edge > own[lane] else x <= edge
            else:
                outside = x == edge if self.kinds[lane] == MEMBERS else x != own[lane]
            self.dropped[n_dropped] = self.around[i]
            n_dropped += outside
        return n_dropped

    cdef int64_t cheapest_link(self, int64_t row, int64_t centre, double ceiling) noexcept nogil:
        """The new neighbour that adds least, or -1 if each adds more than `ceiling`."""
        cdef int64_t i, other, best = -1, n_short = self.n_touched
        cdef double rise, least = ceiling
        # A row that is short too comes first and counts half, since one link then serves both.
        for i in range(n_short + self.n_near[row]):
            other = self.touched[i] if i < n_short else self.near[row, i - n_short]
            if self.are_linked(row, other) or (i < n_short and self.shortfall[other] <= 0):
                continue
            if (row == centre and self.barred[other]) or (other == centre and self.barred[row]):
                continue
            rise = self.growth(row, other)
            self.work += 1
            if rise < 2 * least:
                rise = (rise + self.growth(other, row)) * (0.5 if i < n_short else 1)
                self.work += 1
                if rise < least:
                    best, least = other, rise
                    if least <= TINY:
                        break
        return best

    cdef void move(self, int64_t centre, double threshold) noexcept nogil:
        cdef int64_t i, row, other = 0, count = self.choose_dropped(centre)
        cdef double rise = 0
        self.n_touched = self.n_flips = 0
        for i in range(count):
            self.flip(centre, self.dropped[i])
            self.barred[self.dropped[i]] = True
        count = self.n_touched
        for i in range(count):
            rise += self.measure(self.touched[i])
        for i in range(count):
            row = self.touched[i]
            while self.shortfall[row] > 0 and other >= 0:
                other = self.cheapest_link(row, centre, threshold - rise)
                if other >= 0:
                    self.flip(row, other)
                    rise += self.widen(row, other) + self.widen(other, row)
        for i in range(self.n_touched):
            self.saved[self.touched[i]] = self.barred[self.touched[i]] = False
        if other >= 0 and rise <= threshold:
            return
        for i in range(self.n_flips):
            self.toggle(self.flips[i, 0], self.flips[i, 1])
        for i in range(self.n_touched):
            self.penalties[self.touched[i]] = self.saved_penalties[i]
            copy(&self.space, self.box(self.touched[i]), &self.saved_boxes[i, 0])

    cdef double total(self) noexcept nogil:
        cdef int64_t row
        cdef double total = 0
        for row in range(self.n_rows):
            total += self.penalties[row]
        return total

    cdef void link_groups(self, const int64_t* k, const int32_t* order,
                          const int32_t* groups) noexcept nogil:
        cdef int64_t row, other, first = 0
        for row in range(self.n_rows):
            memset(&self.linked[row, 0], 0, self.n_words * sizeof(uint64_t))
            self.linked[row, row >> 6] = <uint64_t>1 << (row & 63)
            self.shortfall[row], self.penalties[row] = <int32_t>k[order[row]] - 1, 0
            first = first if groups[order[row]] == groups[order[first]] else row
            for other in range(first, row):
                self.toggle(row, other)
        for row in range(self.n_rows):
            self.measure(row)

    cdef void solve(self, const float* records, const int64_t* k, const int32_t* order,
                    const int32_t* groups, int64_t count, uint64_t seed, double effort,
                    double heat) noexcept nogil:
        cdef int64_t row, lossy = 0, next_poll = POLL
        cdef double start, budget, threshold
        self.n_rows, self.n_words, self.state = count, (count + 63) // 64, scramble(seed)
        for row in range(count):
            copy(&self.space, self.point(row), records + order[row] * self.space.stride)
        self.link_groups(k, order, groups)
        for row in range(count):
            lossy += self.penalties[row] > TINY
            self.n_near[row] = 0
        if lossy == 0:
            return
        for row in range(count):
            self.find_near(row, 2 * k[order[row]] + SPARE_NEAR)
        start, budget, self.work = self.total(), effort * lossy, 0
        while self.work < budget:
            if self.work > next_poll:
                next_poll = self.work + POLL
                if self.watch.stopped():
                    return
            row = below(&self.state, count)
            self.work += VISIT_WORK
            if self.penalties[row] > TINY:
                threshold = heat * max(WARM_SHARE - self.work / budget, 0) * uniform(&self.state)
                self.move(row, threshold * self.penalties[row] + TINY)
        if self.total() >= start - TINY:
            self.link_groups(k, order, groups)

    cdef void export(self, const int32_t* order, int32_t* groups, uint64_t* out) noexcept nogil:
        """Make a group of the rows with the same neighbours, and keep the links of their first."""
        cdef int64_t row, i, other
        for row in range(self.n_rows):
            self.list_neighbours(row)
            i = 0
            while memcmp(&self.linked[self.around[i], 0], &self.linked[row, 0], 8 * self.n_words):
                i += 1
            self.dropped[row] = self.around[i]
            groups[order[row]] = order[self.around[i]]
        for row in range(self.n_rows):
            for i in range(self.list_neighbours(row) if self.dropped[row] == row else 0):
                other = self.around[i]
                if other > row and self.dropped[other] == other:
                    out[row * self.linked.shape[1] + (other >> 6)] |= <uint64_t>1 << (other & 63)


def link_blocks(points, const int64_t[::1] k, const int32_t[::1] order, const int64_t[::1] edges,
                int32_t[::1] groups, double effort, double heat, uint64_t seed, int n_threads,
                Watch watch):
    """Loosen the groups of each block `order[edges[i]:edges[i + 1]]`, and return the links.

    The rows of each group stand together. `groups` is rewritten, and names each group after one of
    its rows. `effort` and `heat` are as for `group_blocks`.
    """
    cdef const float[:, ::1] records = points.records
    cdef int64_t block, n_blocks = edges.shape[0] - 1, room = np.diff(edges).max()
    n_threads = min(n_threads, n_blocks)
    workers = [Linker(points, room, watch) for _ in range(n_threads)]
    cdef size_t[::1] addresses = np.array([<size_t><void*>each for each in workers], np.uintp)
    cdef uint64_t[:, ::1] linked = np.zeros((order.shape[0], (room + 63) // 64), np.uint64)
    # Blocks share no row, and each has its own seed, so it does not matter which thread takes one.
    for block in prange(n_blocks, nogil=True, num_threads=n_threads, schedule="dynamic"):
        if not watch.stopped():
            (<Linker><void*>addresses[thread_id()]).solve(
                &records[0, 0], &k[0], &order[edges[block]], &groups[0],
                edges[block + 1] - edges[block], scramble(seed) + block, effort, heat,
            )
            (<Linker><void*>addresses[thread_id()]).export(
                &order[edges[block]], &groups[0], &linked[edges[block], 0]
            )
    watch.finish()
    return _pairs(linked, order, edges)


cdef _pairs(uint64_t[:, ::1] linked, const int32_t[::1] order, const int64_t[::1] edges):
    pairs = np.empty((np.bitwise_count(linked).sum(), 2), np.int32)
    cdef int32_t[:, ::1] out = pairs
    cdef int64_t block, at, w, count = 0
    cdef uint64_t word
    for block in range(edges.shape[0] - 1):
        for at in range(edges[block], edges[block + 1]):
            for w in range(linked.shape[1]):
                word = linked[at, w]
                while word:
                    out[count, 0] = order[at]
                    out[count, 1] = order[edges[block] + 64 * w + lowest_bit(word)]
                    word &= word - 1
                    count += 1
    return pairs
