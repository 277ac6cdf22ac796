"""Partition blocks of rows into groups, each as large as its members' k, with a small penalty.

Groups are grown greedily around seeds. Two kinds of move then improve them: a few nearby groups
are dissolved and built again, and single rows move or swap between groups. A move may lose up to
a threshold, which the caller lowers to nothing from one round to the next.
"""

import numpy as np

cimport cython
from cython.parallel cimport prange
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t

from ....core._order cimport Item, new_items, select_first, sort_items
from ....core._platform cimport scramble, thread_id
from ....core._runtime._watch cimport Watch
from .._chance cimport below, uniform
from ._boxes cimport add, copy, enclose, penalty_with, settle
from ._partition cimport Group, Partition

cdef enum:
    FREE = -1
    DISSOLVED = 4  # groups that one move dissolves, at most
    LARGE = 4096  # rows in a pool, above which every step looks at the clock
    POLL = 1 << 18  # work between two looks at the clock
    BATCH = 16  # a step of growth takes one row, and one more for so many that are missing
    AMPLE = 16  # times k that a crowded pool must hold before it is left to be split again
    SPARE_RATIO = 4  # a host that is free of charge is passed over only at so many times k...
    SPARE_SIZE = 32  # ...and so many rows, since moves on huge groups are slow
    VISIT_WORK = 4  # charged for drawing a row, so that a block without gains still ends

cdef float TINY = 1e-6  # boxes are priced in single precision
cdef double REBUILD_SHARE = 0.5  # of the work; single rows get the rest
# Styles are drawn at random, since no one style suits every table.
cdef double LEAST_RELUCTANCE = 0.5, RELUCTANCE_SPAN = 3.5
cdef double SURPLUS_CHANCE = 0.5  # in one style of four
cdef double FIRST_FAVOUR = 0.1  # of the first groups
cdef double WIDTH_DISCOUNT = 0.5  # of a group's own penalty, lest wide groups never seem near


cdef struct Style:
    double reluctance  # how many times cheaper than joining a group it must be to found one
    double favour  # for rows with a high k, which would be costly to place elsewhere
    double surplus  # the chance that a new group is larger than it has to be
    bint inward  # seeds are taken from the outside in, which leaves no gaps between groups


cdef inline Group no_members() noexcept nogil:
    return Group(size=0, head=-1, saved=False, has_rests=False, penalty=0)


@cython.final
cdef class BoxGrouper(Partition):
    """One thread's workspace."""

    cdef Watch watch
    # Entry i of the saved arrays is group `touched[i]` as it was before the move under way. A move
    # changes only boxes, sizes and targets until `commit`, so restoring these undoes it.
    cdef float[:, ::1] saved_boxes
    cdef Group[::1] saved_groups
    cdef int32_t[::1] touched
    cdef int32_t[::1] pool  # the rows that the move has to place
    cdef Item[::1] items
    cdef int64_t n_touched
    cdef uint64_t state

    def __init__(self, points, int64_t room, Watch watch):
        Partition.__init__(self, points, room)
        self.watch = watch
        self.saved_boxes, self.saved_groups = np.empty_like(self.boxes), np.empty_like(self.groups)
        self.pool, self.touched = np.empty((2, room + 1), np.int32)
        self.items = new_items(room + 1)

    cdef void save(self, int64_t g) noexcept nogil:
        if not self.groups[g].saved:
            self.saved_groups[self.n_touched] = self.groups[g]
            copy(&self.space, &self.saved_boxes[self.n_touched, 0], self.box(g))
            self.touched[self.n_touched] = <int32_t>g
            self.n_touched += 1
            self.groups[g].saved = True

    cdef int64_t empty_group(self) noexcept nogil:
        cdef int64_t g
        for g in range(self.n_groups):
            if self.groups[g].size == 0:
                return g
        self.groups[self.n_groups] = no_members()
        self.n_groups += 1
        return self.n_groups - 1

    cdef Item cheapest_host(self, int64_t row) noexcept nogil:
        cdef Item best = Item(INFINITY, -1)
        cdef int64_t g, size
        cdef double rise
        for g in range(self.n_groups):
            size = self.groups[g].size
            if size and size + 1 >= self.rows[row].k:
                rise = (size + 1) * <double>penalty_with(&self.space, self.box(g), self.point(row))
                rise -= self.loss(g)
                if rise < best.key:
                    best = Item(rise, g)
        self.work += self.n_groups
        return best

    cdef float grow(self, const int32_t* pool, int64_t count, int64_t k, float* box,
                    double ceiling, double favour) noexcept nogil:
        """Gather k rows around `pool[0]` at the front of `items`; give up above `ceiling`."""
        cdef Item* items = &self.items[0]
        cdef int64_t i, best, batch, taken = 1
        cdef float penalty = 0
        enclose(&self.space, box, self.point(pool[0]))
        for i in range(count):
            items[i].id = pool[i]
        while taken < k and penalty <= ceiling:
            best = taken
            for i in range(taken, count):
                items[i].key = -(
                    (penalty_with(&self.space, box, self.point(items[i].id)) + TINY)
                    * (k - favour * self.rows[items[i].id].k)
                )
                best = i if items[i].key > items[best].key else best
            # Large groups grow by batches, which keeps the time near linear in k.
            batch = 1 + (k - taken) // BATCH
            if batch == 1:
                items[taken], items[best] = items[best], items[taken]
            else:
                select_first(items + taken, count - taken, batch)
            for i in range(taken, taken + batch):
                add(&self.space, box, box, self.point(items[i].id))
            penalty = settle(&self.space, box, self.point(pool[0]))
            self.work += count - taken
            taken += batch
            if count > LARGE and self.watch.stopped():
                break
        return penalty

    cdef void line_up(self, int64_t count, bint inward) noexcept nogil:
        """Free the pool and list it in `members` by falling k, then inward or at random."""
        cdef float* centre = &self.spare[1, 0]
        cdef int64_t i, row
        cdef double tie
        enclose(&self.space, centre, self.point(self.pool[below(&self.state, count)]))
        for i in range(count):
            row = self.pool[i]
            if inward:
                tie = 1 - 1 / (1 + <double>penalty_with(&self.space, centre, self.point(row)))
            else:
                tie = uniform(&self.state)
            self.items[i] = Item(self.rows[row].k + tie, row)
            self.rows[row].target = FREE
        sort_items(&self.items[0], count)
        for i in range(count):
            self.members[i] = <int32_t>self.items[i].id

    cdef bint place(self, int64_t count, Style style, int64_t crowded) noexcept nogil:
        """Give the rows of the pool targets, the highest k first, so that a host always exists.

        A pool of more than `crowded` rows is left free once its k are small beside its size.
        The result says whether every row has a target.
        """
        cdef int64_t i, g, row, k, first = 0, left = count, pause = 0
        cdef float* box = &self.spare[1, 0]
        cdef float penalty
        cdef double ceiling
        cdef Item host
        self.line_up(count, style.inward)
        while left:
            row = self.members[first]
            k, penalty = self.rows[row].k, INFINITY
            if left > max(crowded, AMPLE * k) or (left > LARGE and self.watch.stopped()):
                return False
            host = self.cheapest_host(row)
            ceiling = host.key / style.reluctance + TINY
            if pause and host.id >= 0:
                pause -= 1
            elif k <= left and (
                host.key > TINY or self.groups[host.id].size >= max(SPARE_RATIO * k, SPARE_SIZE)
            ):
                if uniform(&self.state) < style.surplus:
                    k = min(k + 1 + below(&self.state, 1 + k // 4), left)
                penalty = self.grow(&self.members[first], left, k, box, ceiling, style.favour)
                # Trying and failing for every row of a large pool would take quadratic time.
                pause = min(k, left // 4) // BATCH if penalty > ceiling else 0
            if penalty <= ceiling:
                g = self.empty_group()
                self.save(g)
                copy(&self.space, self.box(g), box)
                self.groups[g].size, self.groups[g].penalty = <int32_t>k, penalty
                for i in range(k):
                    self.rows[self.items[i].id].target = <int32_t>g
                count, left = left, 0
                for i in range(first, first + count):
                    self.members[first + left] = self.members[i]
                    left += self.rows[self.members[i]].target == FREE
            else:
                g = host.id
                self.save(g)
                add(&self.space, self.box(g), self.box(g), self.point(row))
                self.groups[g].size += 1
                self.groups[g].penalty = settle(&self.space, self.box(g), self.point(row))
                self.rows[row].target = <int32_t>g
                first, left = first + 1, left - 1
        return True

    cdef void commit(self, int64_t count) noexcept nogil:
        cdef int64_t i
        for i in range(count):
            if self.rows[self.pool[i]].target != FREE:
                self.enter(self.pool[i], self.rows[self.pool[i]].target)
        for i in range(self.n_touched):
            self.groups[self.touched[i]].saved = False
        self.n_touched = 0

    cdef Style random_style(self) noexcept nogil:
        cdef Style style
        style.reluctance = LEAST_RELUCTANCE + RELUCTANCE_SPAN * uniform(&self.state)
        style.favour = uniform(&self.state) ** 3
        style.surplus = SURPLUS_CHANCE * (below(&self.state, 4) == 0)
        style.inward = below(&self.state, 2)
        return style

    cdef void rebuild(self, int64_t centre, double threshold) noexcept nogil:
        """Dissolve a row's group and some near the row, and place their members again."""
        cdef int64_t i, g, row, n_dissolved, count = 0, n_near = 0, own = self.rows[centre].group
        cdef double rise = 0, nearness
        for g in range(self.n_groups):
            if self.groups[g].size:
                nearness = penalty_with(&self.space, self.box(g), self.point(centre))
                nearness -= WIDTH_DISCOUNT * self.groups[g].penalty
                nearness *= 1 + uniform(&self.state)
                self.items[n_near] = Item(INFINITY if g == own else -nearness, g)
                n_near += 1
        self.work += 2 * n_near
        n_dissolved = min(n_near, 1 + below(&self.state, DISSOLVED))
        select_first(&self.items[0], n_near, n_dissolved)
        for i in range(n_dissolved):
            g = self.items[i].id
            self.save(g)
            row = self.groups[g].head
            while row >= 0:
                self.pool[count] = <int32_t>row
                row, count = self.rows[row].next, count + 1
            self.groups[g].size, self.groups[g].head = 0, -1
        if not self.place(count, self.random_style(), count):
            rise = INFINITY
        for i in range(self.n_touched):
            rise += self.loss(self.touched[i])
            rise -= self.saved_groups[i].size * <double>self.saved_groups[i].penalty
        if rise <= threshold:
            self.commit(count)
            return
        for i in range(self.n_touched):
            self.groups[self.touched[i]] = self.saved_groups[i]
            copy(&self.space, self.box(self.touched[i]), &self.saved_boxes[i, 0])
        self.n_touched = 0

    cdef void build(self, int64_t crowded) noexcept nogil:
        cdef int64_t row
        for row in range(self.n_rows):
            self.pool[row] = <int32_t>row
        self.place(
            self.n_rows, Style(reluctance=1, favour=FIRST_FAVOUR, surplus=0, inward=True), crowded
        )
        self.commit(self.n_rows)

    cdef void improve(self, double effort, double heat) noexcept nogil:
        cdef int64_t row, before, lossy = 0, rebuilding = 0, next_poll = POLL
        cdef double threshold
        cdef Group* group
        for row in range(self.n_rows):
            lossy += self.groups[self.rows[row].group].penalty > TINY
        self.work = 0
        while self.work < effort * lossy:
            if self.work > next_poll:
                next_poll = self.work + POLL
                if self.watch.stopped():
                    return
            row, before = below(&self.state, self.n_rows), self.work
            group = &self.groups[self.rows[row].group]
            self.work += VISIT_WORK
            if group.penalty <= TINY:
                continue
            threshold = heat * uniform(&self.state) * group.penalty + TINY
            if rebuilding < REBUILD_SHARE * self.work:
                self.rebuild(row, threshold)
                rebuilding += self.work - before
            else:
                self.shift(row, threshold)

    cdef void solve(self, const float* records, const int64_t* k, const int32_t* order,
                    int32_t* groups, int64_t count, uint64_t seed, double effort, double heat,
                    int64_t crowded) noexcept nogil:
        """Work on the rows in `order`. Each group is named after one of its rows."""
        cdef int64_t row, g
        self.n_rows, self.n_groups, self.state = count, 0, scramble(seed)
        for row in range(count):
            copy(&self.space, self.point(row), records + order[row] * self.space.stride)
            self.rows[row].k, self.rows[row].group = <int32_t>k[order[row]], FREE
            if groups[order[row]] != FREE:
                if row == 0 or groups[order[row]] != groups[order[row - 1]]:
                    self.groups[self.n_groups] = no_members()
                    self.n_groups += 1
                self.enter(row, self.n_groups - 1)
        if self.n_groups == 0:
            self.build(crowded)
        else:
            for g in range(self.n_groups):
                self.measure(g)
            self.improve(effort, heat)
        for row in range(count):
            g = self.rows[row].group
            groups[order[row]] = FREE if g == FREE else order[self.groups[g].head]


def group_blocks(points, const int64_t[::1] k, const int32_t[::1] order, const int64_t[::1] edges,
                 int32_t[::1] groups, double effort, double heat, int64_t crowded, uint64_t seed,
                 int n_threads, Watch watch):
    """Group the rows of each block `order[edges[i]:edges[i + 1]]`, or improve their groups.

    Either all of a block's rows have the group -1, or those of each group stand together.
    `effort` is the work for each row with a loss, and `heat` the largest threshold as a multiple
    of that loss.
    """
    cdef const float[:, ::1] records = points.records
    cdef int64_t block, n_blocks = edges.shape[0] - 1
    n_threads = min(n_threads, n_blocks)
    workers = [BoxGrouper(points, np.diff(edges).max(), watch) for _ in range(n_threads)]
    cdef size_t[::1] addresses = np.array([<size_t><void*>each for each in workers], np.uintp)
    # Blocks share no row, and each has its own seed, so it does not matter which thread takes one.
    for block in prange(n_blocks, nogil=True, num_threads=n_threads, schedule="dynamic"):
        if not watch.stopped():
            (<BoxGrouper><void*>addresses[thread_id()]).solve(
                &records[0, 0], &k[0], &order[edges[block]], &groups[0],
                edges[block + 1] - edges[block], scramble(seed) + block, effort, heat, crowded,
            )
    watch.finish()
