"""Look for an assignment that gives every class of identical rows enough different people.

A slot is one released row. Slots stand class by class, and those of one distinct row together. Each
holds an input row that it admits, and occupants only ever move round cycles, so every state is a
complete assignment. A class that stays short gains weight, until its neighbours make way.
"""

import numpy as np

cimport cython
from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint64_t

from ...core._platform cimport scramble
from ...core._runtime._watch cimport Watch

cdef enum:
    NONE = -1
    SCANNED = 64  # slots, for each that is wanted
    STRIDE = 7  # a prime, so that the slots of one person's rows are not all tried in a row
    STEPS = 10_000  # for one short class and those that mending it leaves short
    NOISE = 256  # steps, of which one takes a cycle whatever it costs
    AIM = 128  # steps that a class keeps its aim, on average
    WEIGHING = 4  # steps that leave a class short, for each rise of its weight
    FEWEST_REACHED = 16  # slots in one search, which a class's weight may double
    DOUBLINGS = 10  # so a search reaches fewer than 2^10 times as many
    CLOSER_DRAWS = 4  # for each kind that could close a cycle, after which few draws are new


@cython.final
cdef class Crowds:
    """Input row i may sit on the distinct rows `options[first_option[kinds[i]]:...]`, which rise.

    Slot s is a copy of the distinct row `slot_rows[s]`, which has a class and, for each column
    that must be diverse, a value.
    """

    cdef const int64_t[::1] first_option, k
    cdef const int32_t[::1] options, kinds, persons, slot_rows, classes
    cdef const int32_t[:, ::1] values
    cdef const int64_t[::1] first_kind, first_member
    cdef const int32_t[::1] admitted, members  # the kinds of each distinct row, the rows of a kind
    cdef int32_t[::1] occupants, slots  # of each slot and of each input row; inverse to each other
    cdef int64_t[::1] row_slots, class_slots  # the first of each
    # Between steps, `lacks` is 0 exactly for the classes that have enough people and values.
    cdef int64_t[::1] lacks, weights, aims, new_lacks
    # A mark holds the `stamp` at which it was set. Stamps only rise, so no mark needs clearing.
    cdef int64_t[::1] row_seen, class_seen, person_seen, value_seen, value_tried, closer_seen
    cdef int32_t[::1] queue, parents  # the slots of a search, and their parents' places in it
    cdef int32_t[::1] closers, short, touched, value_of
    cdef int64_t l_diversity, highest_k, stamp, n_short, n_touched
    cdef uint64_t state

    def __init__(self, seats):
        slot_rows, classes, values = seats.slot_rows, seats.classes, seats.values
        n, n_classes = len(seats.k), classes.max() + 1
        self.first_option, self.options, self.kinds = seats.first_option, seats.options, seats.kinds
        self.persons, self.k, self.highest_k = seats.persons, seats.k, seats.k.max()
        self.occupants, self.slot_rows, self.classes = seats.occupants, slot_rows, classes
        self.values, self.l_diversity = values, seats.l_diversity
        self.row_slots = np.searchsorted(slot_rows, np.arange(len(classes) + 1))
        self.class_slots = np.searchsorted(classes[slot_rows], np.arange(n_classes + 1))
        self.lacks, self.new_lacks = np.zeros((2, n_classes), np.int64)
        self.class_seen, self.aims = np.zeros((2, n_classes), np.int64)
        self.weights = np.ones(n_classes, np.int64)
        self.row_seen, self.person_seen = np.zeros((2, n), np.int64)
        self.value_seen, self.value_tried = np.zeros((2, values.max(initial=0) + 1), np.int64)
        self.short, self.touched, self.value_of = np.empty((3, n), np.int32)
        self.slots, self.closers = np.empty((2, n), np.int32)
        self.queue, self.parents = np.empty((2, 2 * n), np.int32)
        self.closer_seen, by_row = np.zeros(n, np.int64), seats.option_matrix().tocsc()
        self.first_kind = by_row.indptr.astype(np.int64)
        self.admitted = by_row.indices.astype(np.int32)
        self.first_member = np.r_[0, np.cumsum(np.bincount(seats.kinds))]
        self.members = np.argsort(seats.kinds, kind="stable").astype(np.int32)

    cdef inline int64_t below(self, int64_t count) noexcept nogil:
        self.state += 1
        return scramble(self.state) % <uint64_t>count

    cdef int64_t lack(self, int64_t c) noexcept nogil:
        """About how many occupants of a class must change; 0 exactly if it has enough people.

        It can gain people, or lose those with a high k. An aim settles how many it is to have.
        """
        cdef int64_t slot, column, k, people = 0, lack = 0, highest = 0, above = 0
        cdef int64_t aim = self.aims[c]
        cdef int64_t first = self.class_slots[c], end = self.class_slots[c + 1]
        self.stamp += 1
        for slot in range(first, end):
            people += self.person_seen[self.persons[self.occupants[slot]]] != self.stamp
            self.person_seen[self.persons[self.occupants[slot]]] = self.stamp
            if people == self.highest_k:
                break
        if people < self.highest_k:
            for slot in range(first, end):
                k = self.k[self.occupants[slot]]
                highest, above, lack = max(highest, k), above + (k > aim), lack + (k > people)
            lack = min(lack, max(highest - people, 0))
            if lack and aim:
                lack = above + max(aim - people, 0)
        for column in range(self.values.shape[1]):
            lack += self.l_diversity - self.diversity(first, end, column)
        return lack

    cdef int64_t diversity(self, int64_t first, int64_t end, int64_t column) noexcept nogil:
        """Match up to l values with different people: greedily, and then by augmenting paths."""
        cdef int64_t slot, value, person, count = 0, since = self.stamp + 1
        cdef int64_t by_paths
        self.stamp += 1
        for by_paths in range(2):
            for slot in range(first, end):
                value = self.values[self.slot_rows[slot], column]
                person = self.persons[self.occupants[slot]]
                if self.value_seen[value] >= since:
                    continue
                if by_paths:
                    self.stamp += 1
                    count += self.augment(first, end, column, value, since)
                elif self.person_seen[person] < since:
                    self.person_seen[person], self.value_of[person] = since, <int32_t>value
                    count += 1
                else:
                    continue
                self.value_seen[value] = since
                if count == self.l_diversity:
                    return count
        return count

    cdef bint augment(self, int64_t first, int64_t end, int64_t column, int64_t value,
                      int64_t since) noexcept nogil:
        cdef int64_t slot, person
        if self.value_tried[value] == self.stamp:
            return False
        self.value_tried[value] = self.stamp
        for slot in range(first, end):
            person = self.persons[self.occupants[slot]]
            if self.values[self.slot_rows[slot], column] == value and (
                self.person_seen[person] < since
                or self.augment(first, end, column, self.value_of[person], since)
            ):
                self.person_seen[person], self.value_of[person] = since, <int32_t>value
                return True
        return False

    cdef bint may_sit(self, int32_t occupant, int32_t row) noexcept nogil:
        cdef int64_t middle, low = self.first_option[self.kinds[occupant]]
        cdef int64_t end = self.first_option[self.kinds[occupant] + 1], high = end
        while low < high:
            middle = (low + high) >> 1
            if self.options[middle] < row:
                low = middle + 1
            else:
                high = middle
        return low < end and self.options[low] == row

    cdef void turn(self, int64_t at, bint back) noexcept nogil:
        """Move each occupant on the path to `queue[at]` one slot on, and the last to the first."""
        cdef int32_t slot, last = self.queue[at]
        while self.parents[at] != NONE:
            slot, at = last if back else self.queue[at], self.parents[at]
            self.occupants[slot], self.occupants[self.queue[at]] = (
                self.occupants[self.queue[at]], self.occupants[slot]
            )
            self.slots[self.occupants[slot]] = slot
            self.slots[self.occupants[self.queue[at]]] = self.queue[at]

    cdef int64_t rise(self, int64_t at) noexcept nogil:
        """What the cycle, which has been turned, adds to the weighted lack."""
        cdef int64_t c, rise = 0, mark = self.stamp + 1
        self.n_touched = 0
        while at != NONE:
            c, at = self.classes[self.slot_rows[self.queue[at]]], self.parents[at]
            if self.class_seen[c] != mark:
                self.class_seen[c], self.new_lacks[c] = mark, self.lack(c)
                self.touched[self.n_touched] = <int32_t>c
                self.n_touched += 1
                rise += self.weights[c] * (self.new_lacks[c] - self.lacks[c])
        return rise

    cdef void mark_closers(self, int64_t home, int64_t count, int64_t mark) noexcept nogil:
        """Note, for some distinct rows, a slot whose occupant could close a cycle at `home`."""
        cdef int64_t kind, first, row, n_kinds = self.first_kind[home + 1] - self.first_kind[home]
        cdef int32_t slot
        for _ in range(min(count, CLOSER_DRAWS * n_kinds)):
            kind = self.admitted[self.first_kind[home] + self.below(n_kinds)]
            first = self.first_member[kind]
            slot = self.slots[self.members[first + self.below(self.first_member[kind + 1] - first)]]
            row = self.slot_rows[slot]
            self.closers[row], self.closer_seen[row] = slot, mark

    cdef int64_t best_cycle(self, int64_t c) noexcept nogil:
        """Search breadth first from a random slot of a class; the end of a cycle, or NONE."""
        cdef int64_t i, row, slot, first, count, start, rise, at = 0, end = 1, best = NONE
        cdef int64_t least = INT64_MAX if self.below(NOISE) == 0 else 0, limit = FEWEST_REACHED
        cdef int32_t occupant, home
        first = self.class_slots[c]
        if self.enqueue(first, self.class_slots[c + 1] - first, 1, NONE, 0) == 0:
            return NONE
        home = self.slot_rows[self.queue[0]]
        limit <<= self.below(min(self.weights[c], DOUBLINGS))
        self.stamp += 1
        cdef int64_t mark = self.stamp
        self.row_seen[home] = mark
        self.mark_closers(home, limit, mark)
        cdef int64_t most = max((limit // 4) >> self.below(DOUBLINGS), 2)
        while at < end:
            occupant = self.occupants[self.queue[at]]
            if at and self.may_sit(occupant, home):
                self.turn(at, False)
                rise = self.rise(at)
                self.turn(at, True)
                if rise < 0:
                    return at
                if rise < least or (rise == least and (best == NONE or self.below(2))):
                    best, least = at, rise
            first = self.first_option[self.kinds[occupant]]
            count = self.first_option[self.kinds[occupant] + 1] - first
            start = self.below(count)
            for i in range(count):
                row = self.options[first + (start + i) % count]
                if self.row_seen[row] == mark:
                    continue
                if self.closer_seen[row] == mark and end < 2 * limit:
                    self.queue[end], self.parents[end] = self.closers[row], <int32_t>at
                    self.row_seen[row], end = mark, end + 1
                if end < limit:
                    slot, self.row_seen[row] = self.row_slots[row], mark
                    end = self.enqueue(slot, self.row_slots[row + 1] - slot, most, at, end)
            at += 1
        return best

    cdef inline int64_t n_options(self, int64_t slot) noexcept nogil:
        cdef int64_t kind = self.kinds[self.occupants[slot]]
        return self.first_option[kind + 1] - self.first_option[kind]

    cdef int64_t enqueue(self, int64_t first, int64_t count, int64_t wanted, int64_t parent,
                         int64_t end) noexcept nogil:
        """Queue up to `wanted` of some slots whose occupants can move, and return the new `end`."""
        cdef int64_t i, slot, start = self.below(count), stop = end + wanted
        cdef int64_t stride = 1 if count % STRIDE == 0 else STRIDE
        for i in range(min(count, SCANNED * wanted)):
            slot = first + (start + i * stride) % count
            if self.n_options(slot) > 1:
                self.queue[end], self.parents[end] = <int32_t>slot, <int32_t>parent
                end += 1
                if end == stop:
                    break
        return end

    cdef void step(self) noexcept nogil:
        """Work on one class of `short`, which lists each that this mend has to see to once."""
        cdef int64_t i, count = 0, c = self.short[self.below(self.n_short)], at = self.best_cycle(c)
        if at != NONE:
            self.turn(at, False)
            self.rise(at)
            for i in range(self.n_touched):
                at = self.touched[i]
                if self.new_lacks[at] and not self.lacks[at]:
                    self.short[self.n_short] = <int32_t>at
                    self.n_short += 1
                self.lacks[at] = self.new_lacks[at]
                self.aims[at] *= self.lacks[at] > 0
        self.weights[c] += self.lacks[c] > 0 and self.below(WEIGHING) == 0
        if self.lacks[c] and self.below(AIM) == 0:
            at = self.class_slots[c] + self.below(self.class_slots[c + 1] - self.class_slots[c])
            self.aims[c] = self.k[self.occupants[at]]
            self.lacks[c] = self.lack(c)
        for i in range(self.n_short):
            self.short[count] = self.short[i]
            count += self.lacks[self.short[i]] > 0
        self.n_short = count

    def short_classes(self):
        """What each class lacked when `search` ended."""
        return np.asarray(self.lacks)

    def search(self, progress):
        """The first class that could not be given enough people, or -1 if all have them.

        Only those that mending it left short come before it. The occupants change in place.
        """
        cdef int64_t c, steps, n_classes = self.lacks.shape[0], failed = NONE
        cdef Watch watch = Watch(progress, "counting people", n_classes)
        with nogil:
            for c in range(self.slots.shape[0]):
                self.slots[self.occupants[c]] = <int32_t>c
            for c in range(n_classes):
                self.lacks[c], self.weights[c] = self.lack(c), 1
            for c in range(n_classes):
                self.short[0], self.n_short, steps = <int32_t>c, self.lacks[c] > 0, 0
                while self.n_short and steps < STEPS and not watch.stopped():
                    self.step()
                    steps += 1
                if self.n_short or watch.stopped(1):
                    failed = c
                    break
        watch.finish()
        return failed
