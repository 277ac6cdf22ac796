"""Complete assignments of people to released rows.

One is found by augmenting paths in layers, as in Dinic's algorithm.

Equal rows are one node here, and so are equal people, who have one seat each.
"""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t

from ...core._order cimport Item, new_items, select_first, sort_items
from ...core._runtime._watch cimport Watch
from ._matches cimport Matches

cdef enum:
    UNSEEN = -1
    DEAD = -2


@cython.final
cdef class LargestAssignment:
    """As many people as possible, each seated on a row that admits them."""

    cdef Matches matches
    cdef Watch watch
    cdef const int64_t[::1] copies, first_seat
    # A person's seats from `first_seat` to before `free_seat` are taken. A path only changes which
    # rows those are on, so a seat is never given up. Each row has `vacancies` copies left.
    cdef int64_t[::1] vacancies, free_seat
    cdef int32_t[::1] row_of_seat
    # Within a phase cursors only advance, and what leads nowhere is DEAD, so each arc fails once.
    cdef int64_t[::1] seat_cursor
    cdef int32_t[::1] row_layer, person_layer, row_cursor, stack

    def __init__(self, Matches matches, row_copies, person_copies, progress):
        cdef int64_t n = person_copies.sum()
        first_seat = np.concatenate([[0], np.cumsum(person_copies)])
        self.matches, self.copies, self.first_seat = matches, row_copies, first_seat
        self.vacancies = row_copies.copy()
        self.free_seat = first_seat[:matches.n_people].copy()
        self.seat_cursor = np.empty(matches.n_people, np.int64)
        self.row_of_seat = np.full(n, -1, np.int32)
        self.person_layer = np.empty(matches.n_people, np.int32)
        self.row_layer, self.row_cursor, self.stack = np.empty((3, matches.n_rows), np.int32)
        self.watch = Watch(progress, "assigning people", n)
        self.seat_all(
            np.argsort(matches.row_degrees, kind="stable"), new_items(matches.n_people + 1)
        )

    cdef seat_all(self, const int64_t[::1] order, Item[::1] scratch):
        """With no path from a vacancy to a free seat, no assignment is larger."""
        cdef int64_t seated, n = self.row_of_seat.shape[0]
        with nogil:
            seated = self.seat_greedily(&order[0], &scratch[0])
            while seated < n and self.lay_out() and not self.watch.stopped():
                seated += self.augment_all()
        self.watch.finish()

    cdef inline bint has_free_seat(self, int64_t person) noexcept nogil:
        return self.free_seat[person] < self.first_seat[person + 1]

    cdef int64_t seat_greedily(self, const int64_t* order, Item* free) noexcept nogil:
        """Rows with few people choose first, and they choose the people with few rows."""
        cdef int64_t at, i, row, person, count, n_free, seated = 0
        cdef const int32_t* found
        self.matches.want_all()
        for at in range(self.matches.n_rows):
            row, n_free = order[at], 0
            count = self.matches.fetch(row, 0, &found)
            while count:
                for i in range(count):
                    free[n_free] = Item(-self.matches.person_degrees[found[i]], found[i])
                    n_free += self.has_free_seat(found[i])
                count = self.matches.fetch(row, found[count - 1] + 1, &found)
            if n_free > self.vacancies[row]:
                select_first(free, n_free, self.vacancies[row])
                n_free = self.vacancies[row]
            sort_items(free, n_free)
            for i in range(n_free):
                person = free[i].id
                while self.vacancies[row] and self.has_free_seat(person):
                    self.row_of_seat[self.free_seat[person]] = <int32_t>row
                    self.free_seat[person] += 1
                    self.vacancies[row] -= 1
                if not self.has_free_seat(person):
                    self.matches.ignore(person)
            seated += self.copies[row] - self.vacancies[row]
            if self.watch.stopped(self.copies[row] - self.vacancies[row]):
                break
        return seated

    cdef bint lay_out(self) noexcept nogil:
        """Number the layers from the vacant rows, and say whether a free seat can be reached."""
        cdef int64_t i, row, person, seat, count, head = 0, tail = 0
        cdef const int32_t* found
        cdef int32_t* queue = &self.stack[0]
        cdef bint reached = False
        self.matches.want_all()
        self.person_layer[:] = UNSEEN
        self.row_layer[:] = UNSEEN
        for row in range(self.matches.n_rows):
            if self.vacancies[row]:
                self.row_layer[row] = 0
                queue[tail] = <int32_t>row
                tail += 1
        while head < tail and not (head & 63 == 0 and self.watch.stopped()):
            row = queue[head]
            head += 1
            count = self.matches.fetch(row, 0, &found)
            while count:
                for i in range(count):
                    person = found[i]
                    if self.person_layer[person] != UNSEEN:
                        continue
                    self.person_layer[person] = self.row_layer[row]
                    self.matches.ignore(person)
                    reached |= self.has_free_seat(person)
                    for seat in range(self.first_seat[person], self.free_seat[person]):
                        if self.row_layer[self.row_of_seat[seat]] == UNSEEN:
                            self.row_layer[self.row_of_seat[seat]] = self.row_layer[row] + 1
                            queue[tail] = self.row_of_seat[seat]
                            tail += 1
                count = self.matches.fetch(row, found[count - 1] + 1, &found)
        return reached

    cdef int64_t advance(self, int64_t row) noexcept nogil:
        """Move a row's cursor to a person with a free seat or a seat in the next layer, or -1."""
        cdef const int32_t* found
        cdef int64_t i, person, count = self.matches.fetch(row, self.row_cursor[row], &found)
        cdef int32_t layer = self.row_layer[row]
        while count:
            for i in range(count):
                person = found[i]
                if self.person_layer[person] != layer:
                    continue
                self.row_cursor[row] = <int32_t>person
                if self.has_free_seat(person):
                    return person
                while self.seat_cursor[person] < self.free_seat[person]:
                    if self.row_layer[self.row_of_seat[self.seat_cursor[person]]] == layer + 1:
                        return person
                    self.seat_cursor[person] += 1
                self.person_layer[person] = DEAD
                self.matches.ignore(person)
            count = self.matches.fetch(row, found[count - 1] + 1, &found)
        return -1

    cdef bint augment(self, int64_t root) noexcept nogil:
        cdef int64_t row, person, depth = 0, steps = 0
        self.stack[0] = <int32_t>root
        while depth >= 0:
            steps += 1
            if steps & 255 == 0 and self.watch.stopped():
                return False
            row = self.stack[depth]
            person = self.advance(row)
            if person < 0:
                self.row_layer[row] = DEAD
                depth -= 1
            elif not self.has_free_seat(person):
                depth += 1
                self.stack[depth] = self.row_of_seat[self.seat_cursor[person]]
            else:
                self.row_of_seat[self.free_seat[person]] = <int32_t>row
                self.free_seat[person] += 1
                while depth > 0:
                    depth -= 1
                    row = self.stack[depth]
                    self.row_of_seat[self.seat_cursor[self.row_cursor[row]]] = <int32_t>row
                return True
        return False

    cdef int64_t augment_all(self) noexcept nogil:
        cdef int64_t row, person, seated = 0
        self.matches.want_all()
        self.row_cursor[:] = 0
        for person in range(self.matches.n_people):
            self.seat_cursor[person] = self.first_seat[person]
        for row in range(self.matches.n_rows):
            while self.vacancies[row] and self.augment(row):
                self.vacancies[row] -= 1
                seated += 1
                if self.watch.stopped(1):
                    return seated
        return seated

    @property
    def seats(self):
        """The row of each seat, or -1; those of one person stand together."""
        return np.asarray(self.row_of_seat)
