"""Complete assignments of people to released rows.

One is found by augmenting paths in layers, as in Dinic's algorithm. A pair of a row and a person
then occurs in some complete assignment exactly if the two are in one strongly connected component
of the graph with an arc from each row to the people it admits, and from each person to their row.

Equal rows are one node here, and so are equal people, who have one seat each.
"""

import numpy as np

cimport cython
from libc.stdint cimport INT32_MAX, int32_t, int64_t

from ...core._order cimport Item, new_items, select_first, sort_items
from ...core._watch cimport Watch
from ._matches cimport Matches

cdef enum:
    UNSEEN = -1
    DEAD = -2


@cython.final
cdef class Assignment:
    """As many people as possible, each seated on a row that admits them."""

    cdef Matches matches
    cdef Watch watch
    cdef const int64_t[::1] copies, first_seat
    cdef int64_t[::1] vacancies, free_seat, seat_cursor
    cdef int32_t[::1] row_of_seat, row_layer, person_layer, row_cursor, stack

    def __init__(self, Matches matches, row_copies, person_copies, progress):
        cdef int64_t seated, n = row_copies.sum()
        first_seat = np.concatenate([[0], np.cumsum(person_copies)])
        self.matches, self.copies, self.first_seat = matches, row_copies, first_seat
        self.vacancies = row_copies.copy()
        self.free_seat = first_seat[:matches.n_people].copy()
        self.seat_cursor = np.empty(matches.n_people, np.int64)
        self.row_of_seat = np.empty(n, np.int32)
        self.person_layer = np.empty(matches.n_people, np.int32)
        self.row_layer, self.row_cursor, self.stack = np.empty((3, matches.n_rows), np.int32)
        self.watch = Watch(progress, "assigning people", n)
        cdef int64_t[::1] order = np.argsort(matches.row_degrees, kind="stable")
        cdef Item[::1] scratch = new_items(matches.n_people + 1)
        with nogil:
            seated = self.seat_greedily(&order[0], &scratch[0])
            while seated < n and self.lay_out() and not self.watch.stopped():
                seated += self.augment_all()
        self.watch.finish()

    @property
    def vacant(self):
        """How many copies of each row have nobody."""
        return np.asarray(self.vacancies)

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
        """The row of each seat; those of one person stand together."""
        return np.asarray(self.row_of_seat)

    def candidates(self, const int32_t[:, ::1] labels, bint listing, progress):
        """Go through the pairs that occur in a complete assignment, as this one must be.

        For each person, this gives how many rows are theirs in one, and whether all these rows have
        the same label, other than -1, in some column. With `listing` it also gives the pairs.
        """
        cdef Components components = Components(self, progress)
        n, room = self.matches.n_people, np.sum(self.matches.row_degrees, dtype=np.int64) * listing
        counts, listed = np.zeros(n, np.int64), np.empty((2, room), np.int32)
        common, left = np.empty((n, labels.shape[1]), np.int32), np.zeros(n, np.int32)
        cdef int64_t[::1] candidates = counts
        cdef int32_t[:, ::1] pairs = listed, shared = common
        cdef int32_t[::1] n_shared = left
        cdef const int32_t* found
        cdef const int32_t* of_person = &components.label[self.matches.n_rows]
        cdef int64_t i, j, row, person, count, n_pairs = 0
        cdef Watch watch = Watch(progress, "counting candidates", self.matches.n_rows)
        with nogil:
            self.matches.want_all()
            for row in range(self.matches.n_rows):
                count = self.matches.fetch(row, 0, &found)
                while count:
                    for i in range(count):
                        person = found[i]
                        if of_person[person] != components.label[row]:
                            continue
                        if n_shared[person] or not candidates[person]:
                            n_shared[person] = 0
                            for j in range(labels.shape[1]):
                                if not candidates[person]:
                                    shared[person, j] = labels[row, j]
                                elif shared[person, j] != labels[row, j]:
                                    shared[person, j] = -1
                                n_shared[person] += shared[person, j] >= 0
                        candidates[person] += self.copies[row]
                        if listing:
                            pairs[0, n_pairs], pairs[1, n_pairs] = row, person
                            n_pairs += 1
                    count = self.matches.fetch(row, found[count - 1] + 1, &found)
                if watch.stopped(1):
                    break
        watch.finish()
        return counts, left > 0, listed[:, :n_pairs]


@cython.final
cdef class Components:
    """Tarjan's algorithm, without recursion. Rows are the first nodes, and people follow."""

    cdef Assignment assignment
    cdef Matches matches
    cdef int32_t[::1] label, number, low, cursor, path, open
    cdef int64_t n_numbered, n_open, depth

    def __init__(self, Assignment assignment, progress):
        self.assignment, self.matches = assignment, assignment.matches
        cdef int64_t root, n_nodes = self.matches.n_rows + self.matches.n_people
        self.label, self.low, self.cursor, self.path, self.open = np.zeros((5, n_nodes), np.int32)
        self.number = np.full(n_nodes, UNSEEN, np.int32)
        cdef Watch watch = Watch(progress, "finding components", n_nodes)
        with nogil:
            self.matches.want_all()
            for root in range(n_nodes):
                if self.number[root] == UNSEEN:
                    self.enter(root)
                while self.depth and not (self.step() and self.n_numbered & 63 == 0
                                          and watch.stopped(64)):
                    pass
                if self.depth:
                    break
        watch.finish()

    cdef void enter(self, int64_t node) noexcept nogil:
        self.number[node] = self.low[node] = <int32_t>self.n_numbered
        self.path[self.depth] = self.open[self.n_open] = <int32_t>node
        self.n_numbered += 1
        self.n_open += 1
        self.depth += 1

    cdef int64_t next_person(self, int64_t row) noexcept nogil:
        cdef const int32_t* found
        cdef const int32_t* number = &self.number[self.matches.n_rows]
        cdef int64_t i, count = self.matches.fetch(row, self.cursor[row], &found)
        while count:
            for i in range(count):
                if number[found[i]] == UNSEEN:
                    self.cursor[row] = found[i] + 1
                    return self.matches.n_rows + found[i]
                self.low[row] = min(self.low[row], number[found[i]])
            count = self.matches.fetch(row, found[count - 1] + 1, &found)
        return -1

    cdef int64_t next_row(self, int64_t node) noexcept nogil:
        cdef int64_t row, person = node - self.matches.n_rows
        cdef int64_t first = self.assignment.first_seat[person]
        while first + self.cursor[node] < self.assignment.first_seat[person + 1]:
            row = self.assignment.row_of_seat[first + self.cursor[node]]
            self.cursor[node] += 1
            if self.number[row] == UNSEEN:
                return row
            self.low[node] = min(self.low[node], self.number[row])
        return -1

    cdef bint step(self) noexcept nogil:
        """Enter the next node and say so, or else leave the one at the end of the path."""
        cdef int64_t member = -1, parent, node = self.path[self.depth - 1]
        cdef int64_t child = (
            self.next_person(node) if node < self.matches.n_rows else self.next_row(node)
        )
        if child >= 0:
            self.enter(child)
            return True
        self.depth -= 1
        if self.low[node] < self.number[node]:
            parent = self.path[self.depth - 1]
            self.low[parent] = min(self.low[parent], self.low[node])
            return False
        while member != node:
            self.n_open -= 1
            member = self.open[self.n_open]
            self.label[member] = <int32_t>node
            self.number[member] = INT32_MAX
            if member >= self.matches.n_rows:
                self.matches.ignore(member - self.matches.n_rows)
        return False
