"""The largest flow from released rows to people, with a limit on each pair of a row and a person.

It is found by blocking flows in layers, as in Dinic's algorithm. Equal rows are one node, and so
are equal people with the same k. Only the pairs that have carried a flow are stored, in a hash
table and in a list for each person; the others are fetched when they are needed.
"""

import numpy as np

cimport cython
from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint64_t

from ...core._platform cimport scramble
from ...core._runtime._watch cimport Watch
from ._matches cimport Matches

cdef enum:
    UNSEEN = -1
    DEAD = -2
    NONE = 0  # no pair has this number


cdef struct Pair:
    int64_t flow
    int32_t row
    int32_t person
    int32_t next  # of the same person
    int32_t chain  # in the same slot


cdef object PAIR = np.dtype(
    [("flow", "i8")] + [(name, "i4") for name in ("row", "person", "next", "chain")]
)


@cython.final
cdef class LayeredFlow:
    """Each copy of a row or person is `units`, and a person has `limits[person]` on one row.

    The caller may change `supplies`, which start whole, between the calls.
    """

    cdef Matches matches
    cdef Watch watch
    cdef const int64_t[::1] row_copies, person_copies, limits
    cdef int64_t[::1] supply, demand, rooms  # a person's flows and demand add up to their units
    cdef Pair[::1] pairs
    # Within a phase cursors only advance, and what leads nowhere is DEAD, so each arc fails once.
    cdef int32_t[::1] slots, first_pair, pair_cursor, row_cursor, row_layer, person_layer, stack
    cdef int32_t[::1] unreached  # the people's layers at the start: DEAD for those left out
    cdef const int64_t[::1] order
    cdef int64_t units, n_pairs, steps

    def __init__(self, Matches matches, row_copies, person_copies, limits, int64_t units):
        self.matches, self.limits, self.units = matches, limits, units
        self.row_copies, self.person_copies = row_copies, person_copies
        self.supply, self.demand = row_copies * units, person_copies * units
        self.first_pair, self.pair_cursor, self.person_layer = np.zeros(
            (3, matches.n_people), np.int32
        )
        self.row_cursor, self.row_layer, self.stack = np.empty((3, matches.n_rows), np.int32)
        self.rooms = np.empty(matches.n_rows, np.int64)
        self.pairs, self.n_pairs = np.zeros(1, PAIR), 1
        self.grow()
        # Rows that admit few people go first, and leave little for longer paths.
        self.order = np.argsort(matches.row_degrees, kind="stable")

    @property
    def supplies(self):
        """How many units each distinct row can still give."""
        return np.asarray(self.supply)

    @property
    def left(self):
        """How many units of each distinct person are on no row."""
        return np.asarray(self.demand)

    @property
    def carried(self):
        """The `flow` between each `row` and `person` that ever had one."""
        return np.asarray(self.pairs)[1:self.n_pairs]

    def seat(self, const int32_t[::1] seats):
        """Start from whole people on the `seats` of a `LargestAssignment`, without limits."""
        cdef int64_t person, _, at = 0
        for person in range(self.matches.n_people):
            for _ in range(self.person_copies[person]):
                if self.n_pairs == self.pairs.shape[0]:
                    self.grow()
                if seats[at] >= 0:
                    self.carry(seats[at], person, self.units)
                    self.supply[seats[at]] -= self.units
                    self.demand[person] -= self.units
                at += 1

    def fill(self, people, Watch watch):
        """Send all that can be sent on paths through some `people`, which is an index."""
        unreached = np.full(self.matches.n_people, DEAD, np.int32)
        unreached[people] = UNSEEN
        self.unreached, self.watch = unreached, watch
        cdef int64_t at, row
        with nogil:
            while self.lay_out() and not self.watch.stopped():
                self.matches.want_all()
                self.row_cursor[:] = 0
                self.pair_cursor[:] = self.first_pair
                for at in range(self.matches.n_rows):
                    row = self.order[at]
                    while self.supply[row] and self.row_layer[row] == 0:
                        # A path has at most one new pair for each row.
                        if self.n_pairs + self.matches.n_rows > self.pairs.shape[0]:
                            with gil:
                                self.grow()
                        self.augment(row)
                        if self.supply[row] == 0:
                            self.watch.stopped(1)
        self.watch.finish()

    def forget_reached(self):
        """Begin a search by `reach`, which any other call but `held_by` ends."""
        self.matches.want_all()
        self.person_layer[:] = UNSEEN
        self.row_layer[:] = UNSEEN

    def reach(self, const int64_t[::1] rows, Watch watch):
        """The people to whom these rows could send more, and whom the search has not yet met."""
        before = np.asarray(self.person_layer) == UNSEEN
        cdef int64_t at, tail = 0
        self.watch = watch
        with nogil:
            for at in range(rows.shape[0]):
                if self.row_layer[rows[at]] == UNSEEN:
                    self.row_layer[rows[at]], self.stack[tail] = 0, <int32_t>rows[at]
                    tail += 1
            self.spread(tail)
        watch.finish()
        return np.flatnonzero(before & (np.asarray(self.person_layer) != UNSEEN))

    def held_by(self, const int64_t[::1] people):
        """How many units of each row these people have."""
        totals = np.zeros(self.matches.n_rows, np.int64)
        cdef int64_t[::1] held = totals
        cdef int64_t at, pair
        with nogil:
            for at in range(people.shape[0]):
                pair = self.first_pair[people[at]]
                while pair != NONE:
                    held[self.pairs[pair].row] += self.pairs[pair].flow
                    pair = self.pairs[pair].next
        return totals

    def withdraw(self, const int64_t[::1] people, int64_t[::1] amounts):
        """Take so many units of each row from these people, who hold them; `amounts` ends as 0."""
        cdef int64_t at, pair, amount
        with nogil:
            for at in range(people.shape[0]):
                pair = self.first_pair[people[at]]
                while pair != NONE:
                    amount = min(amounts[self.pairs[pair].row], self.pairs[pair].flow)
                    amounts[self.pairs[pair].row] -= amount
                    self.pairs[pair].flow -= amount
                    self.demand[people[at]] += amount
                    pair = self.pairs[pair].next

    cdef grow(self):
        cdef int64_t pair, at, size = 2 * (self.n_pairs + self.matches.n_rows)
        if size > INT32_MAX:
            raise MemoryError("verifying needs over a billion pairs of a person and a row")
        larger = np.zeros(size, PAIR)
        larger[:self.n_pairs] = np.asarray(self.pairs)[:self.n_pairs]
        self.pairs = larger
        self.slots = np.zeros(1 << int(size).bit_length(), np.int32)
        for pair in range(1, self.n_pairs):
            at = self.slot(self.pairs[pair].row, self.pairs[pair].person)
            self.pairs[pair].chain, self.slots[at] = self.slots[at], <int32_t>pair

    cdef inline int64_t slot(self, int64_t row, int64_t person) noexcept nogil:
        return scramble(<uint64_t>row << 32 | person) & (self.slots.shape[0] - 1)

    cdef inline int64_t find(self, int64_t row, int64_t person) noexcept nogil:
        cdef int64_t pair = self.slots[self.slot(row, person)]
        while pair != NONE and (self.pairs[pair].row != row or self.pairs[pair].person != person):
            pair = self.pairs[pair].chain
        return pair

    cdef inline int64_t room(self, int64_t row, int64_t person) noexcept nogil:
        """How much more the pair can carry. The flow of the pair NONE stays 0."""
        cdef int64_t each = self.limits[person] * self.row_copies[row]
        # No flow is above its person's demand, so a limit that high need not be looked up.
        if each >= self.units:
            return self.units * self.person_copies[person]
        return each * self.person_copies[person] - self.pairs[self.find(row, person)].flow

    cdef void carry(self, int64_t row, int64_t person, int64_t amount) noexcept nogil:
        cdef int64_t at, pair = self.find(row, person)
        if pair == NONE:
            pair, at = self.n_pairs, self.slot(row, person)
            self.n_pairs += 1
            self.pairs[pair] = Pair(
                flow=0, row=row, person=person, next=self.first_pair[person], chain=self.slots[at]
            )
            self.first_pair[person] = self.slots[at] = <int32_t>pair
        self.pairs[pair].flow += amount

    cdef bint lay_out(self) noexcept nogil:
        """Number the layers from the rows with a supply, and say whether a demand is reached."""
        cdef int64_t row, tail = 0
        self.matches.want_all()
        self.person_layer[:] = self.unreached
        self.row_layer[:] = UNSEEN
        for row in range(self.matches.n_rows):
            if self.supply[row]:
                self.row_layer[row], self.stack[tail] = 0, <int32_t>row
                tail += 1
        return self.spread(tail)

    cdef bint spread(self, int64_t tail) noexcept nogil:
        """Go breadth first from the rows on the stack, and say whether a demand is reached."""
        cdef int64_t i, row, person, pair, count, head = 0
        cdef const int32_t* found
        cdef int32_t* queue = &self.stack[0]
        cdef bint reached = False
        while head < tail and not (head & 63 == 0 and self.watch.stopped()):
            row = queue[head]
            head += 1
            count = self.matches.fetch(row, 0, &found)
            while count:
                for i in range(count):
                    person = found[i]
                    if self.person_layer[person] != UNSEEN or self.room(row, person) == 0:
                        continue
                    self.person_layer[person] = self.row_layer[row]
                    self.matches.ignore(person)
                    reached |= self.demand[person] > 0
                    pair = self.first_pair[person]
                    while pair != NONE:
                        if self.pairs[pair].flow and self.row_layer[self.pairs[pair].row] == UNSEEN:
                            self.row_layer[self.pairs[pair].row] = self.row_layer[row] + 1
                            queue[tail] = self.pairs[pair].row
                            tail += 1
                        pair = self.pairs[pair].next
                count = self.matches.fetch(row, found[count - 1] + 1, &found)
        return reached

    cdef bint leads_on(self, int64_t person) noexcept nogil:
        """Move a person's cursor to a flow from a row of the next layer, if there is one."""
        cdef Pair* pair
        while self.pair_cursor[person] != NONE:
            pair = &self.pairs[self.pair_cursor[person]]
            if pair.flow and self.row_layer[pair.row] == self.person_layer[person] + 1:
                return True
            self.pair_cursor[person] = pair.next
        return False

    cdef int64_t advance(self, int64_t row) noexcept nogil:
        """Move a row's cursor to a person who can take more and pass it on; return the room."""
        cdef const int32_t* found
        cdef int64_t i, person, room, count = self.matches.fetch(row, self.row_cursor[row], &found)
        while count:
            for i in range(count):
                person = found[i]
                if self.person_layer[person] != self.row_layer[row]:
                    continue
                if not (self.demand[person] or self.leads_on(person)):
                    self.person_layer[person] = DEAD
                    self.matches.ignore(person)
                    continue
                room = self.room(row, person)
                if room:
                    self.row_cursor[row] = <int32_t>person
                    return room
            count = self.matches.fetch(row, found[count - 1] + 1, &found)
        return 0

    cdef void augment(self, int64_t root) noexcept nogil:
        """Send what one path can carry from a row, or else mark the row as dead."""
        cdef int64_t i, row, person, amount, depth = 0
        cdef Pair* back
        self.stack[0] = <int32_t>root
        while depth >= 0:
            self.steps += 1
            if self.steps & 255 == 0 and self.watch.stopped():
                self.row_layer[:] = DEAD
                return
            row = self.stack[depth]
            amount = self.advance(row)
            person = self.row_cursor[row]
            if amount == 0:
                self.row_layer[row] = DEAD
                depth -= 1
                continue
            # `rooms` holds the most that the path can carry up to each of its people.
            amount = min(amount, self.rooms[depth - 1] if depth else self.supply[root])
            if self.demand[person] == 0:
                back = &self.pairs[self.pair_cursor[person]]
                self.rooms[depth] = min(amount, back.flow)
                depth += 1
                self.stack[depth] = back.row
                continue
            amount = min(amount, self.demand[person])
            self.supply[root] -= amount
            self.demand[person] -= amount
            for i in range(depth + 1):
                person = self.row_cursor[self.stack[i]]
                self.carry(self.stack[i], person, amount)
                if i < depth:
                    self.pairs[self.pair_cursor[person]].flow -= amount
            return
