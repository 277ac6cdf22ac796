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
from libc.string cimport memcmp

from ...core._order cimport Item, new_items, select_first, sort_items
from ...core._platform cimport scramble, thread_id
from ...core._watch cimport Watch
from ._boxes cimport Space, add, below, clear, copy, enclose, merge, penalty_with, settle, space_of, uniform

cdef enum:
    FREE = -1
    NEAR = 3  # groups whose members a row may swap with
    DISSOLVED = 4  # groups that one move dissolves, at most
    POLL = 1 << 18  # work between two looks at the clock

cdef float TINY = 1e-6
cdef double REBUILD_SHARE = 0.5


cdef struct Group:
    int32_t size
    int32_t head  # of the list of its members
    int32_t saved  # whether the move under way has saved its old state
    int32_t has_rests
    float penalty


cdef struct Row:
    int32_t k
    int32_t group
    int32_t next
    int32_t target  # its group if the move under way is kept
    int32_t rest_k  # the largest k among the others of its group
    float rest_penalty


@cython.final
cdef class Grouper:
    """One thread's workspace. Work is counted in comparisons of a point with a box."""

    cdef Space space
    cdef Watch watch
    cdef object memory
    cdef float[:, ::1] points, boxes, rests, saved_boxes, spare
    cdef Group* groups
    cdef Group* saved_groups
    cdef Row* rows
    cdef int32_t[::1] pool, members, touched
    cdef Item[::1] items
    cdef int64_t n_rows, n_groups, n_touched, work
    cdef uint64_t state

    def __init__(self, points, int64_t room, Watch watch):
        self.space, self.watch = space_of(points), watch
        records = np.empty((4, room + 1, self.space.stride), np.float32)
        self.points, self.boxes, self.rests, self.saved_boxes = records
        self.spare = np.empty((2, self.space.stride), np.float32)
        cdef int32_t[:, ::1] structs = np.empty((3, (room + 1) * sizeof(Row) // 4), np.int32)
        self.memory = structs
        self.groups, self.saved_groups = <Group*>&structs[0, 0], <Group*>&structs[1, 0]
        self.rows = <Row*>&structs[2, 0]
        self.pool, self.members, self.touched = np.empty((3, room + 1), np.int32)
        self.items = new_items(room + 1)

    cdef inline float* point(self, int64_t row) noexcept nogil:
        return &self.points[row, 0]

    cdef inline float* box(self, int64_t g) noexcept nogil:
        return &self.boxes[g, 0]

    cdef inline double loss(self, int64_t g) noexcept nogil:
        return self.groups[g].size * <double>self.groups[g].penalty

    cdef void enter(self, int64_t row, int64_t g) noexcept nogil:
        self.rows[row].group, self.rows[row].next = <int32_t>g, self.groups[g].head
        self.groups[g].head = <int32_t>row
        self.groups[g].has_rests = False

    cdef void leave(self, int64_t row) noexcept nogil:
        cdef int32_t* link = &self.groups[self.rows[row].group].head
        while link[0] != row:
            link = &self.rows[link[0]].next
        link[0] = self.rows[row].next

    cdef void measure(self, int64_t g) noexcept nogil:
        """Work out a group's box from its members, and for each member the box of the rest."""
        cdef Group* group = &self.groups[g]
        cdef float* after = &self.spare[0, 0]
        cdef int64_t i, row = group.head, size = 0
        cdef int32_t k = 0
        clear(&self.space, self.box(g))
        while row >= 0:
            self.members[size] = <int32_t>row
            copy(&self.space, &self.rests[row, 0], self.box(g))
            add(&self.space, self.box(g), self.box(g), self.point(row))
            self.rows[row].rest_k, k = k, max(k, self.rows[row].k)
            row, size = self.rows[row].next, size + 1
        group.size, group.penalty, group.has_rests = <int32_t>size, 0, True
        self.work += 4 * size
        if size:
            group.penalty = settle(&self.space, self.box(g), self.point(group.head))
            self.rows[group.head].rest_penalty = 0
        if size < 2:
            return
        clear(&self.space, after)
        k = 0
        for i in range(size - 1, -1, -1):
            row = self.members[i]
            merge(&self.space, &self.rests[row, 0], &self.rests[row, 0], after)
            self.rows[row].rest_penalty = settle(
                &self.space, &self.rests[row, 0], self.point(self.members[i == 0])
            )
            add(&self.space, after, after, self.point(row))
            self.rows[row].rest_k, k = max(k, self.rows[row].rest_k), max(k, self.rows[row].k)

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
        self.groups[self.n_groups] = Group(0, -1, False, False, 0)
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

    cdef float grow(self, const int32_t* pool, int64_t count, float* box, double ceiling,
                    double favour) noexcept nogil:
        """Gather k rows around `pool[0]` at the front of `items`; give up above `ceiling`."""
        cdef Item* items = &self.items[0]
        cdef int64_t i, best, batch, taken = 1, k = self.rows[pool[0]].k
        cdef float penalty = 0
        enclose(&self.space, box, self.point(pool[0]))
        for i in range(count):
            items[i].id = pool[i]
        while taken < k and penalty <= ceiling:
            best = taken
            # A row with a high k would be costly to place elsewhere, so it is favoured.
            for i in range(taken, count):
                items[i].key = -(
                    (penalty_with(&self.space, box, self.point(items[i].id)) + TINY)
                    * (k - favour * self.rows[items[i].id].k / k)
                )
                best = i if items[i].key > items[best].key else best
            # Large groups grow by batches, which keeps the time near linear in k.
            batch = 1 + (k - taken) // 16
            if batch == 1:
                items[taken], items[best] = items[best], items[taken]
            else:
                select_first(items + taken, count - taken, batch)
            for i in range(taken, taken + batch):
                add(&self.space, box, box, self.point(items[i].id))
            penalty = settle(&self.space, box, self.point(pool[0]))
            self.work += count - taken
            taken += batch
            if count > 4096 and self.watch.stopped():
                break
        return penalty

    cdef void place(self, int64_t count, double reluctance, double favour,
                    int64_t crowded) noexcept nogil:
        """Give the rows of the pool targets, the highest k first, so that a host always exists.

        A pool of more than `crowded` rows is left free once its k are small beside its size.
        """
        cdef int64_t i, g, row, k, first = 0, left = count
        cdef float* box = &self.spare[1, 0]
        cdef float penalty
        cdef Item host
        for i in range(count):
            self.items[i] = Item(self.rows[self.pool[i]].k + uniform(&self.state), self.pool[i])
            self.rows[self.pool[i]].target = FREE
        sort_items(&self.items[0], count)
        for i in range(count):
            self.members[i] = <int32_t>self.items[i].id
        while left:
            row = self.members[first]
            k, penalty = self.rows[row].k, INFINITY
            if left > max(crowded, 16 * k):
                return
            host = self.cheapest_host(row)
            if k <= left and (host.key > TINY or self.groups[host.id].size >= max(4 * k, 32)):
                penalty = self.grow(
                    &self.members[first], left, box, host.key / reluctance + TINY, favour
                )
            if penalty <= host.key / reluctance + TINY:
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

    cdef void commit(self, int64_t count) noexcept nogil:
        cdef int64_t i
        for i in range(count):
            if self.rows[self.pool[i]].target != FREE:
                self.enter(self.pool[i], self.rows[self.pool[i]].target)
        for i in range(self.n_touched):
            self.groups[self.touched[i]].saved = False
        self.n_touched = 0

    cdef void rebuild(self, int64_t centre, double threshold) noexcept nogil:
        """Dissolve a row's group and some near the row, and place their members again."""
        cdef int64_t i, g, row, count = 0, n_near = 0, own = self.rows[centre].group
        cdef double rise = 0, nearness
        for g in range(self.n_groups):
            if self.groups[g].size:
                nearness = penalty_with(&self.space, self.box(g), self.point(centre))
                nearness = (nearness - 0.5 * self.groups[g].penalty) * (1 + uniform(&self.state))
                self.items[n_near] = Item(INFINITY if g == own else -nearness, g)
                n_near += 1
        self.work += 2 * n_near
        i = min(n_near, 1 + below(&self.state, DISSOLVED))
        select_first(&self.items[0], n_near, i)
        for i in range(i):
            g = self.items[i].id
            self.save(g)
            row = self.groups[g].head
            while row >= 0:
                self.pool[count] = <int32_t>row
                row, count = self.rows[row].next, count + 1
            self.groups[g].size, self.groups[g].head = 0, -1
        self.place(count, 1 + 3 * uniform(&self.state) ** 2, 2 * uniform(&self.state), count)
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

    cdef Item best_partner(self, int64_t row, int64_t g, Item best) noexcept nogil:
        """The member of g whose swap with `row` adds least, if that is less than `best.key`."""
        cdef int64_t own = self.rows[row].group, other = self.groups[g].head
        cdef double rise, size = self.groups[g].size, own_size = self.groups[own].size
        cdef double before = self.loss(g) + self.loss(own)
        cdef double ceiling = before - own_size * self.rows[row].rest_penalty
        if not self.groups[g].has_rests:
            self.measure(g)
        self.work += 2 * self.groups[g].size
        while other >= 0:
            rise = size * penalty_with(&self.space, &self.rests[other, 0], self.point(row))
            if rise - ceiling < best.key and self.rows[other].k <= own_size:
                rise += own_size * penalty_with(&self.space, &self.rests[row, 0], self.point(other))
                if rise - before < best.key and (
                    self.rows[other].k != self.rows[row].k
                    or memcmp(self.point(other), self.point(row), self.space.lanes * sizeof(float))
                ):
                    best = Item(rise - before, other)
            other = self.rows[other].next
        return best

    cdef void shift(self, int64_t row, double threshold) noexcept nogil:
        """Make the best move or swap of one row."""
        cdef int64_t g, at, size, own = self.rows[row].group
        cdef Item near[NEAR]
        cdef Item move = Item(threshold, -1), swap
        cdef double penalty, growth, rise, relief = -INFINITY
        if not self.groups[own].has_rests:
            self.measure(own)
        if self.groups[own].size > self.rows[row].rest_k:
            relief = self.loss(own) - (self.groups[own].size - 1) * self.rows[row].rest_penalty
        for at in range(NEAR):
            near[at] = Item(INFINITY, -1)
        for g in range(self.n_groups):
            size = self.groups[g].size
            if g == own or size == 0 or size + 1 < self.rows[row].k:
                continue
            penalty = penalty_with(&self.space, self.box(g), self.point(row))
            rise = (size + 1) * penalty - self.loss(g) - relief
            if rise < move.key:
                move = Item(rise, g)
            growth = penalty - 0.7 * self.groups[g].penalty
            if growth < near[NEAR - 1].key and size >= self.rows[row].k:
                at = NEAR - 1
                while at and growth < near[at - 1].key:
                    near[at], at = near[at - 1], at - 1
                near[at] = Item(growth, g)
        self.work += self.n_groups
        swap = Item(move.key, -1)
        for at in range(NEAR):
            if near[at].id >= 0:
                swap = self.best_partner(row, near[at].id, swap)
        if swap.id < 0 and move.id < 0:
            return
        g = move.id if swap.id < 0 else self.rows[swap.id].group
        self.leave(row)
        if swap.id >= 0:
            self.leave(swap.id)
            self.enter(swap.id, own)
        self.enter(row, g)
        self.measure(own)
        self.measure(g)

    cdef void build(self, int64_t crowded) noexcept nogil:
        cdef int64_t row
        for row in range(self.n_rows):
            self.pool[row] = <int32_t>row
        self.place(self.n_rows, 1, 1, crowded)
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
            self.work += 4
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
                    self.groups[self.n_groups] = Group(0, -1, False, False, 0)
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
    workers = [Grouper(points, np.diff(edges).max(), watch) for _ in range(n_threads)]
    cdef size_t[::1] addresses = np.array([<size_t><void*>each for each in workers], np.uintp)
    for block in prange(n_blocks, nogil=True, num_threads=n_threads, schedule="dynamic"):
        if not watch.stopped():
            (<Grouper><void*>addresses[thread_id()]).solve(
                &records[0, 0], &k[0], &order[edges[block]], &groups[0],
                edges[block + 1] - edges[block], scramble(seed) + block, effort, heat, crowded,
            )
            watch.stopped(edges[block + 1] - edges[block])
    if watch.stopped():
        watch.finish()
